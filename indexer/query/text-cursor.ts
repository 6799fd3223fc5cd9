import { END } from "../lists/format.js";
import type { Bar, Occurrences } from "../lists/postings.js";
import type { Counted } from "../view/tally.js";
import { Cursor } from "./cursor.js";
import type { Scoring } from "./scoring.js";

/** A bound looks ahead over at most this many pages with anchor text. */
const LINKED_PER_BOUND = 64;

/** The least that a page's own text must earn, before any weight. */
class TextBar implements Bar {
  until = -1;
  least = 0;

  constructor(readonly scoring: Scoring) {}

  isClearedBy(doc: number, frequency: number, inTitle: boolean): boolean {
    return this.scoring.text(doc, frequency, inTitle) >= this.least;
  }
}

/** A word or a phrase: the pages that hold it, and those that links describe with it. */
export class TextCursor extends Cursor {
  readonly cost: number;
  #linkedIndex = 0;
  /** The first page with such links that is not before the current one. */
  #linkedDoc = -1;
  /** The bound for a page without anchor text, before the weight. */
  #textBound = 0;
  /** It ends at `#floorUntil`, or before the next page with anchor text. */
  readonly #bar: TextBar;
  #floorUntil = -1;

  constructor(
    readonly text: Occurrences,
    readonly linked: Counted,
    readonly titleOnly: boolean,
    readonly weight: number,
    readonly scoring: Scoring,
  ) {
    super();
    this.cost = text.cost + linked.docs.length;
    this.#bar = new TextBar(scoring);
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    if (this.#linkedDoc < target) this.#seekLinked(target);
    const { text } = this;
    const bar = this.#bar;
    bar.until = Math.min(this.#floorUntil, this.#linkedDoc - 1);
    let doc = text.seek(this.#textBound < bar.least ? Math.max(target, bar.until + 1) : target, bar);
    if (this.titleOnly) while (doc !== END && !text.inTitle) doc = text.seek(doc + 1);
    this.doc = Math.min(doc, this.#linkedDoc);
    return this.doc;
  }

  override score(): number {
    const { doc, text, scoring } = this;
    const own = text.doc === doc ? scoring.text(doc, text.frequency, text.inTitle) : 0;
    if (this.#linkedDoc !== doc) return this.weight * own;
    return this.weight * (own + scoring.anchors(this.linked.counts[this.#linkedIndex]));
  }

  override bound(from: number): number {
    this.#floorUntil = -1;
    if (this.#linkedDoc < from) this.#seekLinked(from);
    const extremes = this.text.extremesFrom(from);
    const { docs, counts } = this.linked;
    this.until = extremes?.until ?? END;
    let links = 0;
    for (let i = this.#linkedIndex; i < docs.length && docs[i] <= this.until; i++) {
      if (i - this.#linkedIndex === LINKED_PER_BOUND) this.until = docs[i] - 1;
      else if (counts[i] > links) links = counts[i];
    }
    this.#textBound = extremes === undefined ? 0 : this.scoring.textBound(extremes);
    return this.weight * (this.#textBound + this.scoring.anchors(links));
  }

  override ignoreBelow(floor: number, until: number): void {
    this.#bar.least = floor / this.weight;
    this.#floorUntil = floor > 0 ? until : -1;
  }

  #seekLinked(target: number): void {
    const { docs, counts } = this.linked;
    const lacking = this.#bar.least - this.#textBound;
    let index = this.#linkedIndex;
    while (index < docs.length && docs[index] < target) index++;
    while (
      index < docs.length &&
      docs[index] <= this.#floorUntil &&
      this.scoring.anchors(counts[index]) < lacking
    )
      index++;
    this.#linkedIndex = index;
    this.#linkedDoc = index < docs.length ? docs[index] : END;
  }
}
