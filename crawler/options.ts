import type { Header } from "../page/headers.js";
import type { Page } from "../page/page.js";
import type { Clock } from "../runtime/clock.js";
import type { Ordering } from "./frontier/ordering.js";
import type { Fetcher } from "./network/fetcher.js";
import type { Resolver } from "./network/system-resolver.js";
import type { Guide } from "./ordering/orders.js";
import type { Tally, Verdict } from "./outcome.js";
import type { Seed } from "./seeds/seed.js";
import type { Blocklist } from "./settings.js";

export const SCOPES = ["site", "prefix", "domain", "web"] as const;
export type ScopeName = (typeof SCOPES)[number];

/** A caller's own code. Functions cannot cross threads, so any of these keeps the crawl in the calling one. */
export interface Extensions {
  ordering?: Ordering;
  /** False leaves a URL out. */
  filter?(url: string, found: { depth: number; via: string | undefined }): boolean;
  /** Gets each page before it is stored: at least once, since a crash repeats the last few seconds. */
  onPage?(page: Page): void | Promise<void>;
  /** @internal */
  clock?: Clock;
  /** @internal */
  fetcher?: Fetcher;
}

export interface CrawlProgress {
  /** Requests for pages, pages stored or confirmed, and bytes of bodies, all in this run. */
  requests: number;
  pages: number;
  bytes: number;
  /** URLs that wait on the sites under way. */
  queued: number;
  sites: number;
}

/** What `crawl` and `recrawl` share. */
export interface FetchOptions extends Extensions {
  /** The pause after each request to a site. Default 1 s. */
  delayMs?: number;
  /** The pause after each request to a server address, and to a registered domain. Default `delayMs`. */
  addressDelayMs?: number;
  domainDelayMs?: number;
  /** Requests at once to one site. Default 1. */
  connections?: number;
  /** For one whole request. Default 30 s. */
  timeoutMs?: number;
  /** A longer body is cut and flagged. Default 10 MB. */
  maxBodyBytes?: number;
  /** "html" (the default), "all", MIME types, or families such as "image/*". */
  types?: readonly string[];
  maxPages?: number;
  maxPagesPerSite?: number;
  maxDepth?: number;
  /** Regular expressions that a URL must, or must not, match. */
  include?: readonly string[];
  exclude?: readonly string[];
  blocklist?: Blocklist;
  /** "breadth" (the default), "opic", "larger-sites", "pagerank" or "focused". */
  order?: string;
  /** For the order "focused", which it implies: words, or URLs of example pages. */
  topic?: string | readonly string[];
  /** @internal What the order needs from outside the crawler. A repository fills it in. */
  guide?: Guide;
  /** An e-mail address or a URL at which sites can reach the operator. */
  contact?: string;
  headers?: readonly Header[];
  /** Addresses to use for these host names, in place of DNS. */
  resolve?: Readonly<Record<string, string>>;
  allowPrivate?: boolean;
  /** @internal */
  resolver?: Resolver;
  /** Threads. Default: one for each core but one, from 1 to 4. */
  workers?: number;
  /** @internal The most sites under way. */
  sitesAtOnce?: number;
  /** @internal The most requests under way. */
  fetchesAtOnce?: number;
  /** @internal The most URLs that each thread caches. */
  cachedUrls?: number;
  /** @internal How often work is made durable. Default 1 s. */
  checkpointMs?: number;
  /** Stops the crawl, keeping what it has fetched. */
  signal?: AbortSignal;
  onProgress?(progress: CrawlProgress): void;
  /** Something that an operator should hear at once, such as a site that is down. */
  onNotice?(message: string): void;
}

export interface CrawlOptions extends FetchOptions {
  seeds: readonly (string | Seed)[];
  scope?: ScopeName;
  /** The most URLs that wait in the queues of the sites under way. Other links wait on disk, and none is lost. */
  maxQueue?: number;
}

/** What one run did. The pages are durable, and readable after the next commit. */
export interface CrawlResult {
  /** `limit`: a page limit stopped a crawl with URLs still waiting. */
  ended: "finished" | "limit" | "interrupted";
  requests: number;
  pages: number;
  bytes: number;
  /** Pages that earlier runs with the same seeds stored. */
  earlierPages: number;
  /** URLs by the outcome that this run gave them. `queued` counts all that still wait. */
  outcomes: Tally;
  /** The first few sites that could not be crawled. */
  problems: (Verdict & { site: string })[];
}

export interface RecrawlOptions extends FetchOptions {
  /** Revisit every page, due or not. */
  all?: boolean;
  /** Make at most this many requests for pages, where they gain most freshness. */
  budget?: number;
}

export interface RecrawlResult extends CrawlResult {
  /** How long it is until the first page that was not due will be. */
  nextDueInMs?: number;
}
