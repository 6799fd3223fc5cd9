// Gets the body out of an archived HTTP payload. Archives hold responses either as they came over the wire,
// or decoded under the original headers, so a coding is removed only if the bytes really have it.

import { constants } from "node:zlib";
import { MAX_BODY_BYTES } from "../../page/capture.js";
import { decodeSync } from "../../page/content-coding.js";
import { type Header, headerItems } from "../../page/headers.js";
import { errorCode } from "../../runtime/errors.js";
import { FREE_INFLATION_BYTES, MAX_INFLATION } from "../bytes/limits.js";

const MAX_CODINGS = 4;
const CHUNK_SIZE = /^([0-9a-f]{1,16})[ \t]*(?:;[^\r\n]*)?\r?\n/i;
const TRAILERS = /^(?:[\w-]+:[^\n]*\n)*\s*$/;

export interface DecodedPayload {
  /** The payload without its chunk framing; the payload itself if it has none. */
  dechunked: Buffer;
  body: Buffer;
  /** A coding ended early, and the body is what there was of it. */
  partial: boolean;
}

type Unwrapped = { bytes: Buffer; partial: boolean } | undefined;

/** Undefined if the payload is not chunked. `cut` says that it is known to end early. */
function dechunk(payload: Buffer, cut: boolean): Unwrapped {
  const joined = Buffer.allocUnsafe(payload.length);
  let size = 0;
  const result = (partial: boolean): Unwrapped => ({ bytes: joined.subarray(0, size), partial });
  for (let at = 0; ; ) {
    const lineEnd = payload.indexOf("\n", at) + 1;
    if (lineEnd === 0) return size > 0 ? result(true) : undefined;
    const line = CHUNK_SIZE.exec(payload.toString("latin1", at, Math.min(lineEnd, at + 1024)));
    if (line === null) return undefined;
    const end = lineEnd + Number.parseInt(line[1], 16);
    if (end === lineEnd) {
      return size > 0 || TRAILERS.test(payload.toString("latin1", end, end + 1024))
        ? result(false)
        : undefined;
    }
    // Text that starts with a number looks like an unfinished first chunk.
    if (end >= payload.length && size === 0 && !cut) return undefined;
    size += payload.copy(joined, size, lineEnd, Math.min(end, payload.length));
    at = payload[end] === 13 ? end + 1 : end;
    if (at < payload.length && payload[at] !== 10) return undefined;
    at = Math.min(at + 1, payload.length);
  }
}

/** Undefined if the bytes are not in that coding. Throws if they inflate past `maxOutputLength`. */
function inflate(coding: string, bytes: Buffer, maxOutputLength: number): Unwrapped {
  // Only gzip's header is distinct enough to trust a stream that has no end.
  for (const partial of coding.endsWith("gzip") ? [false, true] : [false]) {
    try {
      const finishFlush = partial ? constants.Z_SYNC_FLUSH : undefined;
      const inflated = decodeSync(bytes, coding, { maxOutputLength, finishFlush });
      if (inflated === undefined) return undefined;
      // Some text happens to begin like an empty stream.
      if (inflated.length > 0 || (!partial && bytes.length <= 32)) return { bytes: inflated, partial };
    } catch (error) {
      if (errorCode(error) === "ERR_BUFFER_TOO_LARGE") throw error;
    }
  }
  return undefined;
}

/** Removes the codings that the headers name and the bytes bear out. Undefined if it inflates past the limits. */
export function decodePayload(
  payload: Buffer,
  headers: readonly Header[],
  cut: boolean,
): DecodedPayload | undefined {
  const codings = [...headerItems(headers, "content-encoding"), ...headerItems(headers, "transfer-encoding")];
  const chunks = codings.includes("chunked") ? dechunk(payload, cut) : undefined;
  const dechunked = chunks?.bytes ?? payload;
  const result = { dechunked, body: dechunked, partial: chunks?.partial ?? false };
  const maxBytes = Math.min(MAX_BODY_BYTES, Math.max(FREE_INFLATION_BYTES, MAX_INFLATION * payload.length));
  try {
    for (const coding of codings.slice(-MAX_CODINGS).reverse()) {
      const decoded = inflate(coding, result.body, maxBytes);
      result.body = decoded?.bytes ?? result.body;
      result.partial ||= decoded?.partial ?? false;
    }
    return result;
  } catch {
    return undefined;
  }
}
