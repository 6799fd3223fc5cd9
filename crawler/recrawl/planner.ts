import type { CaptureRecord } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { expiring } from "../../storage/maintain/lifetime.js";
import { feed } from "../../storage/read/feeder.js";
import type { Store } from "../../storage/store.js";
import type { Entry } from "../frontier/entry.js";
import type { Ledger } from "../frontier/ledger.js";
import { newSiteState } from "../frontier/site-state.js";
import { isFailure } from "../outcome.js";
import { prospectOf } from "./freshness.js";
import { firstHistory, lastModified, trustsDates } from "./history.js";

const DAY_MS = 86_400_000;
/** A page is about to expire in the last fifth of its lifetime, and at most this long before its end. */
const EXPIRY_NOTICE_MS = 14 * DAY_MS;
const EXPIRY_NOTICE_SHARE = 0.2;
/** Above any gain in freshness. */
const EXPIRY_GAIN = 1e13;
/** A URL that failed, or a page that went missing, is tried again this often, and a missing one for this long. */
const RETRY_INTERVAL_MS = DAY_MS / 2;
const COMA_MS = 30 * DAY_MS;

/** A URL that a recrawl might visit. */
export interface Candidate {
  url: string;
  gain: number;
  dueAt: number;
}

/** Lists what one round of a recrawl could visit, leaving out what that round has visited already. */
export class Planner {
  #trusted = { site: "", dates: true };

  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly round: number,
    private readonly now: number,
  ) {}

  /** Sitemaps and feeds. One that an index gives a date for is left to that index. */
  *listings(intervalMs: number): Generator<Candidate> {
    for (const { site, state } of this.ledger.sites()) {
      if (state.listings === 0) continue;
      for (const entry of this.ledger.entries(site)) {
        const leftToIndex = entry.listedAt !== undefined && !isFailure(entry.outcome);
        if (
          !entry.listing ||
          (entry.status === undefined && !isFailure(entry.outcome)) ||
          leftToIndex ||
          this.#visited(entry)
        )
          continue;
        yield { url: entry.url, gain: 0, dueAt: entry.at + intervalMs };
      }
    }
  }

  /** Pages about to expire, which come again among the rest; every page; and URLs that failed. */
  async *pages(): AsyncGenerator<Candidate> {
    yield* this.#expiring();
    const { snapshot, release } = await this.store.snapshots.holdNewest();
    try {
      for await (const { block, indexes } of feed(snapshot, {}, { bodies: false })) {
        for (const index of indexes) {
          const candidate = this.#weigh(block.records[index]);
          if (candidate !== undefined) yield candidate;
        }
      }
    } finally {
      await release();
    }
    yield* this.#failures();
  }

  #visited(entry: Entry | undefined): boolean {
    return entry?.round === this.round && !entry.queued;
  }

  async *#expiring(): AsyncGenerator<Candidate> {
    const { now } = this;
    for await (const { url, expiresAt } of expiring(this.store, { now, withinMs: EXPIRY_NOTICE_MS })) {
      const entry = this.ledger.entry(url);
      const dueAt = expiresAt - EXPIRY_NOTICE_SHARE * (expiresAt - (entry?.at ?? 0));
      // One that is confirmed gone only waits to be expunged.
      if (this.#visited(entry) || (entry?.outcome === "robots-disallowed" && entry.at > expiresAt)) continue;
      yield { url, gain: dueAt <= now ? EXPIRY_GAIN : 0, dueAt };
    }
  }

  #weigh(record: CaptureRecord): Candidate | undefined {
    const { url, fetchedAt } = record;
    const entry = this.ledger.entry(url);
    if (this.#visited(entry)) return undefined;
    const known = entry?.history ?? firstHistory(fetchedAt);
    // A check that failed counts as one too, or the page would be due again at once.
    const history = { ...known, checkedAt: Math.max(known.checkedAt, entry?.at ?? 0) };
    const modifiedAt = lastModified(record);
    const ageMs = modifiedAt === undefined ? undefined : fetchedAt - modifiedAt;
    const listedAt = this.#trustsDates(siteOf(url)) ? entry?.listedAt : undefined;
    return { url, ...prospectOf({ history, ageMs, listedAt }, this.now) };
  }

  #trustsDates(site: string): boolean {
    if (site !== this.#trusted.site)
      this.#trusted = { site, dates: trustsDates(this.ledger.site(site) ?? newSiteState()) };
    return this.#trusted.dates;
  }

  *#failures(): Generator<Candidate> {
    for (const { site, state } of this.ledger.sites()) {
      if (state.rules === undefined) continue;
      for (const entry of this.ledger.entries(site)) {
        const { url, outcome, history, at } = entry;
        const worthIt =
          history === undefined
            ? isFailure(outcome)
            : outcome === "not-found" && this.now - history.checkedAt < COMA_MS;
        if (worthIt && !entry.listing && !this.#visited(entry))
          yield { url, gain: 0, dueAt: at + RETRY_INTERVAL_MS };
      }
    }
  }
}
