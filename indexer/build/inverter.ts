import type { ByteWriter } from "../files/bytes.js";
import { detailOf } from "../lists/format.js";
import { WordScanner } from "../words/scanner.js";
import { FIELD, type Term } from "../words/terms.js";
import { TermNumbers, Vocabulary } from "../words/vocabulary.js";
import { writePieces } from "./run-postings.js";

/** A run is written once it has this many tokens or spellings, which bounds a thread's memory. */
const RUN_TOKENS = 4 * 2 ** 20;
const RUN_SPELLINGS = 2 ** 19;
/** Fewer spellings than this are kept for the next run, which saves stemming them again. */
const KEPT_SPELLINGS = 2 ** 18;
/** The document of every 2 ** STRIDE_BITS-th token is noted, to find any token's without a search. */
const STRIDE_BITS = 4;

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
    const { occurrences, ends } = this.#sortByTerm();
    const nearDocs = this.#nearDocs();
    const used = this.#numbers.terms.filter((_, number) => number > 0 && ends[number] > ends[number - 1]);
    writePieces(path, used.sort(), (term, out) => {
      const number = this.#numbers.of(term);
      this.#encode(occurrences, ends[number - 1], ends[number], nearDocs, out);
    });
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

  /** A counting sort: the indexes of the tokens by term number, and where each term's end. */
  #sortByTerm(): { occurrences: Int32Array; ends: Int32Array } {
    const [tokens, count] = [this.#tokens, this.#count];
    const ends = new Int32Array(this.#numbers.terms.length + 1);
    for (let i = 0; i < count; i++) ends[tokens[i] + 1]++;
    for (let term = 1; term < ends.length; term++) ends[term] += ends[term - 1];
    const occurrences = new Int32Array(count);
    for (let i = 0; i < count; i++) occurrences[ends[tokens[i]]++] = i;
    return { occurrences, ends };
  }

  #nearDocs(): Int32Array {
    const nearDocs = new Int32Array((this.#count + 2 ** STRIDE_BITS - 1) >> STRIDE_BITS);
    for (let i = 0, doc = 0; i < nearDocs.length; i++) {
      while (this.#starts[doc + 1] <= i << STRIDE_BITS) doc++;
      nearDocs[i] = doc;
    }
    return nearDocs;
  }

  #encode(occurrences: Int32Array, start: number, end: number, nearDocs: Int32Array, out: ByteWriter): void {
    const starts = this.#starts;
    for (let i = start, lastDoc = 0; i < end; ) {
      let doc = nearDocs[occurrences[i] >> STRIDE_BITS];
      while (starts[doc + 1] <= occurrences[i]) doc++;
      let next = i + 1;
      for (const docEnd = starts[doc + 1]; next < end && occurrences[next] < docEnd; ) next++;
      out.varint(doc - lastDoc);
      out.varint(detailOf(next - i, occurrences[i] - starts[doc] < this.#titleLengths[doc]));
      for (let last = starts[doc]; i < next; last = occurrences[i++]) out.varint(occurrences[i] - last);
      lastDoc = doc;
    }
  }
}
