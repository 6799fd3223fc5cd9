import { pooledIntegers } from "../files/bytes.js";
import { END } from "./format.js";
import type { Extremes, Occurrences, Postings } from "./postings.js";

const USUAL_POSITIONS = 128;

export interface PhraseWord {
  postings: Postings;
  /** Its distance from the first word. */
  offset: number;
}

/** The documents in which some terms stand at given distances from each other. */
export class Phrase implements Occurrences {
  doc = -1;
  frequency = 0;
  readonly cost: number;
  /** If set, a document is passed over unread when even this many occurrences would not make it of interest. */
  mayMatter: ((doc: number, frequency: number, inTitle: boolean) => boolean) | undefined;
  readonly #words: PhraseWord[];
  #starts = pooledIntegers(USUAL_POSITIONS);
  #gaps = pooledIntegers(USUAL_POSITIONS);

  constructor(
    words: readonly PhraseWord[],
    readonly titleLengths: ArrayLike<number>,
  ) {
    this.#words = words.toSorted((a, b) => a.postings.cost - b.postings.cost);
    this.cost = this.#words[0].postings.cost;
  }

  get inTitle(): boolean {
    return this.#starts[0] - this.#words[0].offset < this.titleLengths[this.doc];
  }

  /** Those of the rarest word: a phrase occurs no more often than any of its words. */
  extremesFrom(target: number): Extremes | undefined {
    return this.doc === END ? undefined : this.#words[0].postings.extremesFrom(target);
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    const words = this.#words;
    let doc = target;
    for (let agreed = 0; doc !== END; ) {
      const found = words[agreed].postings.seek(doc);
      agreed = found === doc || agreed === 0 ? agreed + 1 : 0;
      doc = found;
      if (agreed < words.length || doc === END) continue;
      if (this.#isWorthReading(doc) && this.#count() > 0) break;
      agreed = 0;
      doc++;
    }
    this.doc = doc;
    return doc;
  }

  #isWorthReading(doc: number): boolean {
    if (this.mayMatter === undefined) return true;
    let frequency = END;
    let inTitle = true;
    for (const { postings } of this.#words) {
      frequency = Math.min(frequency, postings.frequency);
      inTitle &&= postings.inTitle;
    }
    return this.mayMatter(doc, frequency, inTitle);
  }

  /** Keeps those positions of the rarest word that every other word agrees with. */
  #count(): number {
    const words = this.#words;
    let count = words[0].postings.frequency;
    if (count > this.#starts.length) this.#starts = new Int32Array(2 * count);
    const starts = this.#starts;
    words[0].postings.readGaps(starts);
    for (let i = 1; i < count; i++) starts[i] += starts[i - 1];
    for (let word = 1; word < words.length && count > 0; word++) {
      const { postings, offset } = words[word];
      const distance = offset - words[0].offset;
      const { frequency } = postings;
      if (frequency > this.#gaps.length) this.#gaps = new Int32Array(2 * frequency);
      postings.readGaps(this.#gaps);
      count = keepAgreeing(starts, count, this.#gaps, frequency, distance);
    }
    this.frequency = count;
    return count;
  }
}

/** Keeps the starts that have a position at `distance` after them, and tells how many. */
function keepAgreeing(
  starts: Int32Array,
  count: number,
  gaps: Int32Array,
  frequency: number,
  distance: number,
): number {
  let kept = 0;
  let position = gaps[0] - distance;
  for (let i = 0, next = 1; i < count; i++) {
    const start = starts[i];
    while (position < start && next < frequency) position += gaps[next++];
    if (position === start) starts[kept++] = start;
  }
  return kept;
}
