// Parses TREC's web format (WT2g, WT10g, GOV, GOV2) as if it were WARC. Each document is
// <DOC> <DOCNO>id</DOCNO> <DOCHDR> a line with the URL, the HTTP head </DOCHDR> the body </DOC>.
import { type Header, headerValue } from "../../page/headers.js";
import { parseHead } from "../../page/http-head.js";
import { formatSize } from "../../runtime/units.js";
import type { ArchivePosition, Decompressor } from "../bytes/decompressor.js";
import { MAX_BLOCK_BYTES, MAX_HEAD_BYTES } from "../bytes/limits.js";
import { httpDate } from "./date.js";
import { formatResponseHead, statusOf } from "./http-message.js";
import type { ArchiveRecord, DamagedRecord, WarcFields } from "./reader.js";

const DOC_START = /^<DOC>\s*<DOCNO>/;
const LOOK_AHEAD = 64;
/** After the URL, WT2g and WT10g have the fields of an ARC line: address, time, type and length. */
const URL_LINE = /^(.*?)(?: +([\d.]+) +(\d{12,14})(?: +(\S+\/\S+))?(?: .*)?)?$/;
const NO_DATE = "1970-01-01T00:00:00Z";

export function isTrec(start: Buffer): boolean {
  return /^(?:\xef\xbb\xbf)?\s*<DOC>\s*<DOCNO>.*<DOCHDR>/s.test(start.toString("latin1"));
}

function findDocument(bytes: Buffer, from: number): number {
  let at = bytes.indexOf("<DOC>", from);
  while (at >= 0 && !DOC_START.test(bytes.toString("latin1", at, at + LOOK_AHEAD)))
    at = bytes.indexOf("<DOC>", at + 1);
  return at;
}

/** The body without the line ends that part it from the tags, unless Content-Length counts them. */
function trimBody(framed: Buffer, headers: readonly Header[]): Buffer {
  const body = framed.subarray(/^\r?\n/.exec(framed.toString("latin1", 0, 2))?.[0].length);
  const declared = Number(headerValue(headers, "content-length"));
  const extra = body.length - declared;
  if (extra >= 0 && extra <= 4 && body.toString("latin1", declared).trim() === "")
    return body.subarray(0, declared);
  return body.at(-1) === 10 ? body.subarray(0, -1) : body;
}

/** The document as a response record, or why it is none. */
function parseDocument(document: Buffer): Pick<ArchiveRecord, "fields" | "block"> | string {
  const [open, close] = ["<DOCHDR>", "</DOCHDR>"].map((tag) =>
    document.subarray(0, MAX_HEAD_BYTES).indexOf(tag),
  );
  const end = document.lastIndexOf("</DOC>");
  if (end < 0 || end < close) return "the document has no </DOC>";
  if (open < 0 || close < open) return "the document has no <DOCHDR> to name its URL";
  const [first, ...lines] = document
    .toString("latin1", open + "<DOCHDR>".length, close)
    .trim()
    .split(/\s*\n(?:\s*\n)?/);
  const [, url = "", address = "", time, type] = URL_LINE.exec(first) ?? [];
  const status = statusOf(Buffer.from(lines[0] ?? "", "latin1"));
  const { headers } = parseHead(
    Buffer.from([...(status === undefined ? [""] : []), ...lines].join("\n"), "latin1"),
  );
  if (type !== undefined && headerValue(headers, "content-type") === undefined)
    headers.push(["Content-Type", type]);
  const number = /<DOCNO>([^<]*)/.exec(document.toString("latin1", 0, open))?.[1] ?? "";
  headers.push(["TREC-DOCNO", number.trim()]);
  const stated = httpDate(headers, "date") ?? httpDate(headers, "last-modified");
  const fields: WarcFields = new Map([
    ["warc-type", "response"],
    ["warc-target-uri", url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`)],
    ["warc-ip-address", address],
    ["warc-date", time ?? (stated === undefined ? NO_DATE : new Date(stated).toISOString())],
  ]);
  const body = trimBody(document.subarray(close + "</DOCHDR>".length, end), headers);
  return { fields, block: Buffer.concat([formatResponseHead(status ?? 200, headers), body]) };
}

/** A document reaches to the start of the next, since a body may itself hold `</DOC>`. */
export class TrecReader {
  constructor(readonly archive: Decompressor) {}

  /** Undefined at the end. */
  async next(): Promise<ArchiveRecord | DamagedRecord | undefined> {
    const { archive } = this;
    const { window } = archive;
    for (;;) {
      const startsAt = archive.position;
      archive.beginRecord();
      const length = await this.#documentLength();
      if (length === undefined)
        return {
          startsAt,
          reason: "too-large",
          message: `the document is over ${formatSize(MAX_BLOCK_BYTES)}`,
        };
      if (length === window.length && archive.error !== undefined) {
        const last = parseDocument(window.bytes);
        // A whole document before the damaged member is sound, and the damage is reported after it.
        if (typeof last === "string" || archive.error.position < window.position + length)
          return this.#recover(startsAt);
      }
      if (length === 0) return undefined;
      const document = window.bytes.subarray(0, length);
      window.skip(length);
      if (length <= LOOK_AHEAD && /^(?:\xef\xbb\xbf)?\s*$/.test(document.toString("latin1"))) continue;
      const parsed = parseDocument(document);
      if (typeof parsed === "string") return { startsAt, reason: "damaged", message: parsed };
      return { startsAt, ...parsed, repaired: false, next: archive.position };
    }
  }

  /** How far it is to the next document, or to the end. Undefined if that is over the limit; it is then skipped. */
  async #documentLength(): Promise<number | undefined> {
    const { archive } = this;
    const { window } = archive;
    let tooLarge = false;
    for (let from = 1, more = true; ; ) {
      const found = findDocument(window.bytes, from);
      if (found >= 0 || !more) {
        const length = found >= 0 ? found : window.length;
        if (!tooLarge) return length;
        window.skip(length);
        return undefined;
      }
      tooLarge ||= window.length > MAX_BLOCK_BYTES;
      if (tooLarge) window.skip(Math.max(0, window.length - LOOK_AHEAD));
      from = Math.max(1, window.length - LOOK_AHEAD);
      more = await archive.fill(window.length + 1);
    }
  }

  async #recover(startsAt: ArchivePosition): Promise<DamagedRecord> {
    const error = this.archive.error as NonNullable<Decompressor["error"]>;
    await this.archive.recover(error);
    return { startsAt, reason: error.kind === "bomb" ? "too-large" : "damaged", message: error.message };
  }
}
