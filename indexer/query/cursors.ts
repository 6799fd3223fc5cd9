import { sum } from "../../runtime/collections.js";
import { END } from "../lists/format.js";

/** Steps through the documents that match part of a query. A query is a tree of these. */
export abstract class Cursor {
  /** -1 at first, `END` at last. */
  doc = -1;
  /** The last document that the latest `bound` holds for. */
  until = END;
  /** Roughly how many documents match. */
  abstract readonly cost: number;
  /** A lower bound on the matching pages, known without reading any postings. */
  knownPages = 0;

  /** Moves to the first match that is not before `target`, never backwards, and gives it. */
  abstract seek(target: number): number;

  /**
   * The current document's score. If that is below the minimum given to `setMinScore`, it may be any lower
   * number.
   */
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

  /** After `bound`: matches up to `until`, which is not past its own, may be skipped if they score below `minScore`. */
  setMinScore(_floor: number, _until: number): void {}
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

/** Every document below `cost` that passes a test. */
export class PredicateCursor extends Cursor {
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

// AndCursor and OrCursor add scores in the order of the query, whatever order they seek in, so that
// rounding does not depend on the shards.

/** Documents that match every required cursor, of which there is at least one, and no excluded cursor. */
export class AndCursor extends Cursor {
  readonly cost: number;
  readonly #rarestFirst: Cursor[];
  #bound = 0;
  #rarestBound = 0;

  constructor(
    readonly required: readonly Cursor[],
    readonly excluded: readonly Cursor[],
  ) {
    super();
    this.#rarestFirst = required.toSorted((a, b) => a.cost - b.cost);
    this.cost = this.#rarestFirst[0].cost;
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    const cursors = this.#rarestFirst;
    let doc = target;
    for (let agreed = 0; doc !== END; ) {
      const found = cursors[agreed].seek(doc);
      agreed = found === doc || agreed === 0 ? agreed + 1 : 0;
      doc = found;
      if (agreed < cursors.length || doc === END) continue;
      if (!this.#isExcluded(doc)) break;
      agreed = 0;
      doc++;
    }
    this.doc = doc;
    return doc;
  }

  override score(): number {
    let score = 0;
    for (const cursor of this.required) score += cursor.score();
    return score;
  }

  override bound(from: number): number {
    this.#bound = 0;
    this.until = END;
    for (const cursor of this.required) {
      const bound = cursor.bound(from);
      if (cursor === this.#rarestFirst[0]) this.#rarestBound = bound;
      this.#bound += bound;
      this.until = Math.min(this.until, cursor.until);
    }
    return this.#bound;
  }

  /** Only the rarest cursor is told: the others seek only the documents that it finds. */
  override setMinScore(minScore: number, until: number): void {
    this.#rarestFirst[0].setMinScore(minScore - (this.#bound - this.#rarestBound), until);
  }

  #isExcluded(doc: number): boolean {
    for (const cursor of this.excluded) if (cursor.seek(doc) === doc) return true;
    return false;
  }
}

/**
 * Documents that match any cursor. Given a minimum score, it follows only the cursors that can reach it
 * (MaxScore).
 */
export class OrCursor extends Cursor {
  readonly cost: number;
  readonly #bounds: { cursor: Cursor; bound: number }[];
  /** Up to `#minScoreUntil`, a document can reach the minimum score only if it matches one of these. */
  #essential: readonly Cursor[];
  #bound = 0;
  #minScore = 0;
  #minScoreUntil = -1;

  constructor(readonly options: readonly Cursor[]) {
    super();
    this.cost = sum(options, ({ cost }) => cost);
    this.knownPages = options.reduce((most, { knownPages }) => Math.max(most, knownPages), 0);
    this.#bounds = options.map((cursor) => ({ cursor, bound: 0 }));
    this.#essential = options;
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    let doc = firstOf(this.#essential, target);
    if (doc > this.#minScoreUntil && this.#essential !== this.options) {
      this.#essential = this.options;
      doc = firstOf(this.options, Math.max(target, this.#minScoreUntil + 1));
    }
    this.doc = doc;
    return doc;
  }

  override score(): number {
    const { doc } = this;
    if (this.#essential !== this.options && !this.#mayReachMinScore()) return 0;
    let score = 0;
    for (const cursor of this.options) if (cursor.seek(doc) === doc) score += cursor.score();
    return score;
  }

  override bound(from: number): number {
    this.#essential = this.options;
    this.until = END;
    for (const each of this.#bounds) {
      each.bound = each.cursor.bound(from);
      this.until = Math.min(this.until, each.cursor.until);
    }
    this.#bound = 0;
    for (const each of this.#bounds) {
      if (each.cursor.doc > this.until) each.bound = 0;
      this.#bound += each.bound;
    }
    return this.#bound;
  }

  override setMinScore(minScore: number, until: number): void {
    const bounds = this.#bounds.sort((a, b) => b.bound - a.bound);
    let count = bounds.length;
    for (let total = 0; count > 0 && total + bounds[count - 1].bound < minScore; count--)
      total += bounds[count - 1].bound;
    const essential = bounds.slice(0, count);
    for (const { cursor, bound } of essential) cursor.setMinScore(minScore - (this.#bound - bound), until);
    if (count < bounds.length) this.#essential = essential.map(({ cursor }) => cursor);
    this.#minScore = minScore;
    this.#minScoreUntil = until;
  }

  /**
   * Replaces each cursor's bound by its score, largest first, and stops once the sum is too low. So common
   * words are seldom read.
   */
  #mayReachMinScore(): boolean {
    const { doc } = this;
    let most = this.#bound;
    for (const { cursor, bound } of this.#bounds) {
      most -= cursor.seek(doc) === doc ? bound - cursor.score() : bound;
      if (most < this.#minScore) return false;
    }
    return true;
  }
}

function firstOf(cursors: readonly Cursor[], target: number): number {
  let first = END;
  for (const cursor of cursors) {
    const doc = cursor.seek(target);
    if (doc < first) first = doc;
  }
  return first;
}
