import { existsSync } from "node:fs";
import { siteMatcher } from "../page/site-pattern.js";
import { siteOf } from "../page/url.js";
import type { Store } from "../storage/store.js";
import { openLedger } from "./cluster/open-ledger.js";
import { createEntry, type Entry } from "./frontier/entry.js";
import { Ledger, ledgerDirectory } from "./frontier/ledger.js";
import type { SiteState } from "./frontier/site-state.js";
import { OUTCOMES, type Outcome, type Verdict } from "./outcome.js";
import { withoutSessionIds } from "./scope/session-ids.js";

/** Repeats in one site's inbox are dropped among this many URLs. */
const MAX_DISTINCT = 100_000;

/** The latest word on one URL. */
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

function logged(entry: Entry, pending: Verdict): LoggedOutcome {
  const { url, status, at, depth, via } = entry;
  const { outcome, detail } =
    entry.outcome === undefined ? pending : { outcome: entry.outcome, detail: entry.detail };
  const time = at === 0 ? undefined : new Date(at).toISOString();
  return { url, outcome, reason: OUTCOMES[outcome], detail, status, at: time, depth, via };
}

/** What the crawler made of every URL that it saw. It may be read while a crawl runs. */
export class OutcomeLog {
  readonly #ledger: Ledger | undefined;

  /** Lends the log to `work`. On a cluster, it first brings the machine's copy up to date. */
  static async read<T>(store: Store, work: (log: OutcomeLog) => T | Promise<T>): Promise<T> {
    if (store.isCluster) await (await openLedger(store)).close();
    const directory = ledgerDirectory(store);
    const ledger = existsSync(directory) ? new Ledger(directory) : undefined;
    try {
      return await work(new OutcomeLog(ledger));
    } finally {
      await ledger?.close();
    }
  }

  private constructor(ledger: Ledger | undefined) {
    this.#ledger = ledger;
  }

  /** Undefined if no crawl has seen the URL, which must be normalised. */
  explain(url: string): LoggedOutcome | undefined {
    const state = this.#ledger?.site(siteOf(url));
    if (state === undefined) return undefined;
    const plain = withoutSessionIds(url);
    const entry = this.#ledger?.entry(url) ?? this.#ledger?.entry(plain);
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
    for (const { site, state } of this.#ledger?.sites() ?? []) {
      if (sites.length > 0 && !wantsSite(site)) continue;
      for (const entry of this.#ledger?.entries(site) ?? []) {
        const each = logged(entry, state.problem ?? { outcome: "queued" });
        if (wanted(each)) yield each;
      }
      for (const each of this.#unread(site, state)) if (wanted(each)) yield each;
    }
  }

  /** The home pages of the sites that crawled pages link to, where the link may be followed. */
  *candidates(): Generator<CandidateSeed> {
    for (const { site, state } of this.#ledger?.sites() ?? []) {
      if (wasCrawled(state)) continue;
      let links = 0;
      for (const batch of this.#ledger?.mail(site) ?? []) {
        links += batch.links.filter(({ nofollow, via }) => !nofollow && via !== undefined).length;
      }
      for (const { outcome } of this.#ledger?.entries(site) ?? [])
        links += Number(outcome === "out-of-scope");
      if (links > 0) yield { url: `${site}/`, links };
    }
  }

  /** The URLs in a site's inbox that it has no entry for. */
  *#unread(site: string, state: SiteState): Generator<LoggedOutcome> {
    const inScope = wasCrawled(state) || this.#ledger?.tickets.doesExist(site);
    const pending: Verdict = inScope ? (state.problem ?? { outcome: "queued" }) : { outcome: "out-of-scope" };
    const seen = new Set<string>();
    for (const { links } of this.#ledger?.mail(site) ?? []) {
      if (seen.size > MAX_DISTINCT) seen.clear();
      for (const link of links) {
        if (seen.has(link.url) || this.#ledger?.entry(link.url) !== undefined) continue;
        seen.add(link.url);
        yield logged(createEntry(link), pending);
      }
    }
  }
}
