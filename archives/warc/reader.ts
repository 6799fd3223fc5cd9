// Parses WARC records (ISO 28500), and ARC records as if they were WARC, from a decompressed archive.
import { headerValue } from "../../page/headers.js";
import { headEnd, headWithoutStatus, parseHead } from "../../page/http-head.js";
import { formatSize } from "../../runtime/units.js";
import type { ArchivePosition, Decompressor, MemberError } from "../bytes/decompressor.js";
import { MAX_BLOCK_BYTES, MAX_HEAD_BYTES } from "../bytes/limits.js";
import { isDigestOf, parseDigest } from "./digest.js";
import { statusOf } from "./http-message.js";

/** A record's WARC headers by lower-case name. An ARC record's are given the same names. */
export type WarcFields = Map<string, string>;

/** How one kind of archive frames its records. */
export interface RecordFormat {
  /** How many bytes `startsRecord` needs to see. */
  readonly lookAhead: number;
  /** The text between a block and the next record. */
  readonly separator: string;
  startsRecord(bytes: Buffer, at: number): boolean;
  /** The first offset from `from` on where a record starts, or -1. */
  findRecord(bytes: Buffer, from: number): number;
  /** The length of the head that the bytes start with, or -1 if it is incomplete. */
  headLength(bytes: Buffer): number;
  parseFields(head: Buffer): WarcFields;
}

/** The key of a WARC record's first line among its fields. */
const VERSION = ":version";

const WARC_START = /^WARC\/[01]\.\d\d? ?\r?\n/;

