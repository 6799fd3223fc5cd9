// Reads and writes header blocks, whose syntax WARC and HTTP share.
import { isAscii } from "node:buffer";
import { STATUS_CODES } from "node:http";
import { decodeHeaderBytes, type Header } from "../../page/headers.js";

const LINE_BREAKS = /[\r\n]/g;
const STATUS_LINE = /^(?:HTTP\/[\d.]+|ICY)[ \t]+([1-9]\d\d)(?!\d)/i;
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
  return lines.map((line) => decodeHeaderBytes(Buffer.from(line, "latin1")));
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
