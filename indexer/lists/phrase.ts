// Phrase matching by positional intersection. This file finds the documents that have every word; ./kernel
// compares their positions.
import { END } from "./format.js";
import { firstCandidate } from "./kernel.js";
import type { BlockMax, Occurrences, Postings, ScoreThreshold } from "./postings.js";

export interface PhraseWord {
  postings: Postings;
  /** Its distance from the first word. */
  offset: number;
}

/** The documents in which two or more terms stand at given distances from each other. */
export class Phrase implements Occurrences {
  doc = -1;
  frequency = 0;
  inTitle = false;
  readonly cost: number;
  readonly #words: PhraseWord[];

  constructor(
    words: readonly PhraseWord[],
    readonly titleLengths: ArrayLike<number>,
  ) {
    this.#words = words.toSorted((a, b) => a.postings.cost - b.postings.cost);
    this.cost = this.#words[0].postings.cost;
  }

  /** The rarest word's, since a phrase occurs no more often than any of its words. */
  blockMaxFrom(target: number): BlockMax | undefined {
    return this.doc === END ? undefined : this.#words[0].postings.blockMaxFrom(target);
  }

  seek(target: number, threshold?: ScoreThreshold): number {
    if (target <= this.doc) return this.doc;
    let doc = this.#nextWithAllWords(target);
    while (doc !== END && !(this.#mayReach(doc, threshold) && this.#matchPositions(doc)))
      doc = this.#nextWithAllWords(doc + 1);
    this.doc = doc;
    return doc;
  }

  #nextWithAllWords(target: number): number {
    const words = this.#words;
    const rarest = words[0].postings;
    const second = words[1].postings;
    for (let from = target; ; ) {
      second.seek(rarest.seek(from));
      const doc = rarest.intersect(second);
      from = doc;
      for (let word = 2; word < words.length && from === doc; word++) from = words[word].postings.seek(doc);
      if (from === doc) return doc;
    }
  }

  #mayReach(doc: number, threshold: ScoreThreshold | undefined): boolean {
    if (threshold === undefined || doc > threshold.until) return true;
    let frequency = END;
    let inTitle = true;
    for (const { postings } of this.#words) {
      frequency = Math.min(frequency, postings.frequency);
      inTitle &&= postings.inTitle;
    }
    return threshold.isReachedBy(doc, frequency, inTitle);
  }

  /** Whether the words stand at the right distances in `doc`. If so, it sets `frequency` and `inTitle`. */
  #matchPositions(doc: number): boolean {
    const words = this.#words;
    const { postings, offset } = words[0];
    postings.loadCandidates();
    for (let word = 1; word < words.length; word++) {
      this.frequency = words[word].postings.filterCandidates(words[word].offset - offset);
      if (this.frequency === 0) return false;
    }
    this.inTitle = firstCandidate() - offset < this.titleLengths[doc];
    return true;
  }
}
