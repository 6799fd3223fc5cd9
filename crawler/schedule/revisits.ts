// Schedules revisits: which URLs a recrawl should check, when each is due, and which fit a budget.
import { type CaptureRecord, isSuccess, sameDigest } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { Sorter } from "../../runtime/sorter.js";
import { expiring } from "../../storage/maintain/lifetime.js";
import { feed } from "../../storage/read/feeder.js";
import type { Store } from "../../storage/store.js";
import { firstHistory, lastModified, trustsDates } from "../frontier/change-history.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import { LEAST_RANK } from "../frontier/ordering/built-in.js";
import { rankIn } from "../frontier/ordering/rank-table.js";
import { newSiteState, type UrlEntry } from "../frontier/records.js";
import { secondLookAt, wasAskedInVain } from "../frontier/second-look.js";
import { isPage } from "../outcome.js";
import type { RankTable } from "../settings.js";
import { revisitValue } from "./freshness.js";

const DAY_MS = 86_400_000;
/** A page is about to expire in the last fifth of its lifetime, and at most this long before its end. */
const EXPIRY_NOTICE_MS = 14 * DAY_MS;
const EXPIRY_NOTICE_SHARE = 0.2;
/** Above any gain in freshness. */
const EXPIRY_GAIN = 1e13;
/** A URL that gave no page gains this share of the time for which it is overdue, so that a budget reaches it in the end. */
const OVERDUE_GAIN_SHARE = 0.1;

/** A URL that a recrawl might visit. */
export interface RevisitCandidate {
  url: string;
  gain: number;
  dueAt: number;
  /** See `CrawlLink.retry`. */
  retry?: boolean;
}

/** Lists what one round of a recrawl could visit, leaving out what that round has visited already. */
export class RevisitPlanner {
  #trusted = { site: "", dates: true };

  constructor(
    private readonly store: Store,
    private readonly db: CrawlDb,
    private readonly round: number,
    private readonly now: number,
  ) {}

  /** The sitemaps and feeds to read again. One that an index dates is queued when that index is read. */
  *listings(intervalMs: number): Generator<RevisitCandidate> {
    for (const { site, state } of this.db.sites()) {
      if (state.listings === 0) continue;
      for (const entry of this.db.entries(site)) {
        if (!entry.listing || this.#visited(entry)) continue;
        const wasRead = entry.status !== undefined && entry.listedAt === undefined;
        if (!wasRead && !wasAskedInVain(entry)) continue;
        yield { url: entry.url, gain: 0, dueAt: entry.at + intervalMs };
      }
    }
  }

  /** Yields the pages that are about to expire, then every page (so those come twice), then the URLs that gave none. */
  async *pages(): AsyncGenerator<RevisitCandidate> {
    yield* this.#expiring();
    const { snapshot, release } = await this.store.snapshots.holdNewest();
    try {
      for await (const { block, indexes } of feed(snapshot, { status: "all" }, { bodies: false })) {
        for (const index of indexes) {
          const record = block.records[index];
          const candidate = isSuccess(record.status) ? this.#weigh(record) : this.#unlogged(record);
          if (candidate !== undefined) yield candidate;
        }
      }
    } finally {
      await release();
    }
    yield* this.#secondLooks();
  }

  #visited(entry: UrlEntry | undefined): boolean {
    return entry?.round === this.round && !entry.queued;
  }

  async *#expiring(): AsyncGenerator<RevisitCandidate> {
    const { now } = this;
    for await (const { url, expiresAt } of expiring(this.store, { now, withinMs: EXPIRY_NOTICE_MS })) {
      const entry = this.db.entry(url);
      const dueAt = expiresAt - EXPIRY_NOTICE_SHARE * (expiresAt - (entry?.at ?? 0));
      // One that is confirmed gone only waits to be expunged.
      if (this.#visited(entry) || (entry?.outcome === "robots-disallowed" && entry.at > expiresAt)) continue;
      yield { url, gain: dueAt <= now ? EXPIRY_GAIN : 0, dueAt };
    }
  }

  #weigh(record: CaptureRecord): RevisitCandidate | undefined {
    const { url, fetchedAt } = record;
    const entry = this.db.entry(url);
    if (this.#visited(entry)) return undefined;
    const known = entry?.history ?? firstHistory(fetchedAt);
    // A check that failed counts as one too, or the page would be due again at once.
    const history = { ...known, checkedAt: Math.max(known.checkedAt, entry?.at ?? 0) };
    const modifiedAt = lastModified(record);
    const ageMs = modifiedAt === undefined ? undefined : fetchedAt - modifiedAt;
    const listedAt = this.#trustsDates(siteOf(url)) ? entry?.listedAt : undefined;
    return { url, ...revisitValue({ history, ageMs, listedAt }, this.now) };
  }

