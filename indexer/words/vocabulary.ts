import { randomFillSync } from "node:crypto";
import { ByteWriter } from "../files/bytes.js";
import { FOLDED_BYTES, type WordScanner } from "./scanner.js";
import { STOP_WORDS } from "./stop-words.js";
import { foldWord, type Term, wordTerm } from "./terms.js";

/** Numbers terms as they first appear. Number 0 stands for an empty position. */
export class TermNumbers {
  readonly terms: Term[] = [""];
  readonly #numbers = new Map<Term, number>();
  readonly #order: number[] = [];

  of(term: Term): number {
    let number = this.#numbers.get(term);
    if (number === undefined) {
      number = this.terms.push(term) - 1;
      this.#numbers.set(term, number);
    }
    return number;
  }

  /** Every number, in the order of the terms. Asking again costs little more than sorting the new ones. */
  sorted(): readonly number[] {
    const { terms } = this;
    while (this.#order.length < terms.length) this.#order.push(this.#order.length);
    return this.#order.sort((a, b) => (terms[a] < terms[b] ? -1 : 1));
  }
}

const FOLDED_BYTE = FOLDED_BYTES;

// A slot is four integers: two that stand for the spelling, its length (0 if free), and its code. A
// short spelling is its own two integers; a long one has its hash, and its offset among the long ones.
const SLOT = 4;
const SHORT_BYTES = 8;
/** Hashes differ between processes, so that no page can be written to make its words collide. */
const [SEED_A, SEED_B] = randomFillSync(new Int32Array(2)).map((seed) => seed | 1);

function mix(a: number, b: number): number {
  const hash = Math.imul(a, SEED_A) ^ Math.imul(b ^ (b >>> 16), SEED_B);
  return Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
}

/**
 * Turns tokens into term numbers through a hash table of their bytes, so that a spelling becomes a
 * string, and is folded and stemmed, only the first time that it is met.
 */
export class Vocabulary {
  /** Spellings met so far. */
  size = 0;
  #bits = 10;
  #slots = new Int32Array(SLOT << this.#bits);
  readonly #long = new ByteWriter();

  constructor(
    readonly numbers: TermNumbers,
    readonly field = "",
  ) {}

  /** Twice the term number of the scanner's token, plus one for a stop word. */
  code(scanner: WordScanner): number {
    const { low, high } = scanner;
    const length = scanner.end - scanner.start;
    if (length > SHORT_BYTES) return this.#longCode(scanner, length);
    const slots = this.#slots;
    for (let slot = this.#home(low, high); ; slot = (slot + SLOT) & (slots.length - 1)) {
      if (slots[slot] === low && slots[slot + 1] === high && slots[slot + 2] === length)
        return slots[slot + 3];
      if (slots[slot + 2] === 0) return this.#learn(scanner, slot, low, high);
    }
  }

  #longCode(scanner: WordScanner, length: number): number {
    const { bytes, start, end } = scanner;
    let hash = mix(scanner.low, scanner.high);
    for (let at = start; at < end - SHORT_BYTES; at++)
      hash = Math.imul(hash ^ FOLDED_BYTE[bytes[at]], SEED_A);
    const slots = this.#slots;
    const long = this.#long;
    let slot = this.#home(hash, 0);
    for (; slots[slot + 2] !== 0; slot = (slot + SLOT) & (slots.length - 1)) {
      if (slots[slot] !== hash || slots[slot + 2] !== length) continue;
      const offset = slots[slot + 1];
      let same = 0;
      while (same < length && long.bytes[offset + same] === FOLDED_BYTE[bytes[start + same]]) same++;
      if (same === length) return slots[slot + 3];
    }
    long.reserve(length);
    for (let at = start; at < end; at++) long.bytes[long.length++] = FOLDED_BYTE[bytes[at]];
    return this.#learn(scanner, slot, hash, long.length - length);
  }

  #home(first: number, second: number): number {
    return (mix(first, second) >>> (32 - this.#bits)) * SLOT;
  }

  #learn({ bytes, start, end }: WordScanner, slot: number, first: number, second: number): number {
    const word = foldWord(bytes, start, end);
    const code = 2 * this.numbers.of(this.field + wordTerm(word)) + Number(STOP_WORDS.has(word));
    this.#slots.set([first, second, end - start, code], slot);
    if (++this.size * 2 * SLOT > this.#slots.length) this.#grow();
    return code;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(SLOT << ++this.#bits);
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from + 2] === 0) continue;
      let to = this.#home(old[from], old[from + 2] > SHORT_BYTES ? 0 : old[from + 1]);
      while (slots[to + 2] !== 0) to = (to + SLOT) & (slots.length - 1);
      for (let i = 0; i < SLOT; i++) slots[to + i] = old[from + i];
    }
    this.#slots = slots;
  }
}
