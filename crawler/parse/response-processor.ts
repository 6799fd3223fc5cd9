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
import { type Header, headerValue, mimeType } from "../../page/headers.js";
import { Page } from "../../page/page.js";
import type { Clock } from "../../runtime/clock.js";
import { type FetchResponse, isRedirect, redirectTarget } from "../fetch/fetcher.js";
import type { SiteFetcher } from "../fetch/site-fetcher.js";
import { firstHistory, recordCheck } from "../frontier/change-history.js";
import type { Ordering } from "../frontier/ordering/ordering.js";
import { countPage, createEntry, type UrlEntry } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import type { CrawlSettings } from "../settings.js";
import { MAX_LISTING_BYTES } from "./listing.js";
import { followListing, mayBeListing, SITEMAP_DEPTH } from "./listing-links.js";
import { actualType, mayBeHtml, wantedTypes } from "./media-type.js";
import { PUBLISHED_FOLDER } from "./pack.js";
import { PageLinks } from "./page-links.js";
import { Redirects } from "./redirects.js";
import { Soft404Detector } from "./soft-404.js";

const MAX_ERROR_BODY_BYTES = 64 * 1024;

export interface ProcessorOptions {
  ordering: Ordering;
  clock: Clock;
  settings: Pick<CrawlSettings, "maxBodyBytes" | "round" | "job">;
  /** Adds a capture to the ingest that the next checkpoint flushes. */
  store(capture: Capture): void;
  onPage?(page: Page): void | Promise<void>;
}

/** What the crawler knew when it made a request. */
export interface RequestFacts {
  /** The URL's current page: on a revisit, or if the answer is no page and could replace it. */
  previous: CaptureRecord | undefined;
  /** The Cookie header. */
  sentCookies?: string;
}

/** A response with a 2xx status, read. */
interface ParsedResponse {
  /** The URL's current capture, on a revisit. */
  previous: CaptureRecord | undefined;
  whole: Capture;
  /** As much of `whole` as may be stored. */
  capture: Capture;
  /** Set for HTML. */
  content: Content | undefined;
  /** A listing is fetched even where pages are not wanted. This says why it must then not be stored as one. */
  rejection: DetailedOutcome | undefined;
}

