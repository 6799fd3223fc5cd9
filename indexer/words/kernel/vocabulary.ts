import { differ, scramble, stepAt } from "../../../runtime/kernel/steps";
import { Vector } from "../../../runtime/kernel/vector";
import { Dictionary } from "./dictionary";
import { writeTerm } from "./host";
import { folded, text } from "./scanner";

/** A field's mark, and 64 UTF-16 units of up to three bytes each. */
const MAX_TERM_BYTES = 1 + 3 * 64;
/** A slot of recent spellings has the spelling, padded with zeros to this many bytes, and then its code. */
const SHORT_BYTES = 12;
const SLOT_BYTES = 16;
const RECENT_BITS = 14;

/** Number 0 is the empty term, which stands for an empty position. */
export const terms = new Dictionary();
const term = new Vector<u8>();
term.reserve(MAX_TERM_BYTES);

/** Turns tokens into term numbers. A spelling is folded and stemmed only the first time that it is met. */
export class Vocabulary {
  /** Labelled with their codes. */
  readonly spellings: Dictionary = new Dictionary();
  /** Small enough for the processor's cache, which the dictionary is not. A new spelling overwrites its slot. */
  private recent: Vector<u8> = new Vector<u8>();

  /** `mark` is the byte that starts the field's terms, or 0 for none. */
  constructor(private mark: u8) {}

  get bytes(): i32 {
    return this.spellings.bytes;
  }

  /** The code of a token if it is among the recent spellings, or else -1. */
  recentCode(start: i32, length: i32): i32 {
    if (length > SHORT_BYTES) return -1;
    const spelling = stepAt(folded.addressOf(start), length);
    const slot = this.slotOf(spelling);
    return differ(i32x4.replace_lane(v128.load(slot), 3, 0), spelling) ? -1 : load<i32>(slot, SHORT_BYTES);
  }

  /** A token's code is twice its term number, plus one for a stop word. */
  code(start: i32, length: i32): i32 {
    const known = this.spellings.size;
    let code = this.spellings.numberOf(folded.addressOf(start), length);
    if (this.spellings.size > known) {
      code = this.learn(start, length);
      this.spellings.relabel(known, code);
    }
    if (length <= SHORT_BYTES) {
      const spelling = stepAt(folded.addressOf(start), length);
      v128.store(this.slotOf(spelling), i32x4.replace_lane(spelling, 3, code));
    }
    return code;
  }

  clear(): void {
    this.spellings.clear();
    this.recent.resetToZeros(SLOT_BYTES << RECENT_BITS);
  }

  private slotOf(spelling: v128): usize {
    return this.recent.addressOf(((scramble(spelling, 0) >> (64 - RECENT_BITS)) as i32) * SLOT_BYTES);
  }

  private learn(start: i32, length: i32): i32 {
    const markBytes = this.mark === 0 ? 0 : 1;
    term.set(0, this.mark);
    const answer = writeTerm(text.addressOf(start), length, term.addressOf(markBytes));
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
