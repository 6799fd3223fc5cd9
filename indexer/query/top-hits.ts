// Top-k retrieval with dynamic pruning: block-max score bounds (Ding and Suel, "Faster top-k document retrieval
// using block-max indexes") and MaxScore (Turtle and Flood, "Query evaluation: strategies and optimizations"),
// which is in `OrCursor`.
import { Heap } from "../../runtime/heap.js";
import { END } from "../lists/format.js";
import { KIND } from "../shards/schema.js";
import { type Bm25Scorer, MAX_PRIOR } from "./bm25.js";
import type { Cursor } from "./cursors.js";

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
class TopKCollector {
  /** A match whose own score is lower cannot enter, whatever its PageRank. */
  minScore = 0;
  readonly #worstFirst: Heap<ScoredDoc>;
  #worstScore = 0;

  constructor(
    readonly wanted: number,
    readonly scorer: Bm25Scorer,
  ) {
    const { key } = scorer.view.columns;
    this.#worstFirst = new Heap((a, b) => (a.score - b.score || key[b.doc] - key[a.doc]) < 0);
    if (wanted === 0) this.minScore = Number.POSITIVE_INFINITY;
  }

  collect(doc: number, ownScore: number): void {
    if (ownScore < this.minScore) return;
    const score = (ownScore + FILTER_SCORE) * this.scorer.prior(doc);
    if (score < this.#worstScore) return;
    const hits = this.#worstFirst;
    hits.push({ doc, score });
    if (hits.size > this.wanted) hits.pop();
    if (hits.size < this.wanted) return;
    this.#worstScore = hits.peek()?.score ?? 0;
    this.minScore = this.#worstScore / (MAX_PRIOR * BOUND_SLACK) - FILTER_SCORE;
  }

  /** Best first. */
  take(): ScoredDoc[] {
    const hits: ScoredDoc[] = [];
    for (let hit = this.#worstFirst.pop(); hit !== undefined; hit = this.#worstFirst.pop()) hits.push(hit);
    return hits.reverse();
  }
}

/** Exactly the `wanted` best pages of a full scan, best first. */
export function topHits(
  cursor: Cursor,
  scorer: Bm25Scorer,
  wanted: number,
  counted = COUNTED_MATCHES,
): TopHits {
  const collector = new TopKCollector(wanted, scorer);
  const most = Math.max(counted, wanted);
  const total = cursor.knownPages > most ? most : collectAndCount(cursor, collector, most);
  const totalIsLowerBound = cursor.doc !== END;
  collectWithPruning(cursor, collector);
  return { hits: collector.take(), total, totalIsLowerBound };
}

/** Counts up to `most` matches, and leaves the cursor at the next. */
function collectAndCount(cursor: Cursor, collector: TopKCollector, most: number): number {
  const { kind } = collector.scorer.view.columns;
  let total = 0;
  for (let doc = cursor.seek(0), until = -1, bound = 0; doc !== END; doc = cursor.seek(doc + 1)) {
    if (kind[doc] !== KIND.page) continue;
    if (total === most) break;
    total++;
    if (doc > until) {
      bound = cursor.bound(doc);
      until = cursor.until;
    }
    if (bound >= collector.minScore) collector.collect(doc, cursor.score());
  }
  return total;
}

/** Takes a window at a time, and passes over most of them by their bound alone. */
function collectWithPruning(cursor: Cursor, collector: TopKCollector): void {
  const { kind } = collector.scorer.view.columns;
  for (let doc = Math.max(0, cursor.doc); doc < kind.length; ) {
    const bound = cursor.bound(doc);
    const until = Math.min(cursor.until, kind.length - 1);
    if (bound >= collector.minScore) {
      cursor.setMinScore(collector.minScore, until);
      for (doc = cursor.seek(doc); doc <= until; doc = cursor.seek(doc + 1)) {
        if (kind[doc] === KIND.page) collector.collect(doc, cursor.score());
      }
    }
    doc = Math.max(doc, until + 1);
  }
}
