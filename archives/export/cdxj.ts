import { type CaptureRecord, formatDigest } from "../../page/capture.js";
import { compareText } from "../../runtime/collections.js";
import { jsonLine } from "../../runtime/json-line.js";
import { Sorter } from "../../runtime/sorter.js";
import { cdxTimestamp } from "../../runtime/time.js";
import { surt } from "../cdx/surt.js";

/** A capture's CDXJ line. `place` says where its record is, or how long its body is. */
export function cdxjLine(
  record: CaptureRecord,
  place: { length: number; offset?: number; filename?: string },
): string {
  const { url, fetchedAt, type, status, digest } = record;
  const base32 = formatDigest(digest).slice("sha1:".length);
  const facts = { url, mime: type || "unk", status, digest: base32, ...place };
  const strings = Object.fromEntries(Object.entries(facts).map(([name, value]) => [name, String(value)]));
  return `${surt(url)} ${cdxTimestamp(fetchedAt)} ${jsonLine(strings)}`;
}

/** Index lines are searched by bisection, so they must be in byte order. */
export function lineSorter(scratch: string): Sorter<string> {
  return new Sorter(compareText, { directory: scratch });
}
