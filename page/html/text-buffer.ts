import { decodeReference, referenceEnd } from "./references.js";
import { isSpace } from "./syntax.js";

const NEWLINE = 0x0a;
const SPACE = 0x20;
const AMPERSAND = 0x26;
const LESS_THAN = 0x3c;

const UNUSUAL = 2;
/** 1 for white space, and 0 for what is simply copied. */
const CLASSES = Uint8Array.from({ length: 256 }, (_, byte) =>
  byte === 0 || byte === AMPERSAND || byte === LESS_THAN ? UNUSUAL : Number(isSpace(byte)),
);
const FOLDED = CLASSES.map((kind, byte) => (kind === 1 ? SPACE : byte));

/** Collects UTF-8 text. A run of white space becomes one space, or one newline if a block boundary is in it. */
export class TextBuffer {
  length = 0;
  /** The text is empty or ends in white space. */
  private spaced = true;

  /** `bytes` must have room for `TextBuffer.roomFor` all the input. */
  constructor(readonly bytes: Buffer) {}

  /** Decoding can lengthen text: the five bytes of "&nGt;" become six. */
  static roomFor(inputBytes: number): number {
    return Math.ceil(inputBytes * 1.2) + 1;
  }

  /** Appends text up to the next "<", or to `limit`, and gives that position. */
  appendUntilMarkup(source: Buffer, from: number, limit: number): number {
    let at = this.appendPlain(source, from, limit);
    while (at < limit && source[at] !== LESS_THAN) {
      at = this.appendPlain(source, this.appendUnusual(source, at, limit), limit);
    }
    return at;
  }

  /** Appends text in which "<" is an ordinary character, and references count. */
  appendDecoded(source: Buffer, from: number, to: number): void {
    for (let at = from; at < to; at++) {
      at = this.appendUntilMarkup(source, at, to);
      if (at < to) this.appendByte(LESS_THAN);
    }
  }

  appendLiteral(source: Buffer, from: number, to: number): void {
    for (let at = from; at < to; at++) this.appendByte(source[at]);
  }

  breakLine(): void {
    if (!this.spaced) this.bytes[this.length++] = NEWLINE;
    else if (this.length > 0) this.bytes[this.length - 1] = NEWLINE;
    this.spaced = true;
  }

  /** A view of the text without white space at its end. */
  trimmed(): Buffer {
    return this.bytes.subarray(0, this.spaced && this.length > 0 ? this.length - 1 : this.length);
  }

  /** Spaces come too irregularly for a branch to be predicted, so each byte is written, and kept or not by arithmetic. */
  private appendPlain(source: Buffer, from: number, limit: number): number {
    const { bytes } = this;
    let { length } = this;
    let spaced = this.spaced ? 1 : 0;
    let at = from;
    for (; at < limit; at++) {
      const byte = source[at];
      const kind = CLASSES[byte];
      if (kind === UNUSUAL) break;
      bytes[length] = FOLDED[byte];
      length = (length + 1 - (kind & spaced)) | 0;
      spaced = kind;
    }
    this.length = length;
    this.spaced = spaced === 1;
    return at;
  }

  private appendUnusual(source: Buffer, at: number, limit: number): number {
    if (source[at] !== AMPERSAND) {
      this.appendByte(source[at]);
      return at + 1;
    }
    const end = referenceEnd(source, at, limit);
    const decoded = decodeReference(source, at, end);
    this.appendLiteral(decoded, 0, decoded.length);
    return end;
  }

  private appendByte(byte: number): void {
    if (byte === 0) return;
    const space = isSpace(byte);
    if (!space || !this.spaced) this.bytes[this.length++] = space ? SPACE : byte;
    this.spaced = space;
  }
}

/** The end of the longest run of whole UTF-8 characters from `start` that stays within `end` and `maxBytes`. */
export function clippedEnd(bytes: Uint8Array, start: number, end: number, maxBytes: number): number {
  if (end - start <= maxBytes) return end;
  let at = start + maxBytes;
  while (at > start && (bytes[at] & 0xc0) === 0x80) at--;
  return at;
}

/** Some bytes as one line of at most `maxBytes`, with references decoded if `source` is HTML. */
export function lineOf(source: Buffer, maxBytes: number, isHtml: boolean): string {
  const text = new TextBuffer(Buffer.allocUnsafe(TextBuffer.roomFor(source.length)));
  if (isHtml) text.appendDecoded(source, 0, source.length);
  else text.appendLiteral(source, 0, source.length);
  const line = text.trimmed();
  return line.toString("utf8", 0, clippedEnd(line, 0, line.length, maxBytes));
}
