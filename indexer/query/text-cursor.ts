import { END } from "../lists/format.js";
import type { Occurrences, ScoreThreshold } from "../lists/postings.js";
import type { DocCounts } from "./accumulator.js";
import type { Bm25Scorer } from "./bm25.js";
import { Cursor } from "./cursors.js";

/** A bound looks ahead over at most this many pages with anchor text. */
const LINKED_PER_BOUND = 64;

/** The minimum score that a page must earn from its own text, before the weight. */
class TextThreshold implements ScoreThreshold {
  until = -1;
  minScore = 0;

  constructor(readonly scorer: Bm25Scorer) {}

  isReachedBy(doc: number, frequency: number, inTitle: boolean): boolean {
    return this.scorer.text(doc, frequency, inTitle) >= this.minScore;
  }
}

/** Matches and scores one word or phrase, in the text of pages and in the anchor text of links to them. */
export class TextCursor extends Cursor {
  readonly cost: number;
  #linkedIndex = 0;
  /** The first page, from the current one on, that has the word in anchor text. */
  #linkedDoc = -1;
  /** The bound for a page without anchor text, before the weight. */
  #textBound = 0;
  /** It ends at `#minScoreUntil`, or before the next page with anchor text. */
  readonly #threshold: TextThreshold;
  #minScoreUntil = -1;

  constructor(
    readonly text: Occurrences,
    readonly linked: DocCounts,
    readonly titleOnly: boolean,
    readonly weight: number,
    readonly scorer: Bm25Scorer,
  ) {
    super();
    this.cost = text.cost + linked.docs.length;
    this.#threshold = new TextThreshold(scorer);
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    if (this.#linkedDoc < target) this.#seekLinked(target);
    const { text } = this;
    const threshold = this.#threshold;
    threshold.until = Math.min(this.#minScoreUntil, this.#linkedDoc - 1);
    const from = this.#textBound < threshold.minScore ? Math.max(target, threshold.until + 1) : target;
    let doc = text.seek(from, threshold);
    if (this.titleOnly) while (doc !== END && !text.inTitle) doc = text.seek(doc + 1);
    this.doc = Math.min(doc, this.#linkedDoc);
    return this.doc;
  }

  override score(): number {
    const { doc, text, scorer } = this;
    const own = text.doc === doc ? scorer.text(doc, text.frequency, text.inTitle) : 0;
    if (this.#linkedDoc !== doc) return this.weight * own;
    return this.weight * (own + scorer.anchors(this.linked.counts[this.#linkedIndex]));
  }

  override bound(from: number): number {
    this.#minScoreUntil = -1;
    if (this.#linkedDoc < from) this.#seekLinked(from);
    const blockMax = this.text.blockMaxFrom(from);
    const { docs, counts } = this.linked;
    this.until = blockMax?.until ?? END;
    let links = 0;
    for (let i = this.#linkedIndex; i < docs.length && docs[i] <= this.until; i++) {
      if (i - this.#linkedIndex === LINKED_PER_BOUND) this.until = docs[i] - 1;
      else if (counts[i] > links) links = counts[i];
    }
    this.#textBound = blockMax === undefined ? 0 : this.scorer.textBound(blockMax);
    return this.weight * (this.#textBound + this.scorer.anchors(links));
  }

  override setMinScore(minScore: number, until: number): void {
    this.#threshold.minScore = minScore / this.weight;
    this.#minScoreUntil = minScore > 0 ? until : -1;
  }

  #seekLinked(target: number): void {
    const { docs, counts } = this.linked;
    const lacking = this.#threshold.minScore - this.#textBound;
    let index = this.#linkedIndex;
    while (index < docs.length && docs[index] < target) index++;
    while (
      index < docs.length &&
      docs[index] <= this.#minScoreUntil &&
      this.scorer.anchors(counts[index]) < lacking
    )
      index++;
    this.#linkedIndex = index;
    this.#linkedDoc = index < docs.length ? docs[index] : END;
  }
}
