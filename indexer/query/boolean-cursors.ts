// Both cursors add scores in the order of the query, whatever order they seek in: rounding must not
// depend on the shards.
import { sum } from "../../runtime/collections.js";
import { END } from "../lists/format.js";
import { Cursor } from "./cursor.js";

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

  /** The rarest leads, so what it skips the others never look for. */
  override ignoreBelow(floor: number, until: number): void {
    this.#rarestFirst[0].ignoreBelow(floor - (this.#bound - this.#rarestBound), until);
  }

  #isExcluded(doc: number): boolean {
    for (const cursor of this.excluded) if (cursor.seek(doc) === doc) return true;
    return false;
  }
}

/** Documents that match any cursor. Given a floor it follows only those that can reach it (MaxScore). */
export class OrCursor extends Cursor {
  readonly cost: number;
  readonly #bounds: { cursor: Cursor; bound: number }[];
  /** Up to `#floorUntil`, a match of interest matches one of these. */
  #essential: readonly Cursor[];
  #bound = 0;
  #floor = 0;
  #floorUntil = -1;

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
    if (doc > this.#floorUntil && this.#essential !== this.options) {
      this.#essential = this.options;
      doc = firstOf(this.options, Math.max(target, this.#floorUntil + 1));
    }
    this.doc = doc;
    return doc;
  }

  override score(): number {
    const { doc } = this;
    if (this.#essential !== this.options && !this.#mayReachFloor()) return 0;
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

  override ignoreBelow(floor: number, until: number): void {
    const bounds = this.#bounds.sort((a, b) => b.bound - a.bound);
    let count = bounds.length;
    for (let total = 0; count > 0 && total + bounds[count - 1].bound < floor; count--)
      total += bounds[count - 1].bound;
    const essential = bounds.slice(0, count);
    for (const { cursor, bound } of essential) cursor.ignoreBelow(floor - (this.#bound - bound), until);
    if (count < bounds.length) this.#essential = essential.map(({ cursor }) => cursor);
    this.#floor = floor;
    this.#floorUntil = until;
  }

  /** Puts scores in place of bounds, largest first, so that the long lists of common words are seldom read. */
  #mayReachFloor(): boolean {
    const { doc } = this;
    let most = this.#bound;
    for (const { cursor, bound } of this.#bounds) {
      most -= cursor.seek(doc) === doc ? bound - cursor.score() : bound;
      if (most < this.#floor) return false;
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
