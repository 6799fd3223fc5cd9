import { type CaptureRecord, formatDigest } from "../../page/capture.js";
import { answersOtherMethod, methodInUrl } from "../../page/current.js";
import { compareText } from "../../runtime/collections.js";
import { jsonLine } from "../../runtime/json-line.js";
import { Sorter } from "../../runtime/sorter.js";
import { cdxTimestamp } from "../../runtime/time.js";
import { surt } from "../cdx/surt.js";

/** Players index the answer to another method under a URL that names it, so that no GET finds it. */
function indexedUrl(record: CaptureRecord): string {
  const { url, method } = record;
  if (!answersOtherMethod(record) || methodInUrl(url) !== undefined) return url;
  return `${url}${url.includes("?") ? "&" : "?"}__wb_method=${method}`;
}

/** A capture's CDXJ line. `place` says where its record is, or how long its body is. */
export function cdxjLine(
  record: CaptureRecord,
  place: { length: number; offset?: number; filename?: string },
): string {
  const { url, fetchedAt, type, status, digest } = record;
  const base32 = formatDigest(digest).slice("sha1:".length);
  const facts = {
    url,
    mime: type || "unk",
    status,
    digest: base32,
    ...place,
    ...(answersOtherMethod(record) && { method: record.method }),
  };
  const strings = Object.fromEntries(Object.entries(facts).map(([name, value]) => [name, String(value)]));
  return `${surt(indexedUrl(record))} ${cdxTimestamp(fetchedAt)} ${jsonLine(strings)}`;
}

/** Index lines are searched by bisection, so they must be in byte order. */
export function lineSorter(scratch: string): Sorter<string> {
  return new Sorter(compareText, { directory: scratch });
}
