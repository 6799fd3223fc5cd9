import { headerValue } from "../../page/headers.js";
import { formatSize } from "../../runtime/units.js";
import type { Content, Fault, Place } from "../bytes/content.js";
import { MAX_BLOCK_BYTES, MAX_HEAD_BYTES } from "../limits.js";
import { isDigestOf, parseDigest } from "../warc/digest.js";
import { headEnd, parseHead, statusOf } from "../warc/http-message.js";
import type { Dialect, Fields } from "./dialects.js";

/** How far past its declared end the true end of a record is looked for. */
const REPAIR_BYTES = 4096;
const MAX_SEPARATOR_BYTES = 16;

export interface ArchiveRecord {
  place: Place;
  fields: Fields;
  block: Buffer;
  /** Its declared length was wrong, and a digest or the HTTP length confirms the block that was found. */
  repaired: boolean;
  /** Where to resume after this record. */
  next: Place;
}

/** A record, or a stretch of bytes, that could not be read. */
export interface Damage {
  place: Place;
  reason: "damaged" | "too-large";
  message: string;
}

function skipNewlines(bytes: Buffer, from: number, limit = bytes.length): number {
  let at = from;
  while (at < limit && (bytes[at] === 10 || bytes[at] === 13)) at++;
  return at;
}

/** Whether the record's own digests vouch for this block; undefined if it has none. */
function vouchesFor(fields: Fields, block: Buffer): boolean | undefined {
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
  const end = statusOf(block) === undefined ? -1 : headEnd(block.subarray(0, MAX_HEAD_BYTES));
  if (end < 0) return false;
  return (
    headerValue(parseHead(block.subarray(0, end)).headers, "content-length") === String(block.length - end)
  );
}

/** Cuts content into records. After damage it goes on with the next thing that looks like a record. */
export class RecordReader {
  /** Damage was reported, and no record has started since. */
  #lost = false;
  /** Content before this position lay inside a record with a wrong length, and is not hashed on trial again. */
  #triedUntil = 0;

  constructor(
    readonly content: Content,
    readonly dialect: Dialect,
  ) {}

  /** Undefined at the end. */
  async next(): Promise<ArchiveRecord | Damage | undefined> {
    const { content, dialect } = this;
    const { window } = content;
    for (;;) {
      const more = window.length >= dialect.lookAhead || (await content.fill(dialect.lookAhead));
      const blank = skipNewlines(window.bytes, 0);
      window.skip(blank);
      if (blank > 0) continue;
      if (dialect.startsRecord(window.bytes, 0)) return this.#readRecord();
      const { fault } = content;
      if (window.length === 0 && fault === undefined) return undefined;
      const damage = this.#lost
        ? undefined
        : this.#damage(content.place, "no record starts here", window.length);
      const found = dialect.findRecord(window.bytes, 1);
      if (found < 0 && fault !== undefined) await content.recover(fault);
      else window.skip(found >= 0 ? found : window.length - (more ? dialect.lookAhead - 1 : 0));
      if (damage !== undefined) return damage;
    }
  }