export const WARC: RecordFormat = {
  lookAhead: 12,
  separator: "\r\n\r\n",
  startsRecord: (bytes, at) => WARC_START.test(bytes.toString("latin1", at, at + WARC.lookAhead)),
  findRecord(bytes, from): number {
    let at = bytes.indexOf("WARC/", from);
    while (at >= 0 && !WARC.startsRecord(bytes, at)) at = bytes.indexOf("WARC/", at + 1);
    return at;
  },
  headLength(bytes): number {
    const end = headEnd(bytes);
    // In ClueWeb09 a few URLs end in a line break, which leaves an empty line among the fields.
    const interrupted =
      end > 0 &&
      bytes[end] === 87 &&
      bytes.toString("latin1", end, end + 5) === "WARC-" &&
      !/^content-length:/im.test(bytes.toString("latin1", 0, end));
    if (!interrupted) return end;
    const rest = headEnd(bytes.subarray(end));
    return rest < 0 ? -1 : end + rest;
  },
  parseFields(head): WarcFields {
    const { firstLine, headers } = parseHead(head);
    const fields: WarcFields = new Map().set(VERSION, firstLine);
    for (const header of headers) fields.set(header[0].toLowerCase(), header[1]);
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

export const ARC: RecordFormat = {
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
  parseFields(head): WarcFields {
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

/** The format of an archive that starts with these bytes. A WARC's first record may be damaged, or missing its start. */
export function detectFormat(start: Buffer): RecordFormat | undefined {
  if (start.toString("latin1", 0, 9) === "filedesc:" || ARC.startsRecord(start, 0)) return ARC;
  return /(?:^|\n|\xef\xbb\xbf)WARC\/[01]\.\d\d? ?\r?\n[\w-]+:/.test(start.toString("latin1"))
    ? WARC
    : undefined;
}

/** How far past its declared end the true end of a record is looked for. */
const REPAIR_BYTES = 4096;
const LOOSE_REPAIR_BYTES = 2 ** 20;
const MAX_SEPARATOR_BYTES = 16;

export interface ArchiveRecord {
  startsAt: ArchivePosition;
  fields: WarcFields;
  block: Buffer;
  /** Its declared length was wrong, and the block is the one that `WarcReader` found in its place. */
  repaired: boolean;
  /** Where to resume after this record. */
  next: ArchivePosition;
}

/** A record, or a stretch of bytes, that could not be read. */
export interface DamagedRecord {
  startsAt: ArchivePosition;
  reason: "damaged" | "too-large";
  message: string;
}

function skipNewlines(bytes: Buffer, from: number, limit = bytes.length): number {
  let at = from;
  while (at < limit && (bytes[at] === 10 || bytes[at] === 13)) at++;
  return at;
}

/** Whether the block matches the record's block digest or payload digest; undefined if it has neither. */
function matchesDigests(fields: WarcFields, block: Buffer): boolean | undefined {
  const whole = parseDigest(fields.get("warc-block-digest"));
  const payload = parseDigest(fields.get("warc-payload-digest"));
  if (whole === undefined && payload === undefined) return undefined;
  return (
    (whole !== undefined && isDigestOf(whole, block)) ||
    (payload !== undefined && isDigestOf(payload, block.subarray(Math.max(0, headEnd(block)))))
  );
}

/** Whether the block is an HTTP response whose payload is as long as its headers say. */
function isWholeResponse(block: Buffer): boolean {
  const end = headEnd(block.subarray(0, MAX_HEAD_BYTES));
  if (end < 0) return false;
  const head = statusOf(block) === undefined ? headWithoutStatus(block) : parseHead(block.subarray(0, end));
  return headerValue(head?.headers ?? [], "content-length") === String(block.length - end);
}

/** ClueWeb09 has wrong lengths throughout, in its HTTP headers too, and mostly no digest to confirm a record by. */
function hasLooseLengths(fields: WarcFields): boolean {
  return fields.get(VERSION) === "WARC/0.18" || fields.has("warc-trec-id");
}

/**
 * Reads an archive record by record. After damage it reports the damage once, and goes on with the next thing
 * that looks like a record.
 */
export class WarcReader {
  /** Damage was reported, and no record has started since. */
  #resyncing = false;
  /**
   * The declared end of the last record whose length proved wrong. Records that start before it are not
   * hashed at their own declared lengths, which could hash the same bytes again and again.
   */
  #hashedUntil = 0;

  constructor(
    readonly archive: Decompressor,
    readonly format: RecordFormat,
  ) {}

  /** Undefined at the end. */
  async next(): Promise<ArchiveRecord | DamagedRecord | undefined> {
    const { archive, format } = this;
    const { window } = archive;
    for (;;) {
      const more = window.length >= format.lookAhead || (await archive.fill(format.lookAhead));
      const blank = skipNewlines(window.bytes, 0);
      window.skip(blank);
      if (blank > 0) continue;
      if (format.startsRecord(window.bytes, 0)) return this.#readRecord();
      const { error } = archive;
      if (window.length === 0 && error === undefined) return undefined;
      const damage = this.#resyncing
        ? undefined
        : this.#damage(archive.position, "no record starts here", window.length);
      const found = format.findRecord(window.bytes, 1);
      if (found < 0 && error !== undefined) await archive.recover(error);
      else window.skip(found >= 0 ? found : window.length - (more ? format.lookAhead - 1 : 0));
      if (damage !== undefined) return damage;
    }
  }

  async #readRecord(): Promise<ArchiveRecord | DamagedRecord> {
    const { archive, format } = this;
    const { window, position: startsAt } = archive;
    archive.beginRecord();
    const start = await this.#headLength();
    if (start < 0) {
      const tooLong = window.length >= MAX_HEAD_BYTES;
      const cause = tooLong ? `headers are over ${formatSize(MAX_HEAD_BYTES)}` : "headers have no end";
      const skip = this.#lastRecordStartIn(window.bytes.subarray(0, MAX_HEAD_BYTES)) || 1;
      return this.#skipDamaged(startsAt, `the record's ${cause}`, skip, tooLong ? "too-large" : "damaged");
    }
    const head = window.bytes.subarray(0, start);
    const nextRecord = this.#nextRecordInHead(head);
    if (nextRecord > 0) return this.#skipDamaged(startsAt, "the record's headers have no end", nextRecord);
    const fields = format.parseFields(head);
    const declared = fields.get("content-length") ?? "";
    if (!/^\d+$/.test(declared)) return this.#skipDamaged(startsAt, "the record has no valid length", start);
    if (Number(declared) > MAX_BLOCK_BYTES) {
      const message = `the record is over ${formatSize(MAX_BLOCK_BYTES)}`;
      return this.#skipDamaged(startsAt, message, start, "too-large");
    }
    const declaredEnd = start + Number(declared);
    const endsCleanly = await this.#endsAt(declaredEnd);
    const end = endsCleanly ? declaredEnd : await this.#findEnd(fields, start, declaredEnd);
    if (end < 0 || this.#startsCorruptMember(endsCleanly)) {
      const cause =
        window.length < declaredEnd ? "the file ends inside a record" : "the record's length is wrong";
      return this.#skipDamaged(startsAt, cause, start, "damaged", declaredEnd);
    }
    const block = window.bytes.subarray(start, end);
    window.skip(skipNewlines(window.bytes, end));
    this.#resyncing = false;
    return { startsAt, fields, block, repaired: end !== declaredEnd, next: archive.position };
  }

  async #headLength(): Promise<number> {
    const { window } = this.archive;
    for (;;) {
      const length = this.format.headLength(window.bytes.subarray(0, MAX_HEAD_BYTES));
      if (length >= 0 || window.length >= MAX_HEAD_BYTES) return length;
      if (!(await this.archive.fill(window.length + 1))) return -1;
    }
  }

  /**
   * If a record is truncated inside its headers, they run into the next record. Gives that record's offset in
   * `head`, or -1.
   */
  #nextRecordInHead(head: Buffer): number {
    const at = this.format.findRecord(head, head.indexOf(10) + 1);
    return at > 0 && this.format.parseFields(head.subarray(at)).has("warc-target-uri")
      ? this.#lastRecordStartIn(head)
      : -1;
  }

  /** Of the records that start in one head, only the last can be whole. Trying each would take quadratic time. */
  #lastRecordStartIn(head: Buffer): number {
    let last = 0;
    for (let at = 0; at >= 0; at = this.format.findRecord(head, at + 1)) last = at;
    return last;
  }

  /** Whether the next record, or nothing, follows. Looking that far also checks the member's checksum. */
  async #endsAt(end: number): Promise<boolean> {
    const { archive, format } = this;
    await archive.fill(end + MAX_SEPARATOR_BYTES + format.lookAhead);
    const { bytes } = archive.window;
    if (bytes.length < end) return false;
    const next = skipNewlines(bytes, end, end + MAX_SEPARATOR_BYTES);
    return next === bytes.length || format.startsRecord(bytes, next);
  }

  /**
   * Finds the end of a block that is not followed by a record: either junk follows it, or its declared length
   * is wrong. Gives -1 if neither a digest nor the framing shows which.
   */
  async #findEnd(fields: WarcFields, start: number, declaredEnd: number): Promise<number> {
    const { archive, format } = this;
    const { separator } = format;
    const loose = hasLooseLengths(fields);
    const more = await archive.fill(declaredEnd + (loose ? LOOSE_REPAIR_BYTES : REPAIR_BYTES));
    const { bytes, position } = archive.window;
    if (position >= this.#hashedUntil && bytes.length >= declaredEnd) {
      const separated = bytes.toString("latin1", declaredEnd, declaredEnd + separator.length) === separator;
      const declared = bytes.subarray(start, declaredEnd);
      // A record that was cut may seem to end where the headers of the next one do.
      if (matchesDigests(fields, declared) ?? (separated && !loose && format.findRecord(declared, 0) < 0))
        return declaredEnd;
      this.#hashedUntil = position + declaredEnd;
    }
    const next = format.findRecord(bytes, start);
    const limit = next < 0 && !more ? bytes.length : next;
    // The separator may be shorter than it should, and the block may itself end in line breaks.
    const ends: number[] = [];
    for (let end = limit; end >= start && end >= limit - separator.length; end--) {
      ends.unshift(end);
      if (bytes[end - 1] !== 10 && bytes[end - 1] !== 13) break;
    }
    if (limit - separator.length >= start && !ends.includes(limit - separator.length))
      ends.push(limit - separator.length);
    for (const end of ends) {
      const block = bytes.subarray(start, end);
      if (matchesDigests(fields, block) ?? isWholeResponse(block)) return end;
    }
    // A record that was cut ends in no empty line.
    const blank = /\r?\n\r?\n$/.exec(bytes.toString("latin1", Math.max(start, limit - 4), limit));
    return loose && blank !== null && matchesDigests(fields, bytes.subarray(0, 0)) === undefined
      ? limit - blank[0].length
      : -1;
  }

  /**
   * Whether the record starts a damaged member. No digest covers a record's own headers, so only the member's
   * checksum can confirm them. A corrupt member may never reach its checksum, but inflate to junk until the
   * file ends.
   */
  #startsCorruptMember(endsCleanly: boolean): boolean {
    const { error, window } = this.archive;
    return error?.position === window.position && (error.kind === "corrupt" || !endsCleanly);
  }

  #skipDamaged(
    startsAt: ArchivePosition,
    message: string,
    skip: number,
    reason?: DamagedRecord["reason"],
    extent = this.archive.window.length,
  ): DamagedRecord {
    const damage = this.#damage(startsAt, message, extent, reason);
    this.archive.window.skip(skip);
    return damage;
  }

  /**
   * If decompression failed within the `extent` bytes that were read, that failure is reported in place of
   * `message`.
   */
  #damage(
    startsAt: ArchivePosition,
    message: string,
    extent: number,
    reason: DamagedRecord["reason"] = "damaged",
  ): DamagedRecord {
    const { error, window } = this.archive;
    this.#resyncing = true;
    if (error === undefined || error.position > window.position + extent)
      return { startsAt, reason, message };
    return damageOfMember(error, startsAt);
  }
}

function damageOfMember({ kind, message, offset }: MemberError, startsAt: ArchivePosition): DamagedRecord {
  return {
    startsAt: offset === startsAt.offset ? startsAt : { offset, inner: 0 },
    reason: kind === "bomb" ? "too-large" : "damaged",
    message,
  };
}
