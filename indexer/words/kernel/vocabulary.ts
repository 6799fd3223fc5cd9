import { Dictionary, stepAt } from "./dictionary";
import { writeTerm } from "./host";
import { end, folded, start, text } from "./scanner";
import { Vector } from "./vector";

/** A field's mark, and 64 UTF-16 units of up to three bytes each. */
const MAX_TERM_BYTES = 1 + 3 * 64;
/** A slot of recent spellings has the spelling, padded with zeros to this many bytes, and then its code. */
const SHORT_BYTES = 12;
const SLOT_BYTES = 16;
const RECENT_BITS = 15;
const GOLDEN_RATIO: u64 = ((0x9e3779b9 as u64) << 32) | 0x7f4a7c15;

/** Number 0 is the empty term, which stands for an empty position. */
export const terms = new Dictionary();
const term = new Vector<u8>();
term.reserve(MAX_TERM_BYTES);

/** Turns tokens into term numbers. A spelling is folded and stemmed only the first time that it is met. */
export class Vocabulary {
  /** Labelled with their codes. */
  private spellings: Dictionary = new Dictionary();
  /** Small enough for the processor's cache, which the dictionary is not. A newcomer displaces whatever has its slot. */
  private recent: Vector<u8> = new Vector<u8>();

  /** `mark` is the byte that starts the field's terms, or 0 for none. */
  constructor(private mark: u8) {}

  get bytes(): i32 {
    return this.spellings.bytes;
  }

  /** Twice the term number of the scanner's token, plus one for a stop word. */
  code(): i32 {
    if (end - start > SHORT_BYTES) return this.lookUp();
    const spelling = stepAt(folded.addressOf(start), end - start);
    const hash = ((i64x2.extract_lane(spelling, 0) + i64x2.extract_lane(spelling, 1)) as u64) * GOLDEN_RATIO;
    const slot = this.recent.addressOf(((hash >> (64 - RECENT_BITS)) as i32) * SLOT_BYTES);
    if (v128.any_true(v128.xor(i32x4.replace_lane(v128.load(slot), 3, 0), spelling))) {
      v128.store(slot, i32x4.replace_lane(spelling, 3, this.lookUp()));
    }
    return load<i32>(slot, SHORT_BYTES);
  }

  clear(): void {
    this.spellings.clear();
    this.recent.resetToZeros(SLOT_BYTES << RECENT_BITS);
  }

  private lookUp(): i32 {
    const known = this.spellings.size;
    const found = this.spellings.numberOf(folded.addressOf(start), end - start);
    if (this.spellings.size === known) return found;
    const code = this.learn();
    this.spellings.relabel(found, code);
    return code;
  }

  private learn(): i32 {
    const markBytes = this.mark === 0 ? 0 : 1;
    term.set(0, this.mark);
    const answer = writeTerm(text.addressOf(start), end - start, term.addressOf(markBytes));
    return 2 * terms.numberOf(term.addressOf(0), markBytes + (answer >> 1)) + (answer & 1);
  }
}

export const textWords = new Vocabulary(0);
export const urlWords = new Vocabulary(1);
forgetTerms();

export function forgetTerms(): void {
  textWords.clear();
  urlWords.clear();
  terms.clear();
  terms.numberOf(term.addressOf(0), 0);
}

export function vocabularyBytes(): i32 {
  return terms.bytes + textWords.bytes + urlWords.bytes;
}
