import { END } from "../lists/format.js";
import { Phrase } from "../lists/phrase.js";
import type { Occurrences } from "../lists/postings.js";
import type { Counted } from "../view/tally.js";
import { Cursor } from "./cursor.js";
import type { Scoring } from "./scoring.js";

/** A bound looks ahead over at most this many pages with anchor text. */
const LINKED_PER_BOUND = 64;

/** A word or a phrase: the pages that hold it, and those that links describe with it. */
export class TextCursor extends Cursor {
  readonly cost: number;
  #linkedIndex = 0;
  /** The first page with such links that is not before the current one. */
  #linkedDoc = -1;
  /** The bound for a page without anchor text. */
  #textBound = 0;
  /** Up to here, only pages with anchor text are of interest. */
  #linkedOnlyUntil = -1;

  constructor(
    readonly text: Occurrences,
    readonly linked: Counted,
    readonly titleOnly: boolean,
    readonly weight: number,
    readonly scoring: Scoring,
  ) {
    super();
    this.cost = text.cost + linked.docs.length;
  }

  seek(target: number): number {
    if (target <= this.doc) return this.doc;
    if (this.#linkedDoc < target) this.#seekLinked(target);
    const { text } = this;
    let doc = text.seek(Math.max(target, Math.min(this.#linkedDoc, this.#linkedOnlyUntil + 1)));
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
    if (this.#linkedDoc < from) this.#seekLinked(from);
    const extremes = this.text.extremesFrom(from);
    const { docs, counts } = this.linked;
    this.until = extremes?.until ?? END;
    let links = 0;
    for (let i = this.#linkedIndex; i < docs.length && docs[i] <= this.until; i++) {
      if (i - this.#linkedIndex === LINKED_PER_BOUND) this.until = docs[i] - 1;
      else if (counts[i] > links) links = counts[i];
    }
    this.#textBound = extremes === undefined ? 0 : this.weight * this.scoring.textBound(extremes);
    return this.#textBound + this.weight * this.scoring.anchors(links);
  }

  override ignoreBelow(floor: number): void {
    if (this.#textBound < floor) this.#linkedOnlyUntil = Math.min(this.until, END - 1);
    if (!(this.text instanceof Phrase)) return;
    this.text.mayMatter = (doc, frequency, inTitle) =>
      doc >= this.#linkedDoc || this.weight * this.scoring.text(doc, frequency, inTitle) >= floor;
  }

  #seekLinked(target: number): void {
    const { docs } = this.linked;
    let index = this.#linkedIndex;
    while (index < docs.length && docs[index] < target) index++;
    this.#linkedIndex = index;
    this.#linkedDoc = index < docs.length ? docs[index] : END;
  }
}
