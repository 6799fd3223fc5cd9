// What the crawl database stores for each URL and each site. The property names are part of the stored
// format.
import type { Header } from "../../page/headers.js";
import type { DetailedOutcome, Outcome } from "../outcome.js";
import type { CrawlLink } from "../scope/scope.js";
import type { Access, SiteCookie, SiteRules } from "../settings.js";

/** What visits have shown of how a page changes. */
export interface ChangeHistory {
  checkedAt: number;
  /** Revisits, how many of them found a change, and the time that they span. */
  checks: number;
  changes: number;
  observedMs: number;
  /** The date that the page's listing gave at the last check. */
  listedAt: number | undefined;
}

/** A pack, and the pages that it is said to hold. Sizes are in bytes. */
export interface PackOffer {
  url: string;
  size: number;
  pages: [url: string, size: number][];
}

/** All that the crawler knows of one URL: its place in the queue, and its line in the outcome log. */
export interface UrlEntry {
  readonly url: string;
  depth: number;
  hops: number;
  via: string | undefined;
  seed: boolean;
  listing: boolean;
  /** No link that may be followed has been seen. */
  nofollow: boolean;
  viaCopy: boolean;
  listedAt: number | undefined;

  queued: boolean;
  /** The highest goes first, and among equals the lowest `sequence`. */
  priority: number;
  sequence: number;
  /** Failed requests since it was queued, and when the next may be made. */
  attempts: number;
  notBefore: number;
  /** The recrawl round that queued it, or 0. */
  round: number;
  /** It waits to be checked for a change, not for its first fetch. */
  revisit: boolean;

  outcome: Outcome | undefined;
  detail: string | undefined;
  status: number | undefined;
  /** When the outcome was recorded. */
  at: number;
  /** When it first had this outcome, if that is no page and has come more than once in a row. */
  since?: number;
  /** A link's text said that it ends a session. */
  logsOut?: boolean;
  /**
   * Its links, with depths relative to its own. They are kept only under a depth limit, so that when a
   * shorter path to this URL is found, their depths can be lowered without a second fetch.
   */
  links: CrawlLink[] | undefined;
  history: ChangeHistory | undefined;
  /** For a listing, which storage does not keep: the headers that ask whether it has changed. */
  validators: Header[] | undefined;
  /** A listing's pack, until it has been considered. */
  pack: PackOffer | undefined;
}

export function createEntry(link: CrawlLink): UrlEntry {
  return {
    url: link.url,
    depth: link.depth,
    hops: link.hops ?? 0,
    via: link.via,
    seed: link.seed ?? false,
    listing: link.listing ?? false,
    nofollow: link.nofollow ?? false,
    viaCopy: link.viaCopy ?? false,
    listedAt: link.listedAt,
    queued: false,
    priority: link.priority ?? 0,
    sequence: 0,
    attempts: 0,
    notBefore: 0,
    round: 0,
    revisit: false,
    outcome: undefined,
    detail: undefined,
    status: undefined,
    at: 0,
    links: undefined,
    history: undefined,
    validators: undefined,
    pack: undefined,
  };
}

const MAX_JOBS = 16;

/** What is remembered of a site, beside its URLs. */
export interface SiteState {
  /** From robots.txt. */
  crawlDelayMs: number;
  /** When the last response ended. */
  lastRequestAt: number;
  /** No request may be made before this time, because of a Retry-After. */
  notBefore: number;
  /** How many of its URLs wait, the priority of the best, and the next one's `sequence`. */
  queued: number;
  best: number;
  sequence: number;
  /** The number of the last batch of links that it read from its inbox. */
  mailRead: number;
  /** Under --max-queue, how many links of the next batch it has read. */
  mailOffset?: number;
  /** Names the ordering that its priorities come from. */
  order?: string;
  /** Listings whose pack has yet to be considered, and when a pack last proved false. */
  packOffers?: string[];
  packFailedAt?: number;
  /** Pages stored, for each recent job. A job is a list of seeds, and the limit on all pages counts within it. */
  pages: Record<string, number>;
  /** The same for each `SiteRules.account`. */
  accounts?: Record<string, number>;
  /** The `CrawlSettings.plan` by which its URLs were last accepted or skipped. */
  plan: string;
  /** The rules of its last crawl, which a recrawl keeps to. */
  rules?: SiteRules;
  /** The same as `plan`, for the flags with which a recrawl overrides those rules. */
  recrawlPlan?: string;
  /** How it was last reached, and a hash of the robots.txt by which its URLs were last disallowed. */
  access?: Access;
  robotsHash?: string;
  /** The cookies that it set for a stranger; and those that it set under the `Logins` with this id, sealed. */
  cookies?: readonly SiteCookie[];
  session?: { id: string; cookies: Uint8Array };
  /** What the operator should hear of it, and in which run. */
  notice?: { text: string; run: number };
  aliasOf?: string;
  /** Its last lease was cut short, so it may have work although no URL waits. */
  unfinished?: boolean;
  /** Why its crawl stopped short, in which run and when. */
  problem?: DetailedOutcome & { run: number; at?: number };
  /** How many sitemaps and feeds it has had queued, and whether /sitemap.xml was tried. */
  listings: number;
  triedSitemap: boolean;
  /** A run that starts after this time tries /sitemap.xml again. */
  sitemapDueAt?: number;
  /** How often recrawls found its sitemap dates right, and how often wrong. */
  dates: { right: number; wrong: number };
}

export interface RobotsFile {
  /** Empty if the site has none. */
  body: Uint8Array;
  fetchedAt: number;
  run: number;
}

/**
 * Why a worker gives a site back. "stopped" is like "finished", but links were left in the inbox on
 * purpose, so they are no reason to lease the site again.
 */
export type ReleaseReason = "finished" | "stopped" | "interrupted";

/** One site's part of a checkpoint. Plain data: applying them in order to an empty crawl database restores the site. */
export interface SiteChanges {
  site: string;
  state: SiteState;
  entries: UrlEntry[];
  /** Bodies seen for the first time: digest and URL. */
  contents: [string, string][];
  robots?: RobotsFile;
  /** Set when the worker gives the site back: with nothing left that it could do, or because it was told to. */
  release?: ReleaseReason;
}

export function newSiteState(): SiteState {
  return {
    crawlDelayMs: 0,
    lastRequestAt: 0,
    notBefore: 0,
    queued: 0,
    best: 0,
    sequence: 0,
    mailRead: 0,
    pages: {},
    plan: "",
    listings: 0,
    triedSitemap: false,
    dates: { right: 0, wrong: 0 },
  };
}

function withOneMore(counts: Record<string, number>, key: string): Record<string, number> {
  const kept = Object.hasOwn(counts, key)
    ? counts
    : Object.fromEntries(Object.entries(counts).slice(1 - MAX_JOBS));
  kept[key] = (kept[key] ?? 0) + 1;
  return kept;
}

export function countPage(state: SiteState, job: string, account = ""): void {
  state.pages = withOneMore(state.pages, job);
  state.accounts = withOneMore(state.accounts ?? {}, account);
}
