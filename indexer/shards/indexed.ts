// What of a capture the index holds. Builds and queries must agree on it.
import { unescape as decodeEscapes } from "node:querystring";
import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import { headerValue } from "../../page/headers.js";
import { normalizeUrl } from "../../page/url.js";

export const MAX_TEXT_BYTES = 16 * 2 ** 20;
export const MAX_TITLE_LENGTH = 1000;
export const MAX_ANCHOR_LENGTH = 500;

/** Pages are indexed for their text and links, and redirects so that links can be followed through them. */
export function isIndexed(record: CaptureRecord): boolean {
  return isSuccess(record.status) || redirectOf(record) !== "";
}

/** Where a redirect leads; "" for any other capture. */
export function redirectOf({ url, status, headers }: CaptureRecord): string {
  const location = status >= 300 && status < 400 ? headerValue(headers, "location") : undefined;
  return location === undefined ? "" : (normalizeUrl(location, url) ?? "");
}

/** What `url:` searches: the URL without its scheme, as people read it. */
export function readableUrl(url: string): string {
  return decodeEscapes(url.replace(/^https?:\/\//i, ""));
}

/** The start of a text, never ending in half a character. */
export function clip(text: string, length: number): string {
  return text.length <= length ? text : text.slice(0, length).replace(/[\ud800-\udbff]$/, "");
}
