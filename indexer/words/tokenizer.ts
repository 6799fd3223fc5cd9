import { TokenizerKernel } from "./kernel.js";
import type { Term } from "./terms.js";

/** Past this, the next scan starts with an empty vocabulary. */
const KEPT_VOCABULARY_BYTES = 8 * 2 ** 20;

/** Shared between scans, since most words of a page have been met before. */
let shared: TokenizerKernel | undefined;

/**
 * Steps through the tokens of UTF-8 text, as indexing finds them. All tokenizers share one kernel, so making
 * one invalidates the one before, and its term numbers.
 */
export class Tokenizer {
  readonly #kernel: TokenizerKernel;

  constructor(bytes: Uint8Array) {
    shared ??= new TokenizerKernel();
    const { calls } = shared;
    if (calls.vocabularyBytes() > KEPT_VOCABULARY_BYTES) calls.forgetTerms();
    calls.open(shared.load(bytes));
    this.#kernel = shared;
  }

  next(): boolean {
    return this.#kernel.calls.next() === 1;
  }

  get start(): number {
    return this.#kernel.calls.tokenStart();
  }

  get end(): number {
    return this.#kernel.calls.tokenEnd();
  }

  /** A position is left empty before this token, so that no word is found across a break. */
  get apart(): boolean {
    return this.#kernel.calls.isApart() === 1;
  }

  /** Whether the token is one character of a script without spaces. */
  get unspaced(): boolean {
    return this.#kernel.calls.isUnspaced() === 1;
  }

  /** The number of the token's term, which is never 0. */
  get number(): number {
    return this.#kernel.calls.tokenCode() >> 1;
  }

  get isStopWord(): boolean {
    return (this.#kernel.calls.tokenCode() & 1) === 1;
  }

  termOf(number: number): Term {
    const { calls, memory } = this.#kernel;
    const address = calls.termAddress(number);
    return memory.toString("latin1", address, address + calls.termLength(number));
  }
}
