// Parses header blocks, whose syntax WARC and HTTP share.
import { isAscii } from "node:buffer";
import { decodeHeaderValue, type Header } from "./headers.js";

/** How far the end of a head without a status line is looked for. */
const MAX_HEADLESS_BYTES = 2 ** 16;
const HEADER_LINE = /^[\w!#$%&'*+.^`|~-]+:/;
const USUAL_HEADER = /^(?:content-(?:type|length)|date|server|last-modified|location):/im;
const LF = 10;
const CR = 13;

/** The offset just after the first empty line, or -1. Lines may end in CRLF or in LF alone. */
export function headEnd(bytes: Buffer): number {
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) {
    if (bytes[at + 1] === LF) return at + 2;
    if (bytes[at + 1] === CR && bytes[at + 2] === LF) return at + 3;
  }
  return -1;
}

/** Each line is decoded by itself, so that one Latin-1 value does not spoil a UTF-8 one. */
function decodeLines(head: Buffer): string[] {
  const lines = head.toString("latin1").split("\n");
  if (isAscii(head)) return lines;
  return lines.map((line) => decodeHeaderValue(line.split(":", 1)[0], line));
}

/** Joins folded lines, and passes over lines that are no headers. */
export function parseHead(head: Buffer): { firstLine: string; headers: Header[] } {
  const lines = decodeLines(head);
  const headers: Header[] = [];
  for (let i = 1; i < lines.length; i++) {
    const line = lines[i];
    const colon = line.indexOf(":", 1);
    if ((line[0] === " " || line[0] === "\t") && headers.length > 0) {
      headers[headers.length - 1][1] += ` ${line.trim()}`;
    } else if (colon > 0) {
      headers.push([line.slice(0, colon).trim(), line.slice(colon + 1).trim()]);
    }
  }
  return { firstLine: lines[0].trim(), headers };
}

/**
 * The head that a message starts with, if that has lost its status line, as in ClueWeb09. To tell it from text
 * that merely has colons, it must hold a header that most responses have.
 */
export function headWithoutStatus(message: Buffer): { headers: Header[]; length: number } | undefined {
  const length = HEADER_LINE.test(message.toString("latin1", 0, 128))
    ? headEnd(message.subarray(0, MAX_HEADLESS_BYTES))
    : -1;
  const head = message.toString("latin1", 0, Math.max(0, length));
  if (!USUAL_HEADER.test(head)) return undefined;
  return { headers: parseHead(Buffer.from(`\n${head}`, "latin1")).headers, length };
}
