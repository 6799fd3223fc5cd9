// The rules for one URL's history, with no I/O. In the paper's terms, arrivals are class C, the stored
// captures that they displace are class A, and all others are class B.
import {
  type CaptureRecord,
  isConversion,
  isSuccess,
  isTransient,
  NO_BODY,
  reviseCapture,
  sameDigest,
} from "../../page/capture.js";
import { answersOtherMethod, inForce, isTruncatedPage, mayBeCurrent } from "../../page/current.js";
import { type Header, headerValue } from "../../page/headers.js";
import { CURRENT, EARLIER, HIDDEN, type Mark } from "../state/marks.js";
import type { RepositorySettings } from "../state/settings.js";

/** Headers that change what a page means, even when its body stays. */
const MEANINGFUL_HEADERS = ["content-type", "location", "x-robots-tag"];

export interface MarkedRecord {
  record: CaptureRecord;
  mark: Mark;
}

export function isGone({ status }: CaptureRecord): boolean {
  return status === 404 || status === 410;
}

/** Whether the record is a tombstone: what a takedown leaves of a capture has a digest of zeros. */
export function isErased({ digest }: CaptureRecord): boolean {
  return digest.every((byte) => byte === 0);
}

function isSameResponse(a: CaptureRecord, b: CaptureRecord): boolean {
  return a.fetchedAt === b.fetchedAt && a.status === b.status && sameDigest(a, b);
}

/** A record that names no method may be a copy of one with any. */
export function isSameFetch(a: CaptureRecord, b: CaptureRecord): boolean {
  return isSameResponse(a, b) && (a.method ?? b.method) === (b.method ?? a.method);
}

/** Whether `record` shows that `other`, which was imported without its request, did not answer a GET. */
export function revealsMethodOf(record: CaptureRecord, other: CaptureRecord): boolean {
  return (
    answersOtherMethod(record) &&
    other.method === undefined &&
    other.imported &&
    isSameResponse(record, other)
  );
}

export function holdsBodyOf(holder: CaptureRecord, record: CaptureRecord): boolean {
  return holder.revisitOf === undefined && sameDigest(holder, record);
}

function isUnchanged(a: CaptureRecord, b: CaptureRecord): boolean {
  const sameHeader = (name: string): boolean => headerValue(a.headers, name) === headerValue(b.headers, name);
  return (
    a.status === b.status &&
    sameDigest(a, b) &&
    a.type === b.type &&
    a.truncated === b.truncated &&
    MEANINGFUL_HEADERS.every(sameHeader)
  );
}

/** A revisit as a full capture. A bare 304 leaves out headers, which then come from the original. */
export function withOriginal(revisit: CaptureRecord, original: CaptureRecord): CaptureRecord {
  const bare = revisit.status === 304 || revisit.headers.length === 0;
  const inherited = ([name]: Header): boolean =>
    bare && headerValue(revisit.headers, name.toLowerCase()) === undefined;
  return reviseCapture(revisit, {
    status: revisit.status === 304 ? original.status : revisit.status,
    headers: [...original.headers.filter(inherited), ...revisit.headers],
    type: revisit.type || original.type,
    size: original.size,
    truncated: original.truncated,
    revisitOf: undefined,
    body: NO_BODY,
  });
}

/** The WET texts that a real capture of the same fetch replaces. A text stays if a revisit uses its body. */
function supersededTexts(versions: readonly MarkedRecord[]): MarkedRecord[] {
  return versions.filter(
    ({ record: text }) =>
      isConversion(text) &&
      versions.some(
        ({ record }) => record.fetchedAt === text.fetchedAt && !isConversion(record) && mayBeCurrent(record),
      ) &&
      !versions.some(({ record }) => record.revisitOf !== undefined && holdsBodyOf(text, record)),
  );
}

/** Oldest first. Within one instant a success counts as later, a WET text as earlier, and then the given order stands. */
function inTimeOrder(versions: readonly MarkedRecord[]): MarkedRecord[] {
  const success = ({ record }: MarkedRecord): number =>
    isConversion(record) ? -1 : Number(isSuccess(record.status));
  return versions.toSorted((a, b) => a.record.fetchedAt - b.record.fetchedAt || success(a) - success(b));
}

/** A stored capture stays current for as long as the page is seen unchanged. Among arrivals, the first of an unchanged run is. */
function chooseCurrent(
  versions: readonly MarkedRecord[],
  arrivals: readonly MarkedRecord[],
): MarkedRecord | undefined {
  const ordered = versions.filter(({ record }) => mayBeCurrent(record));
  const latest = inForce(ordered);
  if (latest === undefined) return undefined;
  const before = ordered.find(({ mark }) => mark === CURRENT);
  if (before !== undefined) {
    // The order of stored captures within one instant is not kept, so only a truncation reopens their contest.
    const settled =
      !arrivals.includes(latest) && ![before, latest].some(({ record }) => isTruncatedPage(record));
    if (settled || isUnchanged(before.record, latest.record)) return before;
  }
  let current = latest;
  for (const version of ordered.slice(0, ordered.indexOf(latest)).reverse()) {
    if (isUnchanged(version.record, latest.record) && arrivals.includes(version)) current = version;
    else if (!isTransient(version.record)) break;
  }
  return current;
}

/**
 * Without history: the current capture, its last confirmation and, for a page that is gone, its last good state.
 * A URL without a current capture keeps its newest.
 */
function latestOnly(ordered: readonly MarkedRecord[], current: MarkedRecord | undefined): Set<MarkedRecord> {
  if (current === undefined)
    return new Set([ordered.findLast(({ record }) => record.revisitOf === undefined) ?? ordered[0]]);
  const kept = new Set([current, inForce(ordered) ?? current]);
  const lastGood = isGone(current.record)
    ? ordered.findLast(({ record }) => isSuccess(record.status) && mayBeCurrent(record))
    : undefined;
  if (lastGood === undefined) return kept;
  return kept
    .add(lastGood)
    .add(ordered.find(({ record }) => holdsBodyOf(record, lastGood.record)) ?? lastGood);
}

/**
 * Sets the mark of each stored and arriving version of one URL, and turns arrivals whose body is
 * kept anyway into revisits. Arrivals must be full captures, and distinct from each other and from the stored ones.
 */
export function reconcile(
  stored: readonly MarkedRecord[],
  arrivals: readonly MarkedRecord[],
  history: RepositorySettings["history"],
): void {
  if (stored.length === 0 && arrivals.length === 1) {
    arrivals[0].mark = mayBeCurrent(arrivals[0].record) ? CURRENT : EARLIER;
    return;
  }
  const all = [...stored, ...arrivals];
  const superseded = supersededTexts(all);
  for (const version of superseded) version.mark = HIDDEN;
  const ordered = inTimeOrder(all.filter((version) => !superseded.includes(version)));
  const current = chooseCurrent(ordered, arrivals);
  const kept = history === "all" ? undefined : latestOnly(ordered, current);
  for (const version of ordered) {
    version.mark = version === current ? CURRENT : (kept?.has(version) ?? true) ? EARLIER : HIDDEN;
  }
  const holders = [...(current === undefined ? [] : [current]), ...stored].filter(
    ({ mark }) => mark !== HIDDEN,
  );
  for (const arrival of arrivals) {
    if (arrival.mark !== EARLIER) continue;
    const { record } = arrival;
    if (!holders.some((holder) => holdsBodyOf(holder.record, record))) holders.push(arrival);
    else arrival.record = reviseCapture(record, { revisitOf: record.url, body: NO_BODY });
  }
}