function captureOf(url: string, response: FetchResponse, fetchedAt: number): Capture {
  const { status, headers, body, address, truncated } = response;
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

/** Why a response with a 2xx status must be discarded, if it must. */
function failureIn({ previous, capture, content, rejection }: ParsedResponse): DetailedOutcome | undefined {
  if (content !== undefined && rejection !== undefined) return rejection;
  // Part of a body must not replace a whole one.
  if (previous === undefined) return undefined;
  if (capture.truncated === "unspecified" && previous.truncated === undefined)
    return { outcome: "bad-response", detail: "the body is damaged" };
  if (!isTransient(capture)) return undefined;
  const outcome = capture.truncated === "time" ? "timeout" : "connection-failed";
  return { outcome, detail: "the body ended early" };
}

/** Turns one site's responses into stored captures, links for the frontier, and an outcome for each URL. */
export class ResponseProcessor {
  readonly #links: PageLinks;
  readonly #redirects: Redirects;
  readonly #soft404: Soft404Detector;
  readonly #wantsType: (type: string) => boolean;

  constructor(
    private readonly site: SiteFrontier,
    fetcher: Pick<SiteFetcher, "fetchResource" | "session">,
    private readonly options: ProcessorOptions,
  ) {
    this.#links = new PageLinks(site, options.ordering);
    this.#redirects = new Redirects(site, fetcher.session, options.store);
    this.#soft404 = new Soft404Detector(site.name, fetcher, options.settings.maxBodyBytes);
    this.#wantsType = wantedTypes(site.rules.types);
  }

  /** How much of a response's body is worth downloading. */
  bodyLimit(entry: UrlEntry, status: number, headers: readonly Header[]): number {
    const { maxBodyBytes } = this.options.settings;
    if (!isSuccess(status)) return Math.min(MAX_ERROR_BODY_BYTES, maxBodyBytes);
    const type = mimeType(headers);
    if (type !== "text/html" && mayBeListing(entry, type)) return MAX_LISTING_BYTES;
    return entry.revisit || mayBeHtml(type) || this.#wantsType(type) ? maxBodyBytes : 0;
  }

  /**
   * Stores the response, follows its links and marks the entry done, unless new cookies call for another request.
   * Returns the new capture if it is a page that was stored.
   */
  async process(
    entry: UrlEntry,
    response: FetchResponse,
    request: RequestFacts,
  ): Promise<Capture | undefined> {
    const { options } = this;
    const whole = captureOf(entry.url, response, options.clock.now());
    if (!isSuccess(whole.status)) {
      this.#recordOtherStatus(entry, whole, request);
      return undefined;
    }
    const parsed = this.#parse(entry, whole, request.previous);
    const { capture, content } = parsed;
    let failure = failureIn(parsed);
    if (failure === undefined && content !== undefined && this.#soft404.isSuspect(capture, content.title))
      failure = (await this.#soft404.isErrorPage(capture)) ? { outcome: "soft-404" } : undefined;
    if (failure !== undefined) {
      if (failure === parsed.rejection) entry.listing = false;
      this.site.markFailed(entry, failure, capture.status);
      return undefined;
    }
    const wanted = this.#isWanted(entry, parsed);
    if (wanted && options.onPage !== undefined) await options.onPage(new Page(capture, capture.body));
    this.#record(entry, parsed, wanted);
    return wanted ? capture : undefined;
  }

  /** Reads the answer to a guessed sitemap URL, which leaves no entry unless it is a listing. */
  processGuessedSitemap(url: string, response: FetchResponse): void {
    const { site } = this;
    const { ordering, settings, clock } = this.options;
    if (!isSuccess(response.status)) return;
    const capture = createCapture({ ...response, url, fetchedAt: clock.now() });
    if (capture.type === "text/html" || site.urls.find(url) !== undefined) return;
    const entry = createEntry({ url, depth: SITEMAP_DEPTH });
    const result = followListing(capture, entry, site, ordering, settings.round);
    if (result !== undefined) site.markDone(site.urls.find(url) ?? entry, result, response.status);
  }

  #parse(entry: UrlEntry, whole: Capture, previous: CaptureRecord | undefined): ParsedResponse {
    const { settings, ordering } = this.options;
    const capture = cutAt(whole, settings.maxBodyBytes);
    const text = ordering.readsText === true;
    // Under a login, a link's text may show that it logs out.
    const anchors = text || this.site.login !== undefined;
    const content = isHtml(capture)
      ? readContent(capture, { links: true, related: true, text, anchors })
      : undefined;
    const isNewListing = entry.listing && previous === undefined;
    const rejection = isNewListing
      ? this.site.rejection({ ...entry, listing: false, revisit: false })
      : undefined;
    return { previous, whole, capture, content, rejection };
  }

  #isWanted(entry: UrlEntry, { previous, capture, rejection }: ParsedResponse): boolean {
    // What `publish` wrote describes a site and is no part of it, whatever types are wanted.
    const published = entry.listing && entry.url.includes(`/${PUBLISHED_FOLDER}/`);
    return previous !== undefined || (rejection === undefined && !published && this.#wantsType(capture.type));
  }

  /** Records links, capture and outcome with no `await` between them, so that a checkpoint holds all three or none. */
  #record(entry: UrlEntry, { previous, whole, capture, content }: ParsedResponse, wanted: boolean): void {
    const { site, options } = this;
    const original =
      wanted || content !== undefined ? site.contents.originalOf(capture.digest, entry.url) : undefined;
    let listing: DetailedOutcome | undefined;
    if (content !== undefined) {
      entry.listing = false;
      this.#links.follow(entry, capture, content, original);
    } else if (mayBeListing(entry, capture.type))
      listing = followListing(whole, entry, site, options.ordering, options.settings.round);
    else if (wanted && headerValue(capture.headers, "link") !== undefined)
      this.#links.follow(entry, capture, readContent(capture, {}), original);
    if (wanted) options.store(capture);
    const result: DetailedOutcome = wanted
      ? this.#countPage(entry, capture, previous, original)
      : (listing ?? { outcome: "wrong-type", detail: capture.type || "it has none" });
    site.markDone(entry, result, capture.status);
  }

  /** Adds a stored page to its history and to the site's counts, and returns its outcome. */
  #countPage(
    entry: UrlEntry,
    capture: Capture,
    previous: CaptureRecord | undefined,
    original: string | undefined,
  ): DetailedOutcome {
    const { site } = this;
    const { round, job } = this.options.settings;
    if (previous !== undefined) {
      const changed = !sameDigest(previous, capture);
      recordCheck(entry, site.state, previous, changed, capture.fetchedAt);
      return { outcome: changed ? "changed" : "unchanged" };
    }
    entry.history = firstHistory(capture.fetchedAt, entry.listedAt);
    site.newPages++;
    if (round === 0) countPage(site.state, job, site.rules.account);
    if (capture.truncated !== undefined) return { outcome: "truncated", detail: capture.truncated };
    return original === undefined ? { outcome: "stored" } : { outcome: "duplicate", detail: original };
  }

  /** A 304, a redirect or an error. */
  #recordOtherStatus(entry: UrlEntry, capture: Capture, { previous, sentCookies = "" }: RequestFacts): void {
    const { site } = this;
    const { store } = this.options;
    const { status, fetchedAt, address } = capture;
    const target = redirectTarget(capture, entry.url);
    if (status === 304 && previous !== undefined) {
      store(
        reviseCapture(previous, { body: NO_BODY, revisitOf: entry.url, fetchedAt, address, imported: false }),
      );
      recordCheck(entry, site.state, previous, false, fetchedAt);
      site.markDone(entry, { outcome: "unchanged" }, status);
    } else if (status === 304 && entry.validators !== undefined) {
      site.markDone(entry, { outcome: "listing", detail: "not modified" }, status);
    } else if (target !== undefined) {
      this.#redirects.follow(entry, capture, target, { hasPage: previous !== undefined, sentCookies });
    } else if (status >= 400) {
      const gone = status === 404 || status === 410;
      // A refusal such as 403 may pass, so it does not replace a page that we have.
      const isNews = !entry.revisit ? entry.status !== status : gone && entry.outcome === "redirect";
      if (previous === undefined ? !entry.listing && isNews : gone) store(capture);
      if (gone) site.markDone(entry, { outcome: "not-found" }, status);
      else site.markFailed(entry, { outcome: "http-error", detail: `HTTP ${status}` }, status);
    } else {
      const detail = isRedirect(status)
        ? "a redirect to no http or https URL"
        : `status ${status}, not asked for`;
      site.markFailed(entry, { outcome: "bad-response", detail }, status);
    }
  }
}