  async #readRecord(): Promise<ArchiveRecord | Damage> {
    const { content, dialect } = this;
    const { window, place } = content;
    content.beginRecord();
    const start = await this.#headLength();
    if (start < 0) {
      const tooLong = window.length >= MAX_HEAD_BYTES;
      const cause = tooLong ? `headers are over ${formatSize(MAX_HEAD_BYTES)}` : "headers have no end";
      const skip = this.#lastStartIn(window.bytes.subarray(0, MAX_HEAD_BYTES)) || 1;
      return this.#giveUp(place, `the record's ${cause}`, skip, tooLong ? "too-large" : "damaged");
    }
    const head = window.bytes.subarray(0, start);
    const intruder = this.#intruderIn(head);
    if (intruder > 0) return this.#giveUp(place, "the record's headers have no end", intruder);
    const fields = dialect.parseFields(head);
    const declared = fields.get("content-length") ?? "";
    if (!/^\d+$/.test(declared)) return this.#giveUp(place, "the record has no valid length", start);
    if (Number(declared) > MAX_BLOCK_BYTES) {
      return this.#giveUp(place, `the record is over ${formatSize(MAX_BLOCK_BYTES)}`, start, "too-large");
    }
    const declaredEnd = start + Number(declared);
    const endsCleanly = await this.#endsAt(declaredEnd);
    const end = endsCleanly ? declaredEnd : await this.#findEnd(fields, start, declaredEnd);
    if (end < 0 || this.#startsCorruptMember(endsCleanly)) {
      const cause =
        window.length < declaredEnd ? "the file ends inside a record" : "the record's length is wrong";
      return this.#giveUp(place, cause, start, "damaged", declaredEnd);
    }
    const block = window.bytes.subarray(start, end);
    window.skip(skipNewlines(window.bytes, end));
    this.#lost = false;
    return { place, fields, block, repaired: end !== declaredEnd, next: content.place };
  }

  async #headLength(): Promise<number> {
    const { window } = this.content;
    for (;;) {
      const length = this.dialect.headLength(window.bytes.subarray(0, MAX_HEAD_BYTES));
      if (length >= 0 || window.length >= MAX_HEAD_BYTES) return length;
      if (!(await this.content.fill(window.length + 1))) return -1;
    }
  }

  /** A record that was cut inside its headers runs into the next one, which starts at the offset given; else -1. */
  #intruderIn(head: Buffer): number {
    const at = this.dialect.findRecord(head, head.indexOf(10) + 1);
    return at > 0 && this.dialect.parseFields(head.subarray(at)).has("warc-target-uri")
      ? this.#lastStartIn(head)
      : -1;
  }

  /** Of the records that start in one head, only the last can be whole. Trying each would take quadratic time. */
  #lastStartIn(head: Buffer): number {
    let last = 0;
    for (let at = 0; at >= 0; at = this.dialect.findRecord(head, at + 1)) last = at;
    return last;
  }

  /** Whether the next record, or nothing, follows. Looking that far also checks the member's checksum. */
  async #endsAt(end: number): Promise<boolean> {
    const { content, dialect } = this;
    await content.fill(end + MAX_SEPARATOR_BYTES + dialect.lookAhead);
    const { bytes } = content.window;
    if (bytes.length < end) return false;
    const next = skipNewlines(bytes, end, end + MAX_SEPARATOR_BYTES);
    return next === bytes.length || dialect.startsRecord(bytes, next);
  }

  /** The end of a block that no record follows: either junk does, or its length is wrong. -1 if nothing proves which. */
  async #findEnd(fields: Fields, start: number, declaredEnd: number): Promise<number> {
    const { content, dialect } = this;
    const { separator } = dialect;
    const more = await content.fill(declaredEnd + REPAIR_BYTES);
    const { bytes, position } = content.window;
    if (position >= this.#triedUntil && bytes.length >= declaredEnd) {
      const separated = bytes.toString("latin1", declaredEnd, declaredEnd + separator.length) === separator;
      const declared = bytes.subarray(start, declaredEnd);
      // A record that was cut may seem to end where the headers of the next one do.
      if (vouchesFor(fields, declared) ?? (separated && dialect.findRecord(declared, 0) < 0))
        return declaredEnd;
      this.#triedUntil = position + declaredEnd;
    }
    const next = dialect.findRecord(bytes, start);
    const end = (next < 0 && !more ? bytes.length : next) - separator.length;
    if (end < start) return -1;
    const block = bytes.subarray(start, end);
    return (vouchesFor(fields, block) ?? isWholeResponse(block)) ? end : -1;
  }

  /**
   * No digest covers a record's own headers, so only the member's checksum can. A corrupt member may
   * never reach its checksum, but inflate to junk until the file ends.
   */
  #startsCorruptMember(endsCleanly: boolean): boolean {
    const { fault, window } = this.content;
    return fault?.position === window.position && (fault.kind === "corrupt" || !endsCleanly);
  }

  #giveUp(
    place: Place,
    message: string,
    skip: number,
    reason?: Damage["reason"],
    extent = this.content.window.length,
  ): Damage {
    const damage = this.#damage(place, message, extent, reason);
    this.content.window.skip(skip);
    return damage;
  }

  /** A fault within the `extent` bytes that were read is the deeper cause. */
  #damage(place: Place, message: string, extent: number, reason: Damage["reason"] = "damaged"): Damage {
    const { fault, window } = this.content;
    this.#lost = true;
    if (fault === undefined || fault.position > window.position + extent) return { place, reason, message };
    return describeFault(fault, place);
  }
}

function describeFault({ kind, message, offset }: Fault, place: Place): Damage {
  return {
    place: offset === place.offset ? place : { offset, inner: 0 },
    reason: kind === "bomb" ? "too-large" : "damaged",
    message,
  };
}
