// What is known of how a page changes: its validators, and what each revisit found.
import type { CaptureRecord } from "../../page/capture.js";
import { type Header, headerValue } from "../../page/headers.js";
import type { ChangeHistory, SiteState, UrlEntry } from "./records.js";

const FIRST_PLAUSIBLE_DATE = Date.UTC(1993, 0, 1);
const MAX_CLOCK_SKEW_MS = 24 * 3_600_000;
const MAX_WRONG_SHARE = 0.2;

/** Last-Modified, unless it is older than the web or over a day ahead of the fetch. A little ahead counts as then. */
export function lastModified({
  headers,
  fetchedAt,
}: Pick<CaptureRecord, "headers" | "fetchedAt">): number | undefined {
  const date = Date.parse(headerValue(headers, "last-modified") ?? "");
  return date >= FIRST_PLAUSIBLE_DATE && date <= fetchedAt + MAX_CLOCK_SKEW_MS
    ? Math.min(date, fetchedAt)
    : undefined;
}

/** The conditional headers for a revisit. A capture that was cut gets none if more of it could come now. */
export function validators(record: CaptureRecord, maxBodyBytes = 0): Header[] {
  if (record.truncated !== undefined && (record.truncated !== "length" || record.size < maxBodyBytes))
    return [];
  const tag = headerValue(record.headers, "etag");
  const date = lastModified(record) === undefined ? undefined : headerValue(record.headers, "last-modified");
  const headers: Header[] = [];
  if (tag !== undefined) headers.push(["If-None-Match", tag]);
  if (date !== undefined) headers.push(["If-Modified-Since", date]);
  return headers.filter(([, value]) => /^[\x20-\x7e]+$/.test(value));
}

export function firstHistory(checkedAt: number, listedAt?: number): ChangeHistory {
  return { checkedAt, checks: 0, changes: 0, observedMs: 0, listedAt };
}

/** Whether the page's listing says that it has changed since the last check; undefined if it gives no date. */
export function listedAsChanged(listedAt: number | undefined, history: ChangeHistory): boolean | undefined {
  if (listedAt === undefined) return undefined;
  return history.listedAt === undefined ? listedAt > history.checkedAt : listedAt !== history.listedAt;
}

export function trustsDates({ dates }: Pick<SiteState, "dates">): boolean {
  return dates.wrong <= MAX_WRONG_SHARE * (dates.right + dates.wrong);
}

/** Adds a check to the page's history, and counts whether the sitemap's date predicted its result. */
export function recordCheck(
  entry: UrlEntry,
  state: SiteState,
  previous: CaptureRecord,
  changed: boolean,
  now: number,
): void {
  const history = entry.history ?? firstHistory(previous.fetchedAt);
  const claim = listedAsChanged(entry.listedAt, history);
  if (claim === changed) state.dates.right++;
  // A missed change leaves a page stale; a false alarm only costs a request, so it weighs less.
  else if (claim !== undefined) state.dates.wrong += changed ? 1 : 0.25;
  entry.history = {
    checkedAt: now,
    checks: history.checks + 1,
    changes: history.changes + Number(changed),
    observedMs: history.observedMs + Math.max(0, now - history.checkedAt),
    listedAt: entry.listedAt,
  };
}
