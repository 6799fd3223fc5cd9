import { hash } from "node:crypto";
import { type Header, headerValue, mimeType } from "./headers.js";
import { type PageId, pageId } from "./id.js";

export const MAX_BODY_BYTES = 256 * 2 ** 20;

/** Why a body is incomplete, in WARC's words. */
export type Truncation = "length" | "time" | "disconnect" | "unspecified";

/** The request methods that a capture can name. Records store a method by its position here. */
export const METHODS = [
  "GET",
  "HEAD",
  "POST",
  "PUT",
  "DELETE",
  "OPTIONS",
  "PATCH",
  "CONNECT",
  "TRACE",
  "PROPFIND",
  "REPORT",
  "QUERY",
  "OTHER",
] as const;

export type Method = (typeof METHODS)[number];

export function toMethod(name: string): Method {
  const upper = name.toUpperCase();
  return METHODS.find((each) => each === upper) ?? "OTHER";
}

/** Everything about one fetch but its body. */
export interface CaptureRecord {
  /** Normalised by `normalizeUrl`. */
  readonly url: string;
  readonly id: PageId;
  /** Milliseconds since the epoch. */
  readonly fetchedAt: number;
  readonly status: number;
  /** As received, so they may name codings that the body no longer has. */
  readonly headers: readonly Header[];
  /** The MIME type's essence, or "". */
  readonly type: string;
  /** Bytes in the body. */
  readonly size: number;
  /** SHA-1 of the body. */
  readonly digest: Uint8Array;
  /** The server's IP address, or "". */
  readonly address: string;
  readonly truncated: Truncation | undefined;
  /** The request's method, where an archive recorded it. Otherwise GET is assumed. */
  readonly method?: Method;
  /** It came from an archive or a folder, not from our crawler. */
  readonly imported: boolean;
  /** Set when the body is not stored with this record: the URL of the capture with the same digest that has it. */
  readonly revisitOf: string | undefined;
}

/** One fetch. The body has no transfer or content coding, and is empty while `revisitOf` is set. */
export interface Capture extends CaptureRecord {
  readonly body: Uint8Array;
}

export interface CaptureInput {
  url: string;
  fetchedAt: number;
  status: number;
  headers: readonly Header[];
  body: Uint8Array;
  /** Where the headers name no type, or the wrong one. */
  type?: string;
  /** SHA-1 of the body, if the caller has it already. */
  digest?: Uint8Array;
  address?: string;
  truncated?: Truncation;
  method?: Method;
  imported?: boolean;
}

export const NO_BODY = new Uint8Array(0);

export function createCapture(input: CaptureInput): Capture {
  return {
    url: input.url,
    id: pageId(input.url),
    fetchedAt: input.fetchedAt,
    status: input.status,
    headers: input.headers,
    type: input.type ?? mimeType(input.headers),
    size: input.body.length,
    digest: input.digest ?? hash("sha1", input.body, "buffer"),
    address: input.address ?? "",
    truncated: input.truncated,
    method: input.method,
    imported: input.imported ?? false,
    revisitOf: undefined,
    body: input.body,
  };
}

/** A copy with some fields changed. Use it in place of spreading: a stored record's fields may be getters. */
export function reviseCapture(
  record: CaptureRecord,
  changes: Partial<Capture> & Pick<Capture, "body">,
): Capture {
  const { url, id, fetchedAt, status, headers, type, size, digest, address, truncated, imported, revisitOf } =
    record;
  return {
    url,
    id,
    fetchedAt,
    status,
    headers,
    type,
    size,
    digest,
    address,
    truncated,
    method: record.method,
    imported,
    revisitOf,
    ...changes,
  };
}

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

/** A temporary failure. It says nothing about the page, and so never replaces a good capture as the current one. */
export function isTransient({ status, truncated }: CaptureRecord): boolean {
  return (
    status >= 500 || status === 429 || status === 408 || truncated === "time" || truncated === "disconnect"
  );
}

export function sameDigest(a: CaptureRecord, b: CaptureRecord): boolean {
  return Buffer.compare(a.digest, b.digest) === 0;
}

const BASE32 = Buffer.from("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567");
const LABEL = "sha1:";
const spelling = Buffer.from(LABEL.padEnd(LABEL.length + 32));

/** "sha1:BASE32" of a SHA-1, as WARC files and our JSON write it. */
export function formatDigest(digest: Uint8Array): string {
  for (let bit = 0, at = LABEL.length; at < spelling.length; bit += 5, at++) {
    const window = (digest[bit >> 3] << 8) | digest[Math.min((bit >> 3) + 1, digest.length - 1)];
    spelling[at] = BASE32[(window >> (11 - (bit & 7))) & 31];
  }
  return spelling.toString("latin1");
}

/**
 * A WET file's conversion record is a page's text under the page's own URL and time. These headers mark its
 * capture as one.
 */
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
