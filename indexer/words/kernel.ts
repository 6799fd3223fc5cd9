// Loads the WebAssembly that is built from ./kernel, and answers what it asks about Unicode and English.
import { randomInt } from "node:crypto";
import { type Address, type Flag, type Instance, kernelAt } from "../../runtime/webassembly.js";
import { HANGUL, LETTER, MARK, SEPARATOR, UNSPACED } from "./constants.js";
import { foldWord, STOP_WORDS, wordTerm } from "./terms.js";

/** The kernel has one text, one vocabulary and one run of documents. Each call is described where ./kernel defines it. */
interface Calls {
  roomForText(bytes: number): Address;

  open(length: number): void;
  next(): Flag;
  tokenStart(): number;
  tokenEnd(): number;
  isApart(): Flag;
  isUnspaced(): Flag;
  tokenCode(): number;

  termAddress(number: number): Address;
  termLength(number: number): number;
  vocabularyBytes(): number;
  forgetTerms(): void;

  addWords(length: number, ofUrl: Flag): number;
  addLines(length: number): void;
  addEmptyPosition(): void;
  endDocument(titleLength: number): void;
  position(): number;
  tokenCount(): number;
  clearDocuments(): void;

  sortRun(): void;
  nextFrame(): number;
  frameAddress(): Address;
}

const CLASS_PATTERNS: [RegExp, number][] = [
  [/\p{M}|[\u1160-\u11ff]|\u00ad|\u200d|\uff9e|\uff9f/u, MARK],
  [/[^\p{L}\p{Nd}\p{Nl}]|\u02bc/u, SEPARATOR],
  [/\p{sc=Hangul}/u, HANGUL],
  [/[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u, UNSPACED],
];

function classify(codePoint: number): number {
  const character = String.fromCodePoint(codePoint);
  return CLASS_PATTERNS.find(([pattern]) => pattern.test(character))?.[1] ?? LETTER;
}

const FIRST_BYTES = 8 * 2 ** 20;
const instantiate = kernelAt<Calls>(new URL("./kernel.wasm", import.meta.url));

export class TokenizerKernel {
  readonly calls: Calls;
  readonly #instance: Instance<Calls>;

  constructor() {
    const host = {
      classify,
      randomBits: (): number => randomInt(2 ** 32),
      writeTerm: (token: Address, length: number, out: Address): number => {
        const { memory } = this;
        const word = foldWord(memory, token, token + length);
        const term = wordTerm(word);
        for (let at = 0; at < term.length; at++) memory[out + at] = term.charCodeAt(at);
        return 2 * term.length + Number(STOP_WORDS.has(word));
      },
    };
    this.#instance = instantiate(host, FIRST_BYTES);
    this.calls = this.#instance.calls;
  }

  /** Valid until the next call. */
  get memory(): Buffer {
    return this.#instance.memory;
  }

  /** Replaces the kernel's text, and gives its length in UTF-8. */
  load(text: Uint8Array | string): number {
    const isString = typeof text === "string";
    const address = this.calls.roomForText(isString ? 3 * text.length : text.length);
    if (isString) return this.memory.write(text, address);
    this.memory.set(text, address);
    return text.length;
  }
}
