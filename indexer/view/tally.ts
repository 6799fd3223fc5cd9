/** Ascending documents, each with a positive count. */
export interface Counted {
  docs: Int32Array;
  counts: Int32Array;
}

/** Adds up counts that arrive in any order of documents. It is reused, so that a short list costs little. */
export class Tally {
  readonly #counts: Int32Array;
  readonly #docs: Int32Array;
  #size = 0;

  constructor(documents: number) {
    this.#counts = new Int32Array(documents);
    this.#docs = new Int32Array(documents);
  }

  add(doc: number, count: number): void {
    if (this.#counts[doc] === 0) this.#docs[this.#size++] = doc;
    this.#counts[doc] += count;
  }

  /** What `fill` adds. */
  collect(fill: () => void): Counted {
    try {
      fill();
      const docs = this.#docs.slice(0, this.#size).sort();
      const counts = new Int32Array(docs.length);
      for (let i = 0; i < docs.length; i++) counts[i] = this.#counts[docs[i]];
      return { docs, counts };
    } finally {
      while (this.#size > 0) this.#counts[this.#docs[--this.#size]] = 0;
    }
  }
}
