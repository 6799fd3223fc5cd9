import { existsSync } from "node:fs";
import { siteMatcher } from "../../page/site-pattern.js";
import { siteOf } from "../../page/url.js";
import type { Store } from "../../storage/store.js";
import { openCrawlDb } from "../cluster/open-db.js";
import { CrawlDb, crawlDbDirectory } from "../frontier/crawl-db.js";
import { createEntry, type SiteState, type UrlEntry } from "../frontier/records.js";
import { type DetailedOutcome, OUTCOMES, type Outcome } from "../outcome.js";
import { withoutSessionIds } from "../scope/url-filter.js";

/** Repeats in one site's inbox are dropped among this many URLs. */
const MAX_DISTINCT = 100_000;

/** The latest outcome of one URL. */
export interface LoggedOutcome {
  url: string;
  outcome: Outcome;
  /** What the outcome means. */
  reason: string;
  detail?: string;
  status?: number;
  /** Absent while it waits. */
  at?: string;
  depth: number;
  /** Where it was found. */
  via?: string;
}

/** A site that was linked to and never crawled. */
export interface CandidateSeed {
  url: string;
  /** Links to it that were seen. */
  links: number;
}

function wasCrawled({ rules }: SiteState): boolean {
  return rules !== undefined && rules.prefixes?.length !== 0;
}

function logged(entry: UrlEntry, pending: DetailedOutcome): LoggedOutcome {
  const { url, status, at, depth, via } = entry;
  const { outcome, detail } =
    entry.outcome === undefined ? pending : { outcome: entry.outcome, detail: entry.detail };
  const time = at === 0 ? undefined : new Date(at).toISOString();
  return { url, outcome, reason: OUTCOMES[outcome], detail, status, at: time, depth, via };
}

/** What the crawler made of every URL that it saw. It may be read while a crawl runs. */
export class OutcomeLog {
  readonly #db: CrawlDb | undefined;

  /** Opens the log for the duration of `work`. On a cluster, it first brings this machine's copy up to date. */
  static async read<T>(store: Store, work: (log: OutcomeLog) => T | Promise<T>): Promise<T> {
    if (store.isCluster) await (await openCrawlDb(store)).close();
    const directory = crawlDbDirectory(store);
    const db = existsSync(directory) ? new CrawlDb(directory, { readOnly: true }) : undefined;
    try {
      return await work(new OutcomeLog(db));
    } finally {
      await db?.close();
    }
  }

  private constructor(db: CrawlDb | undefined) {
    this.#db = db;
  }

  /** Undefined if no crawl has seen the URL, which must be normalised. */
  explain(url: string): LoggedOutcome | undefined {
    const state = this.#db?.site(siteOf(url));
    if (state === undefined) return undefined;
    const plain = withoutSessionIds(url);
    const entry = this.#db?.entry(url) ?? this.#db?.entry(plain);
    if (entry !== undefined) return logged(entry, state.problem ?? { outcome: "queued" });
    for (const each of this.#unread(siteOf(url), state)) if (each.url === plain) return each;
    return undefined;
  }

  /** Site by site. `sites` are patterns, as in stream filters. */
  *list({
    sites = [],
    outcomes = [],
  }: {
    sites?: readonly string[];
    outcomes?: readonly string[];
  } = {}): Generator<LoggedOutcome> {
    const wantsSite = siteMatcher(sites);
    const wanted = ({ outcome }: LoggedOutcome): boolean =>
      outcomes.length === 0 || outcomes.includes(outcome);
    for (const { site, state } of this.#db?.sites() ?? []) {
      if (sites.length > 0 && !wantsSite(site)) continue;
      for (const entry of this.#db?.entries(site) ?? []) {
        const each = logged(entry, state.problem ?? { outcome: "queued" });
        if (wanted(each)) yield each;
      }
      for (const each of this.#unread(site, state)) if (wanted(each)) yield each;
    }
  }

  /** The home pages of the sites that crawled pages link to, where the link may be followed. */
  *candidates(): Generator<CandidateSeed> {
    for (const { site, state } of this.#db?.sites() ?? []) {
      if (wasCrawled(state)) continue;
      let links = 0;
      for (const batch of this.#db?.inbox(site) ?? []) {
        links += batch.links.filter(({ nofollow, via }) => !nofollow && via !== undefined).length;
      }
      for (const { outcome } of this.#db?.entries(site) ?? []) links += Number(outcome === "out-of-scope");
      if (links > 0) yield { url: `${site}/`, links };
    }
  }

  /** The URLs in a site's inbox that it has no entry for. */
  *#unread(site: string, state: SiteState): Generator<LoggedOutcome> {
    const inScope = wasCrawled(state) || this.#db?.siteQueueKeys.doesExist(site);
    const pending: DetailedOutcome = inScope
      ? (state.problem ?? { outcome: "queued" })
      : { outcome: "out-of-scope" };
    const seen = new Set<string>();
    for (const { links } of this.#db?.inbox(site) ?? []) {
      if (seen.size > MAX_DISTINCT) seen.clear();
      for (const link of links) {
        if (seen.has(link.url) || this.#db?.entry(link.url) !== undefined) continue;
        seen.add(link.url);
        yield logged(createEntry(link), pending);
      }
    }
  }
}
