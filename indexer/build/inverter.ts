import { WordScanner } from "../words/scanner.js";
import { FIELD, type Term } from "../words/terms.js";
import { TermNumbers, Vocabulary } from "../words/vocabulary.js";
import { writePieces } from "./run-postings.js";
import { SortedTokens } from "./sorted-tokens.js";

/** A run is written once it has this many tokens or spellings, which bounds a thread's memory. */
const RUN_TOKENS = 4 * 2 ** 20;
const RUN_SPELLINGS = 2 ** 19;
/** Fewer spellings than this are kept for the next run, which saves stemming them again. */
const KEPT_SPELLINGS = 2 ** 18;

function vocabulariesOver(numbers: TermNumbers): Record<"text" | "url", Vocabulary> {
  return { text: new Vocabulary(numbers), url: new Vocabulary(numbers, FIELD.url) };
}

/** Gathers documents as one array of term numbers, then sorts that into a run of postings. */
export class Inverter {
  #numbers = new TermNumbers();
  #vocabularies = vocabulariesOver(this.#numbers);
  #tokens = new Int32Array(4096);
  #count = 0;
  /** Where each document's tokens start, and so where the last one's end. */
  readonly #starts = [0];
  readonly #titleLengths: number[] = [];

  get documents(): number {
    return this.#titleLengths.length;
  }

  get isFull(): boolean {
    return this.#count >= RUN_TOKENS || this.#spellings >= RUN_SPELLINGS;
  }

  /** The position of the current document's next token. */
  get position(): number {
    return this.#count - this.#starts[this.documents];
  }

  /** Adds the words of UTF-8 text, and tells how many were not stop words. */
  addWords(bytes: Uint8Array, field: "text" | "url" = "text"): number {
    this.#reserve(bytes.length);
    const vocabulary = this.#vocabularies[field];
    const tokens = this.#tokens;
    let count = this.#count;
    let words = 0;
    for (const scanner = new WordScanner(bytes); scanner.next(); ) {
      if (scanner.apart) count++;
      const code = vocabulary.code(scanner);
      tokens[count++] = code >> 1;
      words += 1 - (code & 1);
    }
    this.#count = count;
    return words;
  }

  addTerm(term: Term): void {
    this.#reserve(1);
    this.#tokens[this.#count++] = this.#numbers.of(term);
  }

  /** Leaves more positions empty than a phrase can span. */
  addBreak(): void {
    this.#reserve(2);
    this.#count += 2;
  }

  endDocument(titleLength = 0): void {
    this.#starts.push(this.#count);
    this.#titleLengths.push(titleLength);
  }

  /** Writes the sorted run, in which documents are numbered from 0, and starts the next. */
  flush(path: string): void {
    const sorted = new SortedTokens(
      this.#tokens,
      this.#starts,
      this.#titleLengths,
      this.#numbers.terms.length,
    );
    const used = this.#numbers.sorted().filter((number) => sorted.has(number));
    const terms = used.map((number) => this.#numbers.terms[number]);
    writePieces(path, terms, (index, out) => sorted.encode(used[index], out));
    this.#tokens.fill(0, 0, this.#count);
    this.#count = 0;
    this.#starts.length = 1;
    this.#titleLengths.length = 0;
    if (this.#spellings >= KEPT_SPELLINGS) this.#forgetTerms();
  }

  get #spellings(): number {
    return this.#vocabularies.text.size + this.#vocabularies.url.size;
  }

  #forgetTerms(): void {
    this.#numbers = new TermNumbers();
    this.#vocabularies = vocabulariesOver(this.#numbers);
  }

  #reserve(more: number): void {
    if (this.#count + more <= this.#tokens.length) return;
    const larger = new Int32Array(Math.ceil(1.5 * (this.#count + more)));
    larger.set(this.#tokens);
    this.#tokens = larger;
  }
}
