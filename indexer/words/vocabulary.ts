import { FOLDED_BYTE, type WordScanner } from "./scanner.js";
import { STOP_WORDS } from "./stop-words.js";
import { foldWord, type Term, wordTerm } from "./terms.js";

/** Numbers terms as they first appear. Number 0 stands for an empty position. */
export class TermNumbers {
  readonly terms: Term[] = [""];
  readonly #numbers = new Map<Term, number>();

  of(term: Term): number {
    let number = this.#numbers.get(term);
    if (number === undefined) {
      number = this.terms.push(term) - 1;
      this.#numbers.set(term, number);
    }
    return number;
  }
}

// A slot is four integers: hash, length (0 if free), offset of the spelling, and code.
const SLOT = 4;

/**
 * Turns tokens into term numbers through a hash table of their bytes, so that a spelling becomes a
 * string, and is folded and stemmed, only the first time that it is met.
 */
export class Vocabulary {
  /** Spellings met so far. */
  size = 0;
  #bits = 10;
  #slots = new Int32Array(SLOT << this.#bits);
  #spellings = new Uint8Array(4096);
  #used = 0;
  /** Differs between tables, so that no page can be written to fill one slot's chain. */
  readonly #multiplier = (Math.random() * 2 ** 32) | 1;

  constructor(
    readonly numbers: TermNumbers,
    readonly field = "",
  ) {}

  /** Twice the term number of the scanner's token, plus one for a stop word. */
  code(scanner: WordScanner): number {
    const { bytes, start, hash } = scanner;
    const length = scanner.end - start;
    const slots = this.#slots;
    const spellings = this.#spellings;
    for (let slot = this.#home(hash); ; slot = (slot + SLOT) & (slots.length - 1)) {
      if (slots[slot + 1] === 0) return this.#learn(scanner, slot);
      if (slots[slot] !== hash || slots[slot + 1] !== length) continue;
      const offset = slots[slot + 2];
      let same = 0;
      while (same < length && spellings[offset + same] === FOLDED_BYTE[bytes[start + same]]) same++;
      if (same === length) return slots[slot + 3];
    }
  }

  #home(hash: number): number {
    return (Math.imul(hash, this.#multiplier) >>> (32 - this.#bits)) * SLOT;
  }

  #learn({ bytes, start, end, hash }: WordScanner, slot: number): number {
    const word = foldWord(bytes, start, end);
    const code = 2 * this.numbers.of(this.field + wordTerm(word)) + Number(STOP_WORDS.has(word));
    if (this.#used + end - start > this.#spellings.length) {
      const larger = new Uint8Array(2 * (this.#used + end - start));
      larger.set(this.#spellings);
      this.#spellings = larger;
    }
    const slots = this.#slots;
    slots[slot] = hash;
    slots[slot + 1] = end - start;
    slots[slot + 2] = this.#used;
    slots[slot + 3] = code;
    for (let at = start; at < end; at++) this.#spellings[this.#used++] = FOLDED_BYTE[bytes[at]];
    if (++this.size * 2 * SLOT > slots.length) this.#grow();
    return code;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(SLOT << ++this.#bits);
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from + 1] === 0) continue;
      let to = this.#home(old[from]);
      while (slots[to + 1] !== 0) to = (to + SLOT) & (slots.length - 1);
      for (let i = 0; i < SLOT; i++) slots[to + i] = old[from + i];
    }
    this.#slots = slots;
  }
}
