// Measures of a stretch of UTF-8 text that mean the same in every script.

export interface TextMeasures {
  /** In characters, where one of Chinese, Japanese or Korean counts as three, since it says about that much. */
  length: number;
  commas: number;
  /** Marks that end a sentence. */
  sentences: number;
  digits: number;
  /** ASCII that is neither a letter, a digit, a space nor a comma or sentence mark. */
  symbols: number;
  /** Its last character: 0 an ellipsis or arrow, 1 any other, 2 a digit, 3 a colon, 4 a question or exclamation mark, 5 a full stop or quotation mark. */
  ending: number;
  /** 2 with a copyright sign, or else 1 with a currency sign. */
  signs: number;
  hash: number;
}

const [OTHER, COMMA, SENTENCE, DIGIT, SYMBOL] = [0, 1, 2, 3, 4];
const ASCII_KIND = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  if (/[,;]/.test(character)) return COMMA;
  if (/[.!?]/.test(character)) return SENTENCE;
  return /\d/.test(character) ? DIGIT : /[a-z\s'"-]/i.test(character) ? OTHER : SYMBOL;
});

const codesOf = (characters: string): Set<number> =>
  new Set([...characters].map((each) => each.charCodeAt(0)));
const WIDE_COMMAS = codesOf("，、；،");
const WIDE_STOPS = codesOf("。！？।؟");
const ENDINGS = new Map(
  ["…›→>", "", "0123456789", ":：", "?!？！؟", '.。।"”“»」'].flatMap((characters, kind) =>
    [...codesOf(characters)].map((code) => [code, kind]),
  ),
);

export function measureText(text: Uint8Array, start: number, end: number): TextMeasures {
  let length = 0;
  let commas = 0;
  let sentences = 0;
  let digits = 0;
  let symbols = 0;
  let signs = 0;
  let hash = 0;
  let code = 0;
  for (let at = start; at < end; length++) {
    code = text[at++];
    if (code < 0x80) {
      const kind = ASCII_KIND[code];
      if (kind === COMMA) commas++;
      else if (kind === DIGIT) digits++;
      else if (kind === SENTENCE) sentences += Number(at === end || text[at] <= 0x20);
      else if (kind === SYMBOL) {
        symbols++;
        if (code === 0x24) signs |= 1;
      }
    } else {
      if (code < 0xe0) code = ((code & 0x1f) << 6) | (text[at++] & 0x3f);
      else if (code < 0xf0) code = ((code & 0x0f) << 12) | ((text[at++] & 0x3f) << 6) | (text[at++] & 0x3f);
      else at += 3;
      if (code === 0xa9) signs |= 2;
      else if (code === 0xa3 || code === 0x20ac) signs |= 1;
      else if (code >= 0x3040 && code < 0xd800) length += 2;
      else if (code >= 0x600) {
        commas += Number(WIDE_COMMAS.has(code));
        sentences += Number(WIDE_STOPS.has(code));
      }
    }
    hash = (Math.imul(hash, 0x01000193) + code) | 0;
  }
  const trailsOff = code === 0x2e && end - start > 2 && text[end - 2] === 0x2e;
  const ending = trailsOff ? 0 : (ENDINGS.get(code) ?? 1);
  return {
    length,
    commas,
    sentences,
    digits,
    symbols,
    ending,
    signs: Math.min(2, signs),
    hash: Math.imul(hash, 0x9e3779b1),
  };
}

const SHINGLE_BYTES = 6;
const FILTER_BITS = 13;
const MAX_COMPARED_BYTES = 300;

/** The runs of six bytes in a short text, such as a title, to tell how much of it another text repeats. */
export class Shingles {
  readonly size: number;
  readonly #filter = new Uint8Array(1 << FILTER_BITS);

  constructor(text: string) {
    const bytes = Buffer.from(text.slice(0, MAX_COMPARED_BYTES)).subarray(0, MAX_COMPARED_BYTES);
    this.size = bytes.length;
    let window = 0;
    for (let at = 0; at < bytes.length; at++) {
      window = roll(window, bytes[at]);
      if (at >= SHINGLE_BYTES - 1) this.#filter[slotOf(window)] = 1;
    }
  }

  /** About how many of the first bytes from `start` to `end` are in runs that this text has too. */
  shared(text: Uint8Array, start: number, end: number): number {
    const filter = this.#filter;
    let window = 0;
    let count = 0;
    for (let at = start, last = Math.min(end, start + MAX_COMPARED_BYTES); at < last; at++) {
      window = roll(window, text[at]);
      count += filter[slotOf(window)];
    }
    return count < 3 ? 0 : count + SHINGLE_BYTES - 1;
  }
}

/** Keeps five bits of each of the last six bytes, which also ignores the case of ASCII. */
function roll(window: number, byte: number): number {
  return ((window << 5) | (byte & 31)) & 0x3fffffff;
}

function slotOf(window: number): number {
  return Math.imul(window, 0x9e3779b1) >>> (32 - FILTER_BITS);
}
