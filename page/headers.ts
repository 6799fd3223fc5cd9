import { isUtf8 } from "node:buffer";

/** Names keep their case; a list keeps its order and its repeats. */
export type Header = [name: string, value: string];

/** The first value of the header with this lower-case name. */
export function headerValue(headers: readonly Header[], name: string): string | undefined {
  return headers.find(([each]) => each.length === name.length && each.toLowerCase() === name)?.[1];
}

/** The values of all headers with this lower-case name, joined by commas. Empty when there is none. */
function combinedValue(headers: readonly Header[], name: string): string {
  let combined = "";
  for (const [each, value] of headers) {
    if (each.length === name.length && each.toLowerCase() === name)
      combined = combined === "" ? value : `${combined},${value}`;
  }
  return combined;
}

/** The items, in lower case, of a header that holds a list of tokens and may be repeated. */
export function headerItems(headers: readonly Header[], name: string): string[] {
  const list = combinedValue(headers, name);
  return list === "" ? [] : list.split(",").map((item) => item.trim().toLowerCase());
}

const ESSENCE = /^\s*([\w!#$&^.+-]+\/[\w!#$&^.+-]+)/;
const CHARSET = /;\s*charset\s*=[^;]+/i;
/** Text up to a comma that is not in quotes. */
const LIST_ITEM = /(?:[^,"]+|"(?:[^"\\]+|\\.?)*"?)+/gs;

function essenceOf(type: string): string {
  return ESSENCE.exec(type)?.[1].toLowerCase() ?? "";
}

/**
 * The Content-Type with its parameters. Of several the last valid one counts, and it inherits the charset of
 * those before it that name the same type ("extract a MIME type" in the Fetch standard).
 */
export function contentType(headers: readonly Header[]): string {
  const list = combinedValue(headers, "content-type");
  if (!list.includes(",")) return list;
  let [type, essence, charset] = ["", "", ""];
  for (const item of list.match(LIST_ITEM) ?? []) {
    const next = essenceOf(item);
    if (next === "") continue;
    const own = CHARSET.exec(item)?.[0];
    charset = own ?? (next === essence ? charset : "");
    type = item.trim() + (own === undefined ? charset : "");
    essence = next;
  }
  return type || list;
}

/** The MIME type's essence, such as "text/html"; empty when there is none. */
export function mimeType(headers: readonly Header[]): string {
  return essenceOf(contentType(headers));
}

/** Header bytes as text: UTF-8 where they are valid as such, otherwise Latin-1. */
export function decodeHeaderBytes(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
}

const NOT_ASCII = /[\x80-\xff]/;

/**
 * A header's value as text, from a string with one character for each byte. A Location that is not UTF-8 has
 * its bytes percent-encoded, as browsers do, because as text it would name another URL.
 */
export function decodeHeaderValue(name: string, latin1: string): string {
  if (!NOT_ASCII.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, "latin1");
  if (isUtf8(bytes) || name.toLowerCase() !== "location") return decodeHeaderBytes(bytes);
  return latin1.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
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
