// When a page expires. The time follows from its captures, and from the result of any recrawl that brought no
// capture.
import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import { mayBeCurrent } from "../../page/current.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { siteOf } from "../../page/url.js";
import { update } from "../coordinator/coordinator.js";
import { selectBlocks } from "../read/select-blocks.js";
import type { Snapshot, StoredCapture } from "../read/snapshot.js";
import { KEYS, type Lifetimes } from "../state/entries.js";
import type { Store } from "../store.js";
import { isGone } from "../update/reconcile.js";

/** A page that could not be verified lives on for a tenth of its lifetime, and at most this long. */
const MAX_EXTENSION_MS = 86_400_000;
const UNLIMITED: Lifetimes = { defaultMs: null, sites: [] };

export interface RecrawlReport {
  url: string;
  verdict: "disallowed" | "unverified";
  at: number;
}

export interface Expiry {
  url: string;
  expiresAt: number;
  /** The site has confirmed it: a 404, a 410, or robots.txt. */
  gone: boolean;
  history: StoredCapture[];
}

export async function lifetimes(store: Store): Promise<Lifetimes> {
  return (await store.coordinator.get<Lifetimes>(KEYS.lifetimes))?.value ?? { defaultMs: null, sites: [] };
}

/** Sets the repository's lifetime, or one site pattern's. Null is for ever; undefined returns a site to the default. */
export async function setLifetime(
  store: Store,
  lifetimeMs: number | null | undefined,
  site?: string,
): Promise<void> {
  if (site !== undefined) siteMatcher([site]);
  await update<Lifetimes>(store.coordinator, KEYS.lifetimes, ({ defaultMs, sites } = UNLIMITED) => {
    if (site === undefined) return { defaultMs: lifetimeMs === undefined ? defaultMs : lifetimeMs, sites };
    const others = sites.filter((each) => each.site !== site);
    return { defaultMs, sites: lifetimeMs === undefined ? others : [...others, { site, lifetimeMs }] };
  });
}

/** Records what a recrawl learned without getting a capture. A 200, 304, 404 or 410 is simply ingested. */
export async function reportRecrawls(store: Store, verdicts: readonly RecrawlReport[]): Promise<void> {
  if (verdicts.length === 0) return;
  await store.coordinator.apply({
    put: Object.fromEntries(verdicts.map(({ url, verdict, at }) => [KEYS.verdict(url), { verdict, at }])),
  });
}

async function lifetimeLookup(store: Store): Promise<(url: string) => number> {
  const { defaultMs, sites } = await lifetimes(store);
  const rules = sites.map(({ site, lifetimeMs }) => ({ matches: siteMatcher([site]), lifetimeMs }));
  return (url) =>
    (rules.findLast(({ matches }) => matches(siteOf(url))) ?? { lifetimeMs: defaultMs }).lifetimeMs ??
    Number.POSITIVE_INFINITY;
}

/**
 * Undefined for what never expires: a URL that never was a page, or an imported page that no recrawl has
 * checked.
 */
function expiryOf(
  current: CaptureRecord,
  history: StoredCapture[],
  lifetimeMs: number,
  reported?: Omit<RecrawlReport, "url">,
): Expiry | undefined {
  const records = history.map(({ record }) => record).filter(mayBeCurrent);
  const lastGood = records.findLastIndex(({ status }) => isSuccess(status));
  if (lastGood < 0) return undefined;
  const { fetchedAt, imported } = records[lastGood];
  const verdict = reported !== undefined && reported.at >= fetchedAt ? reported : undefined;
  const attempts = records.slice(lastGood + 1).filter((record) => !record.imported);
  if (imported && attempts.length === 0 && verdict === undefined) return undefined;
  const triedAt = Math.max(verdict?.at ?? 0, attempts.at(-1)?.fetchedAt ?? 0);
  const gone = (isGone(current) && attempts.some(isGone)) || verdict?.verdict === "disallowed";
  const extended = gone || triedAt === 0 ? 0 : triedAt + Math.min(MAX_EXTENSION_MS, lifetimeMs / 10);
  return { url: current.url, expiresAt: Math.max(fetchedAt + lifetimeMs, extended), gone, history };
}

/** The URLs whose lifetime is up by `time`, whether they are still pages or gone. */
export async function* expiredBy(store: Store, snapshot: Snapshot, time: number): AsyncGenerator<Expiry> {
  const lifetimeOf = await lifetimeLookup(store);
  for await (const { block, indexes } of selectBlocks(snapshot, { status: "all" })) {
    for (const record of indexes.map((index) => block.records[index])) {
      const lifetimeMs = lifetimeOf(record.url);
      const mayBeUp = isSuccess(record.status) ? record.fetchedAt + lifetimeMs <= time : record.status >= 400;
      if (!mayBeUp || lifetimeMs === Number.POSITIVE_INFINITY) continue;
      const verdict = await store.coordinator.get<Omit<RecrawlReport, "url">>(KEYS.verdict(record.url));
      const expiry = expiryOf(record, await snapshot.history(record.url), lifetimeMs, verdict?.value);
      if (expiry !== undefined && expiry.expiresAt <= time) yield expiry;
    }
  }
}

/** The pages whose lifetime ends within `withinMs` of `now`, or has ended: the list that a recrawl visits. */
export async function* expiring(
  store: Store,
  { now = Date.now(), withinMs = 0 } = {},
): AsyncGenerator<Pick<Expiry, "url" | "expiresAt">> {
  const { snapshot, release } = await store.snapshots.holdNewest();
  try {
    for await (const { url, expiresAt, history } of expiredBy(store, snapshot, now + withinMs)) {
      if (history.some(({ current, record }) => current && isSuccess(record.status)))
        yield { url, expiresAt };
    }
  } finally {
    await release();
  }
}
