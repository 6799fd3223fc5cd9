// The parts of the HTML tokenizer that stay in TypeScript: finding where comments and raw text end, and
// decoding character references. https://html.spec.whatwg.org/multipage/parsing.html#tokenization
import { onDemand } from "../../runtime/on-demand.js";

const BANG = 0x21;
const DASH = 0x2d;
const SLASH = 0x2f;
const LESS_THAN = 0x3c;
const GREATER_THAN = 0x3e;
const NAME_ENDS = new Set(Buffer.from("\t\n\f\r />"));

/** Beyond this many bytes, the cost of calling native code pays off. */
const SHORT_SEARCH_BYTES = 48;

/** The position of the next `byte`, or the end. */
export function find(bytes: Buffer, byte: number, from: number): number {
  const stop = Math.min(from + SHORT_SEARCH_BYTES, bytes.length);
  for (let at = from; at < stop; at++) if (bytes[at] === byte) return at;
  const found = bytes.indexOf(byte, stop);
  return found < 0 ? bytes.length : found;
}

/** Whether the bytes at `at` spell `text`, ignoring ASCII case. `text` must be in lower case. */
export function matchesAt(bytes: Buffer, at: number, text: string): boolean {
  if (at + text.length > bytes.length) return false;
  for (let i = 0; i < text.length; i++) {
    const byte = bytes[at + i];
    if ((byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte) !== text.charCodeAt(i)) return false;
  }
  return true;
}

function isNameAt(bytes: Buffer, at: number, name: string): boolean {
  const end = at + name.length;
  return end < bytes.length && matchesAt(bytes, at, name) && NAME_ENDS.has(bytes[end]);
}

function isEndTagAt(bytes: Buffer, at: number, name: string): boolean {
  return isNameAt(bytes, at + 2, name) && bytes[at + 1] === SLASH;
}

/** The position after the comment whose "<!--" is at `start`. */
export function commentEnd(bytes: Buffer, start: number): number {
  for (let at = start + 3; ; ) {
    at = find(bytes, GREATER_THAN, at + 1);
    if (at === bytes.length) return at;
    // The opening dashes may close the comment too, as in "<!-->", but not before a "!".
    const last = bytes[at - 1] === BANG && at >= start + 7 ? at - 2 : at - 1;
    if (bytes[last] === DASH && bytes[last - 1] === DASH) return at + 1;
  }
}

/** The position of the end tag of an element whose content is not markup, or the end. */
export function rawTextEnd(bytes: Buffer, from: number, name: string): number {
  let at = find(bytes, LESS_THAN, from);
  while (at < bytes.length && !isEndTagAt(bytes, at, name)) at = find(bytes, LESS_THAN, at + 1);
  return at;
}

/** As `rawTextEnd`, for a script: between "<!--" and "-->", a "<script>" hides the next "</script>". */
export function scriptEnd(bytes: Buffer, from: number): number {
  let at = find(bytes, LESS_THAN, from);
  while (at < bytes.length && !isEndTagAt(bytes, at, "script")) {
    at = find(bytes, LESS_THAN, matchesAt(bytes, at, "<!--") ? escapeEnd(bytes, at + 4) : at + 1);
  }
  return at;
}

function escapeEnd(bytes: Buffer, from: number): number {
  let nested = false;
  for (let at = from; at < bytes.length; at++) {
    if (bytes[at] === GREATER_THAN && bytes[at - 1] === DASH && bytes[at - 2] === DASH) return at;
    if (bytes[at] !== LESS_THAN) continue;
    if (isNameAt(bytes, at + 1, "script")) nested = true;
    else if (isEndTagAt(bytes, at, "script")) {
      if (!nested) return at;
      nested = false;
    }
  }
  return bytes.length;
}

const entities = onDemand<typeof import("entities/decode")>("entities/decode");

export function decodeText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString("utf8", start, end);
  return text.includes("&") ? entities().decodeHTML(text) : text;
}

export function decodeAttribute(bytes: Buffer, start: number, end: number): string {
  const value = bytes.toString("utf8", start, end);
  return value.includes("&") ? entities().decodeHTMLAttribute(value) : value;
}

/** A text as one line of at most `maxBytes`, cut between characters. */
export function lineOf(text: string, maxBytes: number): string {
  const line = text
    .replaceAll("\0", "")
    .replace(/[\t\n\f\r ]+/g, " ")
    .replace(/^ | $/g, "");
  if (3 * line.length <= maxBytes) return line;
  const kept = Buffer.allocUnsafe(maxBytes);
  return kept.toString("utf8", 0, kept.write(line));
}
