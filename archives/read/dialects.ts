import { headEnd, parseHead } from "../warc/http-message.js";

/** A record's WARC headers by lower-case name. An ARC record's are given the same names. */
export type Fields = Map<string, string>;

/** How one kind of archive frames its records. */
export interface Dialect {
  /** How many bytes `startsRecord` needs to see. */
  readonly lookAhead: number;
  /** The text between a block and the next record. */
  readonly separator: string;
  startsRecord(bytes: Buffer, at: number): boolean;
  /** The first offset from `from` on where a record starts, or -1. */
  findRecord(bytes: Buffer, from: number): number;
  /** The length of the head that the bytes start with, or -1 if it is incomplete. */
  headLength(bytes: Buffer): number;
  parseFields(head: Buffer): Fields;
}

const WARC_START = /^WARC\/[01]\.\d\d? ?\r?\n/;

export const WARC: Dialect = {
  lookAhead: 12,
  separator: "\r\n\r\n",
  startsRecord: (bytes, at) => WARC_START.test(bytes.toString("latin1", at, at + WARC.lookAhead)),
  findRecord(bytes, from): number {
    let at = bytes.indexOf("WARC/", from);
    while (at >= 0 && !WARC.startsRecord(bytes, at)) at = bytes.indexOf("WARC/", at + 1);
    return at;
  },
  headLength: headEnd,
  parseFields(head): Fields {
    const fields: Fields = new Map();
    for (const header of parseHead(head).headers) fields.set(header[0].toLowerCase(), header[1]);
    return fields;
  },
};

/** URL (which may hold spaces), address, date, and then the type, the fields of version 2, and the length. */
const ARC_LINE =
  /^([a-z][a-z0-9+.-]*:.*?) ([\d.]+|[\da-f]*:[\da-f:.]+|-) (\d{8,18}) (\S+)(?: .*)? (\S+)\r?\n/is;

function arcLine(bytes: Buffer, at: number): Buffer {
  const ahead = bytes.subarray(at, at + ARC.lookAhead);
  return ahead.subarray(0, ahead.indexOf("\n") + 1);
}

export const ARC: Dialect = {
  lookAhead: 10_000,
  separator: "\n",
  startsRecord: (bytes, at) => ARC_LINE.test(arcLine(bytes, at).toString("latin1")),
  findRecord(bytes, from): number {
    for (let at = from; at < bytes.length; at = bytes.indexOf("\n", at) + 1 || bytes.length) {
      if (ARC.startsRecord(bytes, at)) return at;
    }
    return -1;
  },
  headLength: (bytes) => arcLine(bytes, 0).length || -1,
  parseFields(head): Fields {
    const [, url = "", address = "", date = "", type = "", length = ""] =
      ARC_LINE.exec(head.toString("latin1")) ?? [];
    return new Map([
      ["warc-type", url.startsWith("filedesc:") ? "warcinfo" : "response"],
      ["warc-target-uri", url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`)],
      ["warc-ip-address", address],
      ["warc-date", date.slice(0, 14)],
      ["content-type", type],
      ["content-length", length],
    ]);
  },
};

/** The dialect of an archive that starts with these bytes. A WARC's first record may be damaged, or missing its start. */
export function dialectOf(start: Buffer): Dialect | undefined {
  if (start.toString("latin1", 0, 9) === "filedesc:" || ARC.startsRecord(start, 0)) return ARC;
  return /(?:^|\n|\xef\xbb\xbf)WARC\/[01]\.\d\d? ?\r?\n[\w-]+:/.test(start.toString("latin1"))
    ? WARC
    : undefined;
}
