import { END } from "./format.js";
import { firstStart } from "./kernel.js";
import type { Bar, Extremes, Occurrences, Postings } from "./postings.js";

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

  /** Those of the rarest word: a phrase occurs no more often than any of its words. */
  extremesFrom(target: number): Extremes | undefined {
    return this.doc === END ? undefined : this.#words[0].postings.extremesFrom(target);
  }

  seek(target: number, bar?: Bar): number {
    if (target <= this.doc) return this.doc;
    let doc = this.#firstWithAll(target);
    while (doc !== END && !(this.#mayClear(doc, bar) && this.#isIn(doc))) doc = this.#firstWithAll(doc + 1);
    this.doc = doc;
    return doc;
  }

  #firstWithAll(target: number): number {
    const words = this.#words;
    const rarest = words[0].postings;
    const second = words[1].postings;
    for (let from = target; ; ) {
      second.seek(rarest.seek(from));
      const doc = rarest.meet(second);
      from = doc;
      for (let word = 2; word < words.length && from === doc; word++) from = words[word].postings.seek(doc);
      if (from === doc) return doc;
    }
  }

  #mayClear(doc: number, bar: Bar | undefined): boolean {
    if (bar === undefined || doc > bar.until) return true;
    let frequency = END;
    let inTitle = true;
    for (const { postings } of this.#words) {
      frequency = Math.min(frequency, postings.frequency);
      inTitle &&= postings.inTitle;
    }
    return bar.isClearedBy(doc, frequency, inTitle);
  }

  /** Keeps those positions of the rarest word that every other word agrees with. */
  #isIn(doc: number): boolean {
    const words = this.#words;
    const { postings, offset } = words[0];
    postings.takeStarts();
    for (let word = 1; word < words.length; word++) {
      this.frequency = words[word].postings.keepAgreeing(words[word].offset - offset);
      if (this.frequency === 0) return false;
    }
    this.inTitle = firstStart() - offset < this.titleLengths[doc];
    return true;
  }
}
