import { isUtf8 } from "node:buffer";

/** Names keep their case; a list keeps its order and its repeats. */
export type Header = [name: string, value: string];

/** The first value of the header with this lower-case name. */
export function headerValue(headers: readonly Header[], name: string): string | undefined {
  return headers.find(([each]) => each.length === name.length && each.toLowerCase() === name)?.[1];
}

/** The MIME type's essence, such as "text/html"; empty when there is none. */
export function mimeType(headers: readonly Header[]): string {
  const essence = /^\s*([\w!#$&^.+-]+\/[\w!#$&^.+-]+)/.exec(headerValue(headers, "content-type") ?? "");
  return essence?.[1].toLowerCase() ?? "";
}

/** Header bytes as text: UTF-8 where they are valid as such, otherwise Latin-1. */
export function decodeHeaderBytes(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
}

const CODINGS = new Set(["content-encoding", "transfer-encoding"]);

/**
 * Headers that describe a body of `size` bytes whose codings were removed. Those that no longer
 * hold survive as `X-Crawler-*`.
 */
export function headersForDecodedBody(headers: readonly Header[], size: number): Header[] {
  let renamed = false;
  const result = headers.map(([name, value]): Header => {
    const lower = name.toLowerCase();
    if (!CODINGS.has(lower) && (lower !== "content-length" || value === String(size))) return [name, value];
    renamed = true;
    return [`X-Crawler-${name}`, value];
  });
  if (renamed && headerValue(result, "content-length") === undefined) {
    result.push(["Content-Length", String(size)]);
  }
  return result;
}
