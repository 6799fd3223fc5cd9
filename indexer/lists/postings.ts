import type { Term } from "../words/terms.js";
import type { Chunks } from "./chunks.js";
import { CodeReader } from "./codes.js";
import { END, frequencyOf, isInTitle } from "./format.js";
import type { MixedList } from "./mixed-list.js";

/** One shard's list, whose documents are numbered from `base` among those of all shards. */
export interface ListPart {
  list: MixedList;
  base: number;
}

/** What is known of the documents from the current one to `until`, without reading them. */
export interface Extremes {
  until: number;
  maxFrequency: number;
  /** The least document length per occurrence. */
  minRatio: number;
  /** The shortest title that holds the term; 0 if none does. */
  minTitle: number;
}

/** The documents that hold a term or a phrase, in order. */
export interface Occurrences {
  /** -1 at first, `END` at last. */
  readonly doc: number;
  readonly frequency: number;
  readonly inTitle: boolean;
  /** At least the number of documents. */
  readonly cost: number;
  readonly extremes: Extremes;
  /** Moves to the first document that is not before `target`, never backwards, and gives it. */
  seek(target: number): number;
}

/** A term's postings across shards, those of ended documents included. */
export class Postings implements Occurrences {
  doc = -1;
  readonly cost: number;
  readonly extremes: Extremes = { until: -1, maxFrequency: 0, minRatio: 0, minTitle: 0 };
  /** The postings in each part. */
  readonly counts: number[];
  readonly #chunks: (Chunks | undefined)[];
  #part = 0;
  readonly #docs: number[] = [];
  readonly #details: number[] = [];
  #index = 0;
  readonly #gaps = new CodeReader();
  /** The posting that `#gaps` stands at; -1 while the chunk's positions are not loaded. */
  #positionIndex = -1;

  constructor(
    readonly parts: readonly ListPart[],
    readonly term: Term,
  ) {
    this.#chunks = parts.map(({ list }) => list.seek(term, 0));
    this.counts = this.#chunks.map((chunks) => chunks?.termCount ?? 0);
    this.cost = this.counts.reduce((sum, count) => sum + count, 0);
  }

  get frequency(): number {
    return frequencyOf(this.#details[this.#index]);
  }

  get inTitle(): boolean {
    return isInTitle(this.#details[this.#index]);
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    if (target > this.extremes.until && !this.#load(target)) {
      this.doc = END;
      return END;
    }
    const docs = this.#docs;
    let index = this.#index;
    while (docs[index] < target) index++;
    this.#index = index;
    this.doc = docs[index];
    return this.doc;
  }

  /** Puts the current document's `frequency` positions at the start of `out`. Call it once per document. */
  readPositions(out: number[]): void {
    if (this.#positionIndex < 0)
      this.parts[this.#part].list.openGaps(this.#chunks[this.#part] as Chunks, this.#gaps);
    let skipped = 0;
    for (let i = Math.max(0, this.#positionIndex); i < this.#index; i++)
      skipped += frequencyOf(this.#details[i]);
    this.#gaps.skip(skipped);
    const { frequency } = this;
    this.#gaps.read(out, frequency);
    for (let i = 1; i < frequency; i++) out[i] += out[i - 1];
    this.#positionIndex = this.#index + 1;
  }

  #load(target: number): boolean {
    for (; this.#part < this.parts.length; this.#part++) {
      const { list, base } = this.parts[this.#part];
      const current = this.#chunks[this.#part];
      const chunks = current && list.seek(this.term, Math.max(0, target - base), current);
      this.#chunks[this.#part] = chunks;
      if (chunks !== undefined && this.#decode(chunks, base) >= target) return true;
    }
    return false;
  }

  /** Gives the chunk's last document. */
  #decode(chunk: Chunks, base: number): number {
    const doc = chunk.decode(base, this.#docs, this.#details);
    this.#index = 0;
    this.#positionIndex = -1;
    this.extremes.until = doc;
    this.extremes.maxFrequency = chunk.maxFrequency;
    this.extremes.minRatio = chunk.minRatio;
    this.extremes.minTitle = chunk.minTitle;
    return doc;
  }
}
