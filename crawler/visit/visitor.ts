import {
  type Capture,
  type CaptureRecord,
  createCapture,
  isSuccess,
  isTransient,
  NO_BODY,
  reviseCapture,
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
import { isFailure, type Verdict } from "../outcome.js";
import { firstHistory, recordCheck } from "../recrawl/history.js";
import { MAX_REDIRECTS } from "../scope/url-rules.js";
import { mayBeListing, readListing } from "./listings.js";
import { actualType, mayBeHtml, wantedTypes } from "./media-type.js";
import { PageLinks, redirectLink } from "./page-links.js";
import { isRedirect, redirectTarget } from "./redirect.js";
import type { Site } from "./site.js";
import type { Soft404Detector } from "./soft-404.js";
import type { Workshop } from "./workshop.js";

const MAX_ERROR_BODY_BYTES = 64 * 1024;

/** A response to take in. `previous` is the URL's current capture, on a revisit. */
export interface Visit {
  entry: Entry;
  reply: Reply;
  previous?: CaptureRecord;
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

/**
 * Turns one site's responses into captures, links and outcomes. The three are always recorded with no
 * `await` between them, so a checkpoint holds all of a visit or none of it.
 */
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
    const { entry, reply, previous } = visit;
    const { status, headers, body, address, truncated } = reply;
    const declared = mimeType(headers);
    const type = isSuccess(status) ? actualType(declared, body) : declared;
    const fetchedAt = this.shop.clock.now();
    const capture = createCapture({
      url: entry.url,
      fetchedAt,
      status,
      headers,
      body,
      type,
      address,
      truncated,
    });
    if (isSuccess(status)) return this.#receiveBody(visit, capture);
    if (status === 304 && previous !== undefined) this.#confirm(entry, previous, capture);
    else if (status === 304 && entry.validators !== undefined)
      this.site.settle(entry, { outcome: "listing", detail: "not modified" }, status);
    else this.#receiveOther(visit, capture);
    return undefined;
  }

  /** Settles an entry that got no usable response. */
  fail(entry: Entry, verdict: Verdict, status?: number): void {
    const neverFetched = entry.history === undefined && isFailure(entry.outcome);
    if (entry.revisit && !entry.listing && !neverFetched) {
      this.shop.output.report(
        entry.url,
        verdict.outcome === "robots-disallowed" ? "disallowed" : "unverified",
      );
    }
    this.site.settle(entry, verdict, status);
  }

  #confirm(entry: Entry, previous: CaptureRecord, { fetchedAt, address }: Capture): void {
    this.shop.output.store(
      reviseCapture(previous, { body: NO_BODY, revisitOf: entry.url, fetchedAt, address, imported: false }),
    );
    recordCheck(entry, this.site.state, previous, false, fetchedAt);
    this.site.settle(entry, { outcome: "unchanged" }, 304);
  }

  #receiveOther({ entry, previous }: Visit, capture: Capture): void {
    const { status } = capture;
    const target = redirectTarget(capture, entry.url);
    if (status < 400 && target === undefined) {
      const detail = isRedirect(status)
        ? "a redirect to no http or https URL"
        : `status ${status}, not asked for`;
      this.fail(entry, { outcome: "bad-response", detail }, status);
      return;
    }
    const gone = status === 404 || status === 410;
    // A refusal such as 403 may pass, so it does not end a page that we have.
    const news = previous === undefined ? !entry.listing && !entry.revisit : gone;
    if (news || (target !== undefined && !entry.listing)) this.shop.output.store(capture);
    if (target !== undefined) {
      const link = redirectLink(entry, target);
      const outcome = this.#leadsBackTo(entry.url, link.url) ? "redirect-loop" : "redirect";
      this.site.follow(entry, [link]);
      this.site.settle(entry, { outcome, detail: link.url }, status);
    } else if (gone) this.site.settle(entry, { outcome: "not-found" }, status);
    else this.fail(entry, { outcome: "http-error", detail: `HTTP ${status}` }, status);
  }

  #leadsBackTo(start: string, target: string): boolean {
    let url: string | undefined = target;
    for (let hops = 0; url !== undefined && hops <= MAX_REDIRECTS && this.site.owns(url); hops++) {
      if (url === start) return true;
      const next = this.site.frontier.find(url);
      url = next?.outcome === "redirect" ? next.detail : undefined;
    }
    return false;
  }

  async #receiveBody(visit: Visit, whole: Capture): Promise<Capture | undefined> {
    const { entry, previous } = visit;
    const { site, shop } = this;
    const capture = cutAt(whole, shop.settings.maxBodyBytes);
    const { readsText = false } = shop.ordering;
    const content = isHtml(capture)
      ? readContent(capture, { links: true, text: readsText, anchors: readsText })
      : undefined;
    // A listing may be read where no page may be taken.
    const unwanted =
      entry.listing && previous === undefined
        ? site.judge({ ...entry, listing: false, revisit: false })
        : undefined;
    const fault =
      content !== undefined && unwanted !== undefined
        ? unwanted
        : await this.#faultIn(visit, capture, content);
    if (fault !== undefined) {
      if (fault === unwanted) entry.listing = false;
      this.fail(entry, fault, capture.status);
      return undefined;
    }
    // What `publish` wrote describes a site and is no part of it, whatever types are wanted.
    const published = entry.listing && entry.url.includes(`/${PUBLISHED_FOLDER}/`);
    const wanted =
      previous !== undefined || (unwanted === undefined && !published && this.#wants(capture.type));
    if (wanted && shop.onPage !== undefined) await shop.onPage(new Page(capture, capture.body));

    const original =
      wanted || content !== undefined ? site.contents.originalOf(capture.digest, entry.url) : undefined;
    let listing: Verdict | undefined;
    if (content !== undefined) {
      entry.listing = false;
      this.#links.follow(entry, capture, content, original);
    } else if (mayBeListing(entry, capture.type)) listing = readListing(whole, entry, site, shop);
    if (wanted) shop.output.store(capture);
    const passed: Verdict = listing ?? { outcome: "wrong-type", detail: capture.type || "it has none" };
    site.settle(entry, wanted ? this.#account(visit, capture, original) : passed, capture.status);
    return wanted ? capture : undefined;
  }

  /** Why a response with a good status is still no page, if it is not. */
  async #faultIn(
    { previous }: Visit,
    capture: Capture,
    content: Content | undefined,
  ): Promise<Verdict | undefined> {
    if (previous !== undefined && isTransient(capture)) {
      return {
        outcome: capture.truncated === "time" ? "timeout" : "connection-failed",
        detail: "the body ended early",
      };
    }
    const suspect = content !== undefined && this.soft404.isSuspect(capture, content.title);
    return suspect && (await this.soft404.isErrorPage(capture)) ? { outcome: "soft-404" } : undefined;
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
