const UNKNOWN = 0;
const SEPARATOR = 1;
const LETTER = 2;
/** Continues a word but starts none: accents, joiners, the soft hyphen, Hangul vowels and finals. */
const MARK = 3;
/** A letter of a script that puts no spaces between words (or, Hangul, joins particles to them). */
const UNSPACED = 4;
const HANGUL = 5;

const CLASS_PATTERNS: [RegExp, number][] = [
  [/\p{M}|[\u1160-\u11ff]|\u00ad|\u200d|\uff9e|\uff9f/u, MARK],
  [/[^\p{L}\p{Nd}\p{Nl}]|\u02bc/u, SEPARATOR],
  [/\p{sc=Hangul}/u, HANGUL],
  [/[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u, UNSPACED],
];
const classes = new Uint8Array(0x200000);

function classOf(codePoint: number): number {
  if (classes[codePoint] === UNKNOWN) {
    const character = String.fromCodePoint(Math.min(codePoint, 0x10ffff));
    classes[codePoint] = CLASS_PATTERNS.find(([pattern]) => pattern.test(character))?.[1] ?? LETTER;
  }
  return classes[codePoint];
}

/** ASCII letters in lower case; digits and the bytes of other characters as they are; 0 for the rest. */
const FOLDED_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (byte >= 0x80) return byte;
  return /[a-z0-9]/i.test(character) ? character.toLowerCase().charCodeAt(0) : 0;
});

/** The table above. It has two names because V8 compiles loops over an exported binding less well. */
export const FOLDED_BYTES = FOLDED_BYTE;

const [C, F, G, S, PLUS, SHARP, SPACE, APOSTROPHE] = Buffer.from("cfgs+# '");

function widthOf(lead: number): number {
  return lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
}

/**
 * Finds the tokens of UTF-8 text without making strings. A token is a run of letters and digits, or
 * one character of Chinese, Japanese, Korean, Thai and the like, whose words are searched as phrases.
 */
export class WordScanner {
  start = 0;
  end = 0;
  /** The token's last four `FOLDED_BYTE`s and the four before those, which for most tokens is all of it. */
  low = 0;
  high = 0;
  /** A position is left empty before this token, so that no word is found across a break. */
  apart = false;
  #previousClass = SEPARATOR;

  constructor(readonly bytes: Uint8Array) {}

  /** Whether the token is one character of a script without spaces. */
  get unspaced(): boolean {
    return this.#previousClass >= UNSPACED;
  }

  next(): boolean {
    const { bytes } = this;
    const { length } = bytes;
    const previousEnd = this.end;
    let at = previousEnd;
    let kind = LETTER;
    for (; ; at++) {
      if (at >= length) return false;
      const byte = FOLDED_BYTE[bytes[at]];
      if (byte === 0) continue;
      kind = byte < 0x80 ? LETTER : this.#classAt(at);
      if (kind !== SEPARATOR && kind !== MARK) break;
    }
    this.start = at;
    this.apart = kind !== LETTER && this.unspaced && this.#breaksWord(previousEnd, kind);
    this.#previousClass = kind;
    if (kind === LETTER) this.#readWord();
    else this.#readCharacter();
    return this.end - at > 1 || this.#finishLetter(previousEnd);
  }

  #readWord(): void {
    const { bytes } = this;
    let at = this.start;
    let low = 0;
    let high = 0;
    for (; at < bytes.length; at++) {
      const byte = FOLDED_BYTE[bytes[at]];
      if (byte === 0) break;
      if (byte >= 0xc0) {
        const kind = this.#classAt(at);
        if (kind !== LETTER && kind !== MARK) break;
      }
      high = (high << 8) | (low >>> 24);
      low = (low << 8) | byte;
    }
    this.end = at;
    this.low = low;
    this.high = high;
  }

  #readCharacter(): void {
    const { bytes, start } = this;
    let at = start + widthOf(bytes[start]);
    while (at < bytes.length && this.#classAt(at) === MARK) at += widthOf(bytes[at]);
    this.end = at;
    this.low = 0;
    this.high = 0;
    for (let i = start; i < at; i++) {
      this.high = (this.high << 8) | (this.low >>> 24);
      this.low = (this.low << 8) | bytes[i];
    }
  }

  /** A lone letter may be a possessive "s", which is skipped, or the start of C++, g++, C# or F#. */
  #finishLetter(previousEnd: number): boolean {
    const { bytes, start, end } = this;
    const letter = FOLDED_BYTE[bytes[start]];
    const after = end < bytes.length ? bytes[end] : 0;
    if (after === PLUS && (letter === C || letter === G) && bytes[end + 1] === PLUS) this.end += 2;
    else if (after === SHARP && (letter === C || letter === F) && !FOLDED_BYTE[bytes[end + 1]]) this.end += 1;
    else if (letter === S && previousEnd > 0 && this.#isApostrophe(previousEnd, start)) return this.next();
    return true;
  }

  #isApostrophe(start: number, end: number): boolean {
    const { bytes } = this;
    if (end - start === 1) return bytes[start] === APOSTROPHE;
    return (
      end - start === 3 && bytes[start] === 0xe2 && bytes[start + 1] === 0x80 && bytes[start + 2] === 0x99
    );
  }

  /** Outside Korean a single space is no break: it is what a line end in the source becomes. */
  #breaksWord(previousEnd: number, kind: number): boolean {
    const distance = this.start - previousEnd;
    return distance > 1 || (distance === 1 && (kind === HANGUL || this.bytes[previousEnd] !== SPACE));
  }

  /** The class of the character that starts here. ASCII and broken sequences count as separators. */
  #classAt(at: number): number {
    const { bytes } = this;
    const width = widthOf(bytes[at]);
    if (width === 1 || at + width > bytes.length) return SEPARATOR;
    let codePoint = bytes[at] & (0x7f >> width);
    for (let i = 1; i < width; i++) {
      if ((bytes[at + i] & 0xc0) !== 0x80) return SEPARATOR;
      codePoint = (codePoint << 6) | (bytes[at + i] & 0x3f);
    }
    return classOf(codePoint);
  }
}
