// Reads and writes header blocks, whose syntax WARC and HTTP share.
import { isAscii } from "node:buffer";
import { STATUS_CODES } from "node:http";
import { type Method, toMethod } from "../../page/capture.js";
import { decodeHeaderValue, type Header } from "../../page/headers.js";
import { MAX_HEAD_BYTES } from "../bytes/limits.js";

const LINE_BREAKS = /[\r\n]/g;
const STATUS_LINE = /^(?:HTTP\/[\d.]+|ICY)[ \t]+(\d{1,3})(?!\d)/i;
const HEADER_LINE = /^(?:[\w!#$%&'*+.^`|~-]+:|[ \t])/;
const USUAL_HEADER = /^(?:content-(?:type|length)|date|server|last-modified|location):/im;
const LF = 10;
const CR = 13;

/** A first line, header lines and the empty line after them. No name or value can start a line of its own. */
export function formatHead(firstLine: string, headers: readonly Header[]): Buffer {
  let text = `${firstLine}\r\n`;
  for (const [name, value] of headers) text += `${`${name}: ${value}`.replace(LINE_BREAKS, " ")}\r\n`;
  return Buffer.from(`${text}\r\n`);
}

export function formatResponseHead(status: number, headers: readonly Header[]): Buffer {
  return formatHead(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? "Unknown"}`, headers);
}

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

/** The status of the HTTP response that these bytes start with, if they start with one. */
export function statusOf(message: Buffer): number | undefined {
  const match = STATUS_LINE.exec(message.toString("latin1", 0, 32));
  return match === null ? undefined : Number(match[1]);
}

/**
 * The head that a message starts with, if that has lost its status line, as in ClueWeb09. To tell it from text
 * that merely has colons, it must hold a header that most responses have.
 */
export function headWithoutStatus(message: Buffer): { headers: Header[]; length: number } | undefined {
  const length = HEADER_LINE.test(message.toString("latin1", 0, 128))
    ? headEnd(message.subarray(0, MAX_HEAD_BYTES))
    : -1;
  const head = message.toString("latin1", 0, Math.max(0, length));
  if (/^\s/.test(head) || !USUAL_HEADER.test(head)) return undefined;
  return { headers: parseHead(Buffer.from(`\n${head}`, "latin1")).headers, length };
}

/** The method of the HTTP request that these bytes start with, if they start with one. */
export function methodOf(message: Buffer): Method | undefined {
  const match = /^\s*([A-Za-z][\w-]*) /.exec(message.toString("latin1", 0, 32));
  return match === null ? undefined : toMethod(match[1]);
}

/** An export names a response's request method in this WARC field, so that the record stands alone. */
export const METHOD_FIELD = "WebBase-Request-Method";

/**
 * An export renames the headers that no longer describe the decoded body. This WARC field lists the changes,
 * so that importing the export gives back the headers as they were received.
 */
export const REWRITTEN_FIELD = "WebBase-Rewritten-Headers";
const PREFIX = "X-Crawler-";

/** The positions in `exported` of the headers that were renamed or added, such as "3 9"; "" for none. */
export function listRewritten(received: readonly Header[], exported: readonly Header[]): string {
  return exported.flatMap(([name], index) => (name === received[index]?.[0] ? [] : [index])).join(" ");
}

export function undoRewrites(exported: Header[], list: string | undefined): Header[] {
  if (list === undefined) return exported;
  const positions = new Set(list.split(" ").map(Number));
  return exported.flatMap(([name, value], index): Header[] => {
    if (!positions.has(index)) return [[name, value]];
    return name.startsWith(PREFIX) ? [[name.slice(PREFIX.length), value]] : [];
  });
}
