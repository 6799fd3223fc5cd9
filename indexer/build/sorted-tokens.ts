import { type ByteWriter, MAX_VARINT_BYTES, putVarint } from "../files/bytes.js";
import { detailOf } from "../lists/format.js";

/**
 * Documents' tokens after a counting sort by term number. A term's entries are, for each document
 * that has it, the document's number complemented and then the positions.
 */
export class SortedTokens {
  readonly #entries: Int32Array;
  /** Two numbers a term, side by side for the cache's sake: where its entries end, and its last document plus one. */
  readonly #terms: Int32Array;

  /** Document `doc` is `tokens` from `starts[doc]` to `starts[doc + 1]`. */
  constructor(
    tokens: Int32Array,
    starts: readonly number[],
    readonly titleLengths: readonly number[],
    termCount: number,
  ) {
    const terms = new Int32Array(2 * termCount);
    for (let doc = 0; doc < titleLengths.length; doc++)
      count(tokens, starts[doc], starts[doc + 1], doc, terms);
    let total = 0;
    for (let at = 0; at < terms.length; at += 2) {
      const entries = terms[at];
      terms[at] = total;
      terms[at + 1] = 0;
      total += entries;
    }
    const entries = new Int32Array(total);
    for (let doc = 0; doc < titleLengths.length; doc++) {
      place(tokens, starts[doc], starts[doc + 1], doc, terms, entries);
    }
    this.#entries = entries;
    this.#terms = terms;
  }

  /** Number 0, the empty position, is no term. */
  has(term: number): boolean {
    return term > 0 && this.#terms[2 * term + 1] > 0;
  }

  /** Appends a term's postings as a run holds them. */
  encode(term: number, out: ByteWriter): void {
    const entries = this.#entries;
    const end = this.#terms[2 * term];
    let i = this.#terms[2 * term - 2];
    out.reserve(2 * MAX_VARINT_BYTES * (end - i));
    const { bytes } = out;
    let at = out.length;
    for (let lastDoc = 0; i < end; ) {
      const doc = ~entries[i++];
      let next = i + 1;
      while (next < end && entries[next] >= 0) next++;
      at = putVarint(bytes, at, doc - lastDoc);
      at = putVarint(bytes, at, detailOf(next - i, entries[i] < this.titleLengths[doc]));
      for (let last = 0; i < next; last = entries[i++]) at = putVarint(bytes, at, entries[i] - last);
      lastDoc = doc;
    }
    out.length = at;
  }
}

// These two loops have no branch on whether a token is its term's first in the document, since no
// processor can guess that.

function count(tokens: Int32Array, start: number, end: number, doc: number, terms: Int32Array): void {
  for (let i = start; i < end; i++) {
    const at = 2 * tokens[i];
    terms[at] += 1 + ((terms[at + 1] - doc - 1) >>> 31);
    terms[at + 1] = doc + 1;
  }
}

function place(
  tokens: Int32Array,
  start: number,
  end: number,
  doc: number,
  terms: Int32Array,
  entries: Int32Array,
): void {
  for (let i = start; i < end; i++) {
    const at = 2 * tokens[i];
    const next = terms[at] + ((terms[at + 1] - doc - 1) >>> 31);
    entries[terms[at]] = ~doc;
    entries[next] = i - start;
    terms[at] = next + 1;
    terms[at + 1] = doc + 1;
  }
}
