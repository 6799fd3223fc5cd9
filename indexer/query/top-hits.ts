import { END } from "../lists/format.js";
import { KIND } from "../shards/rows.js";
import type { Cursor } from "./cursor.js";
import { MAX_PRIOR, type Scoring } from "./scoring.js";

/** Matches are counted up to here. Past it, those that cannot be among the best are skipped unseen. */
const COUNTED_MATCHES = 1000;
/** Covers the different rounding of a bound and of the score that it bounds. */
const BOUND_SLACK = 1 + 1e-9;
/** The score of a match by filters alone, so that PageRank orders those. */
const FILTER_SCORE = 1e-6;

export interface ScoredDoc {
  doc: number;
  score: number;
}

export interface TopHits {
  hits: ScoredDoc[];
  total: number;
  totalIsLowerBound: boolean;
}

/** The best documents so far. Equal scores are ordered by URL key, which is the same in any shard. */
class Best {
  /** No lower score can enter. */
  floor = 0;
  #hits: ScoredDoc[] = [];

  constructor(
    readonly wanted: number,
    readonly keys: Float64Array,
  ) {}

  offer(doc: number, score: number): void {
    if (score >= this.floor && this.#hits.push({ doc, score }) >= 2 * this.wanted) this.trim();
  }

  trim(): ScoredDoc[] {
    const hits = this.#hits.sort((a, b) => b.score - a.score || this.keys[a.doc] - this.keys[b.doc]);
    if (hits.length >= this.wanted) {
      hits.length = this.wanted;
      this.floor = hits.at(-1)?.score ?? Number.POSITIVE_INFINITY;
    }
    return hits;
  }
}

/** Exactly the `wanted` best pages of a full scan, best first. */
export function topHits(
  cursor: Cursor,
  scoring: Scoring,
  wanted: number,
  counted = COUNTED_MATCHES,
): TopHits {
  const { kind, key } = scoring.view.columns;
  const best = new Best(wanted, key);
  const consider = (doc: number): void => {
    const score = cursor.score() + FILTER_SCORE;
    if (score * MAX_PRIOR >= best.floor) best.offer(doc, score * scoring.prior(doc));
  };
  const floorNow = (): number => best.floor / (MAX_PRIOR * BOUND_SLACK) - FILTER_SCORE;
  const most = Math.max(counted, wanted);
  let total = 0;
  let doc = cursor.seek(0);
  for (let until = -1, promising = true; doc !== END; doc = cursor.seek(doc + 1)) {
    if (kind[doc] !== KIND.page) continue;
    if (total === most) break;
    total++;
    if (doc > until) {
      promising = cursor.bound(doc) >= floorNow();
      until = cursor.until;
    }
    if (promising) consider(doc);
  }
  const totalIsLowerBound = doc !== END;
  // The rest is taken a window at a time, and most windows are passed over by their bound alone.
  while (doc < kind.length) {
    const floor = floorNow();
    const bound = cursor.bound(doc);
    const until = Math.min(cursor.until, kind.length - 1);
    if (bound >= floor) {
      cursor.ignoreBelow(floor);
      for (doc = cursor.seek(doc); doc <= until; doc = cursor.seek(doc + 1))
        if (kind[doc] === KIND.page) consider(doc);
    }
    doc = Math.max(doc, until + 1);
  }
  return { hits: best.trim(), total, totalIsLowerBound };
}
