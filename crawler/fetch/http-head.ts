// Reads the head of an HTTP/1 response as tolerantly as browsers, curl and wget do, and finds how its body
// is framed (RFC 9112, sections 2.2, 5.2 and 6.3).
import { type Header, headerItems } from "../../page/headers.js";

/** As in Chromium. */
export const MAX_HEAD_BYTES = 256 * 1024;

export interface Head {
  status: number;
  /** Values have one character for each byte. */
  headers: Header[];
}

export interface FramedHead extends Head {
  /** An HTTP/1.0 response may name chunking that a proxy has removed, so there only the body can tell. */
  chunked: boolean | "maybe";
  /** The valid values of Content-Length. Without any, a body that is not chunked ends with its connection. */
  lengths: number[];
  keepAlive: boolean;
}

const STATUS_LINE = /^(?:HTTP\/(\d+(?:\.\d+)?))?\S*\s*(\d*)/i;
const HEADER_LINE = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:/;
const WITHOUT_BODY = new Set([204, 205, 304]);

/** `trim` would also remove the byte 0xA0, which may be part of a UTF-8 character. */
function trimBlanks(text: string): string {
  let [start, end] = [0, text.length];
  while (text[start] === " " || text[start] === "\t") start++;
  while (end > start && (text[end - 1] === " " || text[end - 1] === "\t")) end--;
  return text.slice(start, end);
}

/** Joins folded lines, and passes over lines that are no headers. */
function parseHeaders(lines: readonly string[]): Header[] {
  const headers: Header[] = [];
  let last: Header | undefined;
  for (const line of lines) {
    if (last !== undefined && /^[ \t]/.test(line)) {
      last[1] += ` ${trimBlanks(line)}`;
      continue;
    }
    const match = HEADER_LINE.exec(line);
    last = match === null ? undefined : [match[1], trimBlanks(line.slice(match[0].length))];
    if (last !== undefined) headers.push(last);
  }
  return headers.map(([name, value]) => [name, trimBlanks(value)]);
}

/**
 * `text` has one character for each byte, and starts at the status line. A CR or an LF alone ends a line, a
 * NUL is a space, and a status line without a code means 200.
 */
export function parseHead(text: string): FramedHead {
  const [statusLine, ...lines] = text.replaceAll("\0", " ").split(/[\r\n]+/);
  const [, version, code] = STATUS_LINE.exec(statusLine) ?? [];
  const status = code ? Number(code) : 200;
  const headers = parseHeaders(lines);
  const isHttp11 = Number(version) > 1;
  const connection = headerItems(headers, "connection");
  const keepAlive = !connection.includes("close") && (isHttp11 || connection.includes("keep-alive"));
  if (WITHOUT_BODY.has(status)) return { status, headers, chunked: false, lengths: [0], keepAlive };
  const chunked = headerItems(headers, "transfer-encoding").includes("chunked") && (isHttp11 || "maybe");
  const lengths = headerItems(headers, "content-length").filter((item) => /^\d{1,15}$/.test(item));
  return { status, headers, chunked, lengths: [...new Set(lengths.map(Number))], keepAlive };
}

const WELL_FORMED =
  /^HTTP\/1\.[01] [2-5]\d\d [ -~]*\r\n(?:[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*[!-~\x80-\xff]\r\n)*\r\n$/;
const FRAMING_HEADERS = /\n(?:content-length|transfer-encoding|upgrade):[^\r]*/gi;
const LENGTH = /^\ncontent-length: \d{1,15}$/i;
const CHUNKED = /^\ntransfer-encoding: chunked$/i;

/**
 * The length of the body, or "chunked", if the head breaks no rule and states its framing in just one way.
 * A strict parser then reads it as `parseHead` does. Undefined for any other head.
 */
export function strictFraming(text: string): number | "chunked" | undefined {
  if (!WELL_FORMED.test(text)) return undefined;
  const status = Number(text.slice(9, 12));
  const framing = text.match(FRAMING_HEADERS);
  if (WITHOUT_BODY.has(status)) return framing === null && status !== 205 ? 0 : undefined;
  if (framing?.length !== 1) return undefined;
  if (LENGTH.test(framing[0])) return Number(framing[0].slice("\ncontent-length: ".length));
  return CHUNKED.test(framing[0]) && text.startsWith("HTTP/1.1") ? "chunked" : undefined;
}
