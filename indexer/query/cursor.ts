import { END } from "../lists/format.js";

/** Steps through the documents that match part of a query. A query is a tree of these. */
export abstract class Cursor {
  /** -1 at first, `END` at last. */
  doc = -1;
  /** Set by `bound`. */
  until = END;
  /** Roughly how many documents match. */
  abstract readonly cost: number;
  /** So many pages are known to match, without a look at any. */
  knownPages = 0;

  /** Moves to the first match that is not before `target`, never backwards, and gives it. */
  abstract seek(target: number): number;

  /** Of the current document; below a floor that was set, it may be any lower number. */
  score(): number {
    return 0;
  }

  /**
   * Chooses `until`, and gives a score that no match from `from` to there exceeds. It decodes no
   * postings. No later seek may be to before `from`.
   */
  bound(_from: number): number {
    return 0;
  }

  /** After `bound`: matches up to `until`, which is not past its own, may be skipped if they score below `floor`. */
  ignoreBelow(_floor: number, _until: number): void {}
}

/** Documents that are known beforehand, and their scores if they have any. */
export class ListCursor extends Cursor {
  readonly cost: number;
  #index = 0;

  constructor(
    readonly docs: Int32Array,
    readonly scoreAt?: (index: number) => number,
  ) {
    super();
    this.cost = docs.length;
  }

  seek(target: number): number {
    const { docs } = this;
    let index = this.#index;
    while (index < docs.length && docs[index] < target) index++;
    this.#index = index;
    this.doc = index < docs.length ? docs[index] : END;
    return this.doc;
  }

  override score(): number {
    return this.scoreAt === undefined ? 0 : this.scoreAt(this.#index);
  }

  override bound(from: number): number {
    if (this.seek(from) === END) this.until = END;
    else if (this.scoreAt !== undefined) this.until = this.doc;
    return this.doc === END ? 0 : this.score();
  }
}

/** Every document that passes a test. */
export class TestCursor extends Cursor {
  constructor(
    readonly cost: number,
    readonly passes: (doc: number) => boolean,
  ) {
    super();
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    let doc = target;
    while (doc < this.cost && !this.passes(doc)) doc++;
    this.doc = doc < this.cost ? doc : END;
    return this.doc;
  }
}
