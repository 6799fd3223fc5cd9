import { ByteWriter } from "../files/bytes.js";
import { writePosting } from "../lists/format.js";
import { WordScanner } from "../words/scanner.js";
import { FIELD, type Term } from "../words/terms.js";
import { TermNumbers, Vocabulary } from "../words/vocabulary.js";
import { FRAME_BYTES, writeFrames } from "./run-file.js";

/** A run is written once it has this many tokens or terms, which bounds a thread's memory. */
const RUN_TOKENS = 4 * 2 ** 20;
const RUN_TERMS = 2 ** 19;
/** The document of every 2 ** STRIDE_BITS-th token is noted, to find any token's without a search. */
const STRIDE_BITS = 4;

/** Gathers documents as one array of term numbers, then sorts that into a run of postings. */
export class Inverter {
  readonly #numbers = new TermNumbers();
  readonly #vocabularies = {
    text: new Vocabulary(this.#numbers),
    url: new Vocabulary(this.#numbers, FIELD.url),
  };
  #tokens = new Int32Array(4096);
  #count = 0;
  /** Where each document's tokens start, and so where the last one's end. */
  readonly #starts = [0];
  readonly #titleLengths: number[] = [];

  get documents(): number {
    return this.#titleLengths.length;
  }

  get isFull(): boolean {
    return this.#count >= RUN_TOKENS || this.#vocabularies.text.size >= RUN_TERMS;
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

  /** Writes the sorted run, in which documents are numbered from 0. */
  write(path: string): void {
    writeFrames(path, this.#frames());
  }

  #reserve(more: number): void {
    if (this.#count + more <= this.#tokens.length) return;
    const larger = new Int32Array(Math.ceil(1.5 * (this.#count + more)));
    larger.set(this.#tokens);
    this.#tokens = larger;
  }

  *#frames(): Generator<Uint8Array> {
    const { occurrences, ends } = this.#sortByTerm();
    const nearDocs = this.#nearDocs();
    const [frame, postings, positions] = [new ByteWriter(), new ByteWriter(), new ByteWriter()];
    for (const term of this.#numbers.terms.slice(1).sort()) {
      const number = this.#numbers.of(term);
      const count = this.#encode(occurrences, ends[number - 1], ends[number], nearDocs, postings, positions);
      frame.varint(term.length);
      frame.varint(count);
      frame.varint(postings.length);
      frame.varint(positions.length);
      frame.latin1(term);
      frame.take(postings);
      frame.take(positions);
      if (frame.length >= FRAME_BYTES) yield frame.drain();
    }
    if (frame.length > 0) yield frame.drain();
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

  /** Encodes one term's occurrences, and tells how many documents they are in. */
  #encode(
    occurrences: Int32Array,
    start: number,
    end: number,
    nearDocs: Int32Array,
    postings: ByteWriter,
    positions: ByteWriter,
  ): number {
    const starts = this.#starts;
    let count = 0;
    for (let i = start, lastDoc = 0; i < end; count++) {
      const first = i;
      let doc = nearDocs[occurrences[i] >> STRIDE_BITS];
      while (starts[doc + 1] <= occurrences[i]) doc++;
      for (let last = starts[doc]; i < end && occurrences[i] < starts[doc + 1]; i++) {
        positions.varint(occurrences[i] - last);
        last = occurrences[i];
      }
      const inTitle = occurrences[first] - starts[doc] < this.#titleLengths[doc];
      writePosting(postings, doc - lastDoc, 2 * (i - first) + (inTitle ? 1 : 0));
      lastDoc = doc;
    }
    return count;
  }
}
