import { pooledIntegers } from "../files/bytes.js";

/** Ascending documents, each with a positive count. */
export interface DocCounts {
  docs: Int32Array;
  counts: Int32Array;
}

/**
 * Sums counts by document, in any order of arrival. It is reused between queries, so that a short list costs
 * little.
 */
export class Accumulator {
  readonly #counts: Int32Array;
  /** A bit for each document that has a count. Reading these in order is quicker than sorting. */
  readonly #present: Int32Array;
  #size = 0;

  constructor(documents: number) {
    this.#counts = new Int32Array(documents);
    this.#present = new Int32Array(Math.ceil(documents / 32));
  }

  add(doc: number, count: number): void {
    if (this.#counts[doc] === 0) {
      this.#size++;
      this.#present[doc >> 5] |= 1 << doc;
    }
    this.#counts[doc] += count;
  }

  /** Runs `fill`, which calls `add`, and gives the sums. */
  collect(fill: () => void): DocCounts {
    // A fill that threw has left counts behind.
    if (this.#size > 0) this.#drain();
    fill();
    return this.#drain();
  }

  #drain(): DocCounts {
    const [present, all] = [this.#present, this.#counts];
    const docs = pooledIntegers(this.#size);
    const counts = pooledIntegers(this.#size);
    for (let word = 0, taken = 0; taken < docs.length; word++) {
      for (let bits = present[word]; bits !== 0; bits &= bits - 1) {
        const doc = 32 * word + 31 - Math.clz32(bits & -bits);
        docs[taken] = doc;
        counts[taken++] = all[doc];
        all[doc] = 0;
      }
      present[word] = 0;
    }
    this.#size = 0;
    return { docs, counts };
  }
}