  #trustsDates(site: string): boolean {
    if (site !== this.#trusted.site)
      this.#trusted = { site, dates: trustsDates(this.db.site(site) ?? newSiteState()) };
    return this.#trusted.dates;
  }

  /** A redirect or an error that our crawler stored, but whose crawl database is gone, as in a backup. */
  #unlogged({ url, imported, fetchedAt }: CaptureRecord): RevisitCandidate | undefined {
    return imported || this.db.entry(url) !== undefined ? undefined : this.#overdue(url, fetchedAt);
  }

  *#secondLooks(): Generator<RevisitCandidate> {
    for (const { site, state } of this.db.sites()) {
      // On a site that no crawl took pages from, only imported pages are ever asked for.
      const imported = state.rules === undefined || state.rules.prefixes?.length === 0;
      const { problem } = state;
      for (const entry of this.db.entries(site)) {
        if (entry.listing || this.#visited(entry)) continue;
        const wasPage = imported || entry.history !== undefined;
        const heldUp = problem !== undefined && entry.queued && entry.round === 0;
        const dueAt = secondLookAt(heldUp ? { ...entry, ...problem } : entry, wasPage);
        if (dueAt !== undefined) yield { ...this.#overdue(entry.url, dueAt), retry: !wasPage };
      }
    }
  }

  #overdue(url: string, dueAt: number): RevisitCandidate {
    return { url, dueAt, gain: OVERDUE_GAIN_SHARE * Math.max(0, this.now - dueAt) };
  }

  /** Whether a site that was taken for an alias has a page that, as last checked, differs from the other name's. */
  async differsFromAlias(site: string, aliasOf: string): Promise<boolean> {
    const snapshot = await this.store.snapshot();
    for (const entry of this.db.entries(site)) {
      const twin = isPage(entry.outcome) ? this.db.entry(aliasOf + entry.url.slice(site.length)) : undefined;
      if (twin === undefined) continue;
      const [own, other] = await Promise.all(
        [entry, twin].map(({ url }) => snapshot.find(url, { exact: true })),
      );
      if (own === undefined || (other !== undefined && sameDigest(own.record, other.record))) continue;
      // Otherwise one may only have been checked before a change, and the other after it.
      const changedAt = Math.max(own.record.fetchedAt, other?.record.fetchedAt ?? twin.at);
      if ((entry.round > 0 && entry.round === twin.round) || Math.min(entry.at, twin.at) >= changedAt)
        return true;
    }
    return false;
  }
}

/** In a recrawl, a page's freshness counts for as much as its rank. Without ranks all pages are equal. */
export async function* byImportance<Page extends { url: string; gain: number }>(
  pages: AsyncIterable<Page>,
  { ranks }: { ranks?: RankTable },
): AsyncGenerator<Page> {
  for await (const page of pages) {
    yield ranks === undefined ? page : { ...page, gain: page.gain * (rankIn(ranks, page.url) ?? LEAST_RANK) };
  }
}

export interface RevisitLimits {
  budget: number;
  perSite: number;
  /** Where to spill while sorting. */
  directory: string;
}

/** The candidates that gain most, within the limits. A URL that comes twice counts once. */
export async function* selectRevisits(
  candidates: AsyncIterable<RevisitCandidate>,
  limits: RevisitLimits,
): AsyncGenerator<RevisitCandidate> {
  const { budget, perSite, directory } = limits;
  if (!Number.isFinite(budget) && !Number.isFinite(perSite)) return yield* candidates;
  const sorter = new Sorter<RevisitCandidate>((a, b) => b.gain - a.gain, { directory });
  const chosen = new Set<string>();
  const bySite = new Map<string, number>();
  try {
    for await (const candidate of candidates) sorter.add(candidate);
    for (const candidate of sorter.sorted()) {
      const site = siteOf(candidate.url);
      const taken = bySite.get(site) ?? 0;
      if (taken >= perSite || chosen.has(candidate.url)) continue;
      bySite.set(site, taken + 1);
      yield candidate;
      if (chosen.add(candidate.url).size >= budget) return;
    }
  } finally {
    sorter.close();
  }
}
