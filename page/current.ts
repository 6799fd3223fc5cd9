// Which of a URL's captures is its current one. Commits, lookups by time and repairs all follow these rules.
import {
  type CaptureRecord,
  isConversion,
  isSuccess,
  isTransient,
  type Method,
  toMethod,
} from "./capture.js";
import { type Header, headerValue } from "./headers.js";

/** Whether the capture is known to answer a request other than GET. */
export function answersOtherMethod({ method = "GET" }: Pick<CaptureRecord, "method">): boolean {
  return method !== "GET";
}

/** Whether a 206 holds less than the whole resource. One that names no range may hold all of it. */
function isSlice({ headers, type }: CaptureRecord): boolean {
  const range = headerValue(headers, "content-range");
  if (range === undefined) return type === "multipart/byteranges";
  const [, last, length] = /^bytes[ =]+0-(\d+)\/(\d+)/i.exec(range) ?? [];
  return Number(last) + 1 !== Number(length);
}

/**
 * False for a capture that only ever belongs to the history: the answer to another method, to a range or to a
 * condition, one without a final status, and a success whose body is missing altogether.
 */
export function mayBeCurrent(record: CaptureRecord): boolean {
  const { status } = record;
  if (answersOtherMethod(record) || status < 200 || status === 304 || status === 416) return false;
  if (status === 206 && isSlice(record)) return false;
  return !(isTruncatedPage(record) && record.size === 0);
}

export function isTruncatedPage({ status, truncated }: CaptureRecord): boolean {
  return truncated !== undefined && isSuccess(status);
}

/**
 * Of one URL's captures, oldest first, the one that is in force after the last. A transient failure gives way
 * to any other capture, and a truncated page to the whole one before it.
 */
export function inForce<T extends { record: CaptureRecord }>(ordered: readonly T[]): T | undefined {
  const candidates = ordered.filter(({ record }) => mayBeCurrent(record));
  const lasting = candidates.filter(({ record }) => !isTransient(record));
  const whole = lasting.findLast(({ record }) => !isTruncatedPage(record));
  if (whole !== undefined && isSuccess(whole.record.status) && !isConversion(whole.record)) return whole;
  return lasting.at(-1) ?? candidates.findLast(({ record }) => isSuccess(record.status)) ?? candidates.at(-1);
}

/** pywb and Browsertrix file the answer to another method under a URL that spells out the request. */
export function methodInUrl(url: string): Method | undefined {
  const match = /[?&]__(?:wb_method=(\w+)|(?:wb|warc)_post_data=)/.exec(url);
  return match === null ? undefined : toMethod(match[1] ?? "POST");
}

/** How many bytes a message of this length lacks by its Content-Length, which a Transfer-Encoding overrides. */
export function missingBytes(headers: readonly Header[], length: number): number {
  const missing = Number(/^\d+/.exec(headerValue(headers, "content-length") ?? "")?.[0]) - length;
  return missing > 0 && headerValue(headers, "transfer-encoding") === undefined ? missing : 0;
}

/** Whether the headers name a content coding, or say that an archiving tool removed one. */
export function namesCoding(headers: readonly Header[]): boolean {
  return headers.some(([name, value]) => /content-encoding$/i.test(name) && !/^(?:identity)?$/i.test(value));
}

/** Whether Content-Length shows that the body of a success is incomplete. Of a coded body it shows nothing. */
export function isShorterThanDeclared(
  record: Pick<CaptureRecord, "status" | "headers" | "size" | "method">,
): boolean {
  const { status, headers, size, method } = record;
  const hasBody = isSuccess(status) && status !== 204 && status !== 205 && method !== "HEAD";
  return hasBody && missingBytes(headers, size) > 0 && !namesCoding(headers);
}
