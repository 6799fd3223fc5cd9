import {
  type Capture,
  type CaptureRecord,
  createCapture,
  isSuccess,
  isTransient,
  sameDigest,
} from "../../page/capture.js";
import { type Content, isHtml, readContent } from "../../page/content.js";
import { type Header, mimeType } from "../../page/headers.js";
import { Page } from "../../page/page.js";
import { PUBLISHED_FOLDER } from "../cooperation/pack.js";
import { MAX_LISTING_BYTES } from "../discovery/listing.js";
import type { Entry } from "../frontier/entry.js";
import { countPage } from "../frontier/site-state.js";
import type { Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { firstHistory, recordCheck } from "../recrawl/history.js";
import { mayBeListing, readListing } from "./listings.js";
import { actualType, mayBeHtml, wantedTypes } from "./media-type.js";
import { settleWithoutPage } from "./no-page.js";
import { PageLinks } from "./page-links.js";
import type { Site } from "./site.js";
import type { Soft404Detector } from "./soft-404.js";
import type { Workshop } from "./workshop.js";

const MAX_ERROR_BODY_BYTES = 64 * 1024;

/** A response to take in. `previous` is the URL's current capture, on a revisit. */
interface Visit {
  entry: Entry;
  reply: Reply;
  previous?: CaptureRecord;
}

/** What a response with a good status holds. */
interface Reading {
  whole: Capture;
  /** As much of it as may be stored. */
  capture: Capture;
  /** Set for HTML. */
  content: Content | undefined;
  /** For a listing, which may be read where no page may be taken: why it must not be stored. */
  ban: Verdict | undefined;
}

function captureOf(
  url: string,
  { status, headers, body, address, truncated }: Reply,
  fetchedAt: number,
): Capture {
  const declared = mimeType(headers);
  const type = isSuccess(status) ? actualType(declared, body) : declared;
  return createCapture({ url, fetchedAt, status, headers, body, type, address, truncated });
}

/** A listing is read up to a limit of its own, which may be above the one for what is stored. */
function cutAt(capture: Capture, maxBytes: number): Capture {
  if (capture.size <= maxBytes) return capture;
  return createCapture({
    ...capture,
    body: capture.body.subarray(0, maxBytes),
    digest: undefined,
    truncated: "length",
  });
}

/** Turns one site's responses into captures, links and outcomes. */
export class Visitor {
  readonly #links: PageLinks;
  readonly #wants: (type: string) => boolean;

  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
    private readonly soft404: Soft404Detector,
  ) {
    this.#links = new PageLinks(site, shop);
    this.#wants = wantedTypes(site.rules.types);
  }

  /** How much of a response's body is worth downloading. */
  bodyLimit(entry: Entry, status: number, headers: readonly Header[]): number {
    const { maxBodyBytes } = this.shop.settings;
    if (!isSuccess(status)) return Math.min(MAX_ERROR_BODY_BYTES, maxBodyBytes);
    const type = mimeType(headers);
    if (type !== "text/html" && mayBeListing(entry, type)) return MAX_LISTING_BYTES;
    return entry.revisit || mayBeHtml(type) || this.#wants(type) ? maxBodyBytes : 0;
  }

  /** Settles the entry. Gives the capture if it is a page that was stored. */
  async receive(visit: Visit): Promise<Capture | undefined> {
    const { entry, previous } = visit;
    const { site, shop, soft404 } = this;
    const whole = captureOf(entry.url, visit.reply, shop.clock.now());
    if (!isSuccess(whole.status)) {
      settleWithoutPage(site, entry, whole, previous);
      return undefined;
    }
    const reading = this.#read(visit, whole);
    const { capture, content } = reading;
    let fault = this.#faultIn(visit, reading);
    if (fault === undefined && content !== undefined && soft404.isSuspect(capture, content.title))
      fault = (await soft404.isErrorPage(capture)) ? { outcome: "soft-404" } : undefined;
    if (fault !== undefined) {
      if (fault === reading.ban) entry.listing = false;
      site.fail(entry, fault, capture.status);
      return undefined;
    }
    const wanted = this.#isWanted(visit, reading);
    if (wanted && shop.onPage !== undefined) await shop.onPage(new Page(capture, capture.body));
    this.#record(visit, reading, wanted);
    return wanted ? capture : undefined;
  }

  #read({ entry, previous }: Visit, whole: Capture): Reading {
    const { settings, ordering } = this.shop;
    const capture = cutAt(whole, settings.maxBodyBytes);
    const text = ordering.readsText === true;
    const content = isHtml(capture) ? readContent(capture, { links: true, text, anchors: text }) : undefined;
    const isNewListing = entry.listing && previous === undefined;
    const ban = isNewListing ? this.site.judge({ ...entry, listing: false, revisit: false }) : undefined;
    return { whole, capture, content, ban };
  }

  /** Why a response with a good status is still no page, if it is not. */
  #faultIn({ previous }: Visit, { capture, content, ban }: Reading): Verdict | undefined {
    if (content !== undefined && ban !== undefined) return ban;
    if (previous === undefined || !isTransient(capture)) return undefined;
    const outcome = capture.truncated === "time" ? "timeout" : "connection-failed";
    return { outcome, detail: "the body ended early" };
  }

  #isWanted({ entry, previous }: Visit, { capture, ban }: Reading): boolean {
    // What `publish` wrote describes a site and is no part of it, whatever types are wanted.
    const published = entry.listing && entry.url.includes(`/${PUBLISHED_FOLDER}/`);
    return previous !== undefined || (ban === undefined && !published && this.#wants(capture.type));
  }

  /** Links, capture and outcome, with no `await` between them: a checkpoint holds all of a visit or none of it. */
  #record(visit: Visit, { whole, capture, content }: Reading, wanted: boolean): void {
    const { entry } = visit;
    const { site } = this;
    const original =
      wanted || content !== undefined ? site.contents.originalOf(capture.digest, entry.url) : undefined;
    let listing: Verdict | undefined;
    if (content !== undefined) {
      entry.listing = false;
      this.#links.follow(entry, capture, content, original);
    } else if (mayBeListing(entry, capture.type)) listing = readListing(whole, entry, site, this.shop);
    if (wanted) site.store(capture);
    const verdict: Verdict = wanted
      ? this.#account(visit, capture, original)
      : (listing ?? { outcome: "wrong-type", detail: capture.type || "it has none" });
    site.settle(entry, verdict, capture.status);
  }

  /** Counts a stored page, and says how it went. */
  #account({ entry, previous }: Visit, capture: Capture, original: string | undefined): Verdict {
    const { site, shop } = this;
    if (previous !== undefined) {
      const changed = !sameDigest(previous, capture);
      recordCheck(entry, site.state, previous, changed, capture.fetchedAt);
      return { outcome: changed ? "changed" : "unchanged" };
    }
    entry.history = firstHistory(capture.fetchedAt, entry.listedAt);
    site.newPages++;
    if (shop.settings.round === 0) countPage(site.state, shop.settings.job, site.rules.account);
    if (capture.truncated !== undefined) return { outcome: "truncated", detail: capture.truncated };
    return original === undefined ? { outcome: "stored" } : { outcome: "duplicate", detail: original };
  }
}
