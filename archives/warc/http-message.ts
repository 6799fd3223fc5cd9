// The first lines of archived HTTP messages, and how an export writes their heads.
import { STATUS_CODES } from "node:http";
import { type Method, toMethod } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";

const LINE_BREAKS = /[\r\n]/g;
const STATUS_LINE = /^(?:HTTP\/[\d.]+|ICY)[ \t]+(\d{1,3})(?!\d)/i;

/** A first line, header lines and the empty line after them. No name or value can start a line of its own. */
export function formatHead(firstLine: string, headers: readonly Header[]): Buffer {
  let text = `${firstLine}\r\n`;
  for (const [name, value] of headers) text += `${`${name}: ${value}`.replace(LINE_BREAKS, " ")}\r\n`;
  return Buffer.from(`${text}\r\n`);
}

export function formatResponseHead(status: number, headers: readonly Header[]): Buffer {
  return formatHead(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? "Unknown"}`, headers);
}

/** The status of the HTTP response that these bytes start with, if they start with one. */
export function statusOf(message: Buffer): number | undefined {
  const match = STATUS_LINE.exec(message.toString("latin1", 0, 32));
  return match === null ? undefined : Number(match[1]);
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
