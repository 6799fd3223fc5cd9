// A WET record is a page's text under the page's own URL and time. It is stored as a capture that says so.
import type { CaptureRecord } from "./capture.js";
import { type Header, headerValue } from "./headers.js";

export function conversionHeaders(headers: readonly Header[]): Header[] {
  const type = headerValue(headers, "content-type") ?? "text/plain";
  return [
    ["Content-Type", type === "text/plain" ? "text/plain; charset=utf-8" : type],
    ["WARC-Type", "conversion"],
  ];
}

export function isConversion(record: CaptureRecord): boolean {
  return record.imported && headerValue(record.headers, "warc-type") === "conversion";
}
