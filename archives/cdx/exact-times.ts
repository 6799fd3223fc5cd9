// The 17-digit times that name captures where 14 digits might lead to another. CDX lines and Memento must agree on them.
import { cdxTimestamp } from "../../runtime/time.js";
import type { IndexRow } from "./url-index.js";

export type TimedCapture = Pick<IndexRow, "fetchedAt" | "status" | "digest" | "isOnlyHistory">;

export function secondOf(time: number): number {
  return Math.floor(time / 1000);
}

export function timestamp17(time: number): string {
  return cdxTimestamp(time) + String(time - 1000 * secondOf(time)).padStart(3, "0");
}

/** An order of one URL's captures that does not depend on where they are stored. */
export function compareCaptures(a: TimedCapture, b: TimedCapture): number {
  return (
    a.fetchedAt - b.fetchedAt ||
    Number(a.isOnlyHistory) - Number(b.isOnlyHistory) ||
    a.status - b.status ||
    Number(a.digest > b.digest) - Number(a.digest < b.digest)
  );
}

/**
 * For each of one URL's captures, the time that names it, or undefined if its second does. Many archives record
 * whole seconds, so of captures with one time all but the first take the next free milliseconds of that second.
 */
export function exactTimes(captures: readonly TimedCapture[]): (number | undefined)[] {
  const taken = new Set(captures.map(({ fetchedAt }) => fetchedAt));
  const order = [...captures.keys()].sort((a, b) => compareCaptures(captures[a], captures[b]));
  const times = new Array<number | undefined>(captures.length);
  for (const [place, index] of order.entries()) {
    const { fetchedAt, isOnlyHistory } = captures[index];
    const [before, after] = [order[place - 1], order[place + 1]].map((each) => captures[each]?.fetchedAt);
    const second = secondOf(fetchedAt);
    if (!isOnlyHistory && secondOf(before) !== second && secondOf(after) !== second) continue;
    let time = fetchedAt;
    for (let step = 1; before === fetchedAt && taken.has(time) && step < 1000; step++)
      time = 1000 * second + ((fetchedAt - 1000 * second + step) % 1000);
    taken.add(time);
    times[index] = time;
  }
  return times;
}
