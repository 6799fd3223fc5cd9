import { pooledIntegers } from "../files/bytes.js";
import { END } from "./format.js";
import type { Bar, Extremes, Occurrences, Postings } from "./postings.js";

const USUAL_POSITIONS = 128;

/** A commoner word's positions are decoded this many at a time, since those after the rarest word's last do not matter. */
const gaps = new Int32Array(16);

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
  readonly #words: PhraseWord[];
  #starts = pooledIntegers(USUAL_POSITIONS);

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

  seek(target: number, bar?: Bar): number {
    if (target <= this.doc) return this.doc;
    const words = this.#words;
    let doc = target;
    for (let agreed = 0; doc !== END; ) {
      const found = words[agreed].postings.seek(doc);
      agreed = found === doc || agreed === 0 ? agreed + 1 : 0;
      doc = found;
      if (agreed < words.length || doc === END) continue;
      if ((bar === undefined || doc > bar.until || this.#mayClear(bar, doc)) && this.#count() > 0) break;
      agreed = 0;
      doc++;
    }
    this.doc = doc;
    return doc;
  }

  #mayClear(bar: Bar, doc: number): boolean {
    let frequency = END;
    let inTitle = true;
    for (const { postings } of this.#words) {
      frequency = Math.min(frequency, postings.frequency);
      inTitle &&= postings.inTitle;
    }
    return bar.isClearedBy(doc, frequency, inTitle);
  }

  /** Keeps those positions of the rarest word that every other word agrees with. */
  #count(): number {
    const words = this.#words;
    let count = words[0].postings.frequency;
    if (count > this.#starts.length) this.#starts = new Int32Array(2 * count);
    const starts = this.#starts;
    words[0].postings.openGaps();
    words[0].postings.readGaps(starts);
    for (let i = 1; i < count; i++) starts[i] += starts[i - 1];
    for (let word = 1; word < words.length && count > 0; word++) {
      const { postings, offset } = words[word];
      count = keepAgreeing(starts, count, postings, offset - words[0].offset);
    }
    this.frequency = count;
    return count;
  }
}

/** Keeps the starts that have a position at `distance` after them, and tells how many. */
function keepAgreeing(starts: Int32Array, count: number, postings: Postings, distance: number): number {
  postings.openGaps();
  let kept = 0;
  let index = 0;
  let position = -distance;
  for (let read = postings.readGaps(gaps); read > 0; read = postings.readGaps(gaps)) {
    for (let i = 0; i < read; i++) {
      position += gaps[i];
      while (starts[index] <= position) {
        if (starts[index] === position) starts[kept++] = position;
        if (++index === count) return kept;
      }
    }
  }
  return kept;
}
