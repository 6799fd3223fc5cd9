// How likely a page is to have changed, and what a visit would gain. Changes are taken as a Poisson
// process.

import { listedAsChanged } from "../frontier/change-history.js";
import type { ChangeHistory } from "../frontier/records.js";

const DAY_MS = 86_400_000;
const UNKNOWN_INTERVAL_MS = 7 * DAY_MS;
const LONGEST_INTERVAL_MS = 90 * DAY_MS;
/** A page that a trusted sitemap calls unchanged is checked this much less often, to catch false dates. */
const LISTED_UNCHANGED_FACTOR = 0.1;

export interface ChangeEvidence {
  history: ChangeHistory;
  /** How long the page had been unchanged when it was fetched, by its Last-Modified. */
  ageMs?: number;
  /** Its date in a sitemap that is trusted. */
  listedAt?: number;
}

export interface RevisitValue {
  /** Milliseconds of freshness that a visit now is worth. */
  gain: number;
  /** When it is as likely to have changed as not. */
  dueAt: number;
}

/**
 * Changes per millisecond. Counting the changes seen would miss those between two checks, so this is
 * Cho and Garcia-Molina's estimator. Until a change is seen, the page's age is the guess.
 */
export function changeRate({ history, ageMs = UNKNOWN_INTERVAL_MS }: ChangeEvidence): number {
  const { checks, changes, observedMs } = history;
  if (changes === 0) return 1 / Math.min(Math.max(ageMs, DAY_MS) + observedMs, LONGEST_INTERVAL_MS);
  const perCheck = -Math.log((checks - changes + 0.5) / (checks + 0.5));
  return Math.max((perCheck * checks) / Math.max(observedMs, 1), 1 / LONGEST_INTERVAL_MS);
}

/**
 * The gain is the marginal freshness of a visit after this long. It grows with the wait, and levels
 * off at the time that a new copy stays fresh, so a page that changes all the time gets little.
 */
export function revisitValue(page: ChangeEvidence, now: number): RevisitValue {
  const listed = listedAsChanged(page.listedAt, page.history);
  if (listed) return { gain: 1 / changeRate(page), dueAt: now };
  const rate = changeRate(page) * (listed === undefined ? 1 : LISTED_UNCHANGED_FACTOR);
  const expected = rate * Math.max(0, now - page.history.checkedAt);
  const share = expected < 1e-4 ? expected ** 2 / 2 : 1 - (1 + expected) * Math.exp(-expected);
  return { gain: share / changeRate(page), dueAt: page.history.checkedAt + Math.LN2 / rate };
}
