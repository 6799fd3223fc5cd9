import type { Verdict } from "../outcome.js";
import type { PaceState } from "../politeness/pace.js";
import type { SiteRules } from "../settings.js";
import type { Entry } from "./entry.js";

const MAX_JOBS = 16;

/** What is remembered of a site, beside its URLs. */
export interface SiteState extends PaceState {
  /** How many of its URLs wait, the priority of the best, and the next one's `sequence`. */
  queued: number;
  best: number;
  sequence: number;
  /** The last batch of links that it took from its inbox. */
  mailRead: number;
  /** How many links of the next batch a bounded queue has taken. */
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
  /** The settings that its URLs were last judged by. */
  plan: string;
  /** The rules of its last crawl, which a recrawl keeps to. */
  rules?: SiteRules;
  aliasOf?: string;
  /** Its last lease was cut short, so it may have work although no URL waits. */
  unfinished?: boolean;
  /** Why its crawl stopped short, and in which run. */
  problem?: Verdict & { run: number };
  /** How many sitemaps and feeds it has had queued, and whether /sitemap.xml was tried. */
  listings: number;
  triedSitemap: boolean;
  /** How often a recrawl found its sitemap dates right and wrong. */
  dates: { right: number; wrong: number };
}

export interface RobotsFile {
  /** Empty if the site has none. */
  body: Uint8Array;
  fetchedAt: number;
  run: number;
}

/** "stopped" is "finished" with mail left unread on purpose, which is no reason to lease the site again. */
export type Release = "finished" | "stopped" | "interrupted";

/** One site's part of a checkpoint. Plain data: applying them in order to an empty ledger restores the site. */
export interface SiteChanges {
  site: string;
  state: SiteState;
  entries: Entry[];
  /** Bodies seen for the first time: digest and URL. */
  contents: [string, string][];
  robots?: RobotsFile;
  /** Set when the worker gives the site back: with nothing left that it could do, or because it was told to. */
  release?: Release;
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
