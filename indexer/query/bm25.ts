// Okapi BM25 (Robertson and Zaragoza, "The probabilistic relevance framework: BM25 and beyond"), and a PageRank
// prior.
import type { BlockMax } from "../lists/postings.js";
import type { IndexView } from "../view/view.js";

/** BM25's saturation and length normalisation, at their textbook values. */
const K1 = 1.2;
const B = 0.75;
/** What title and anchor text can add, where the page's own text can give at most 1. */
const TITLE_WEIGHT = 0.7;
const ANCHOR_WEIGHT = 0.4;
/** The number of links that earn half of `ANCHOR_WEIGHT`. Anchor text has no length normalisation. */
const ANCHOR_SATURATION = 2;
/** The most that PageRank raises a score by, as a share of it. */
const PRIOR_WEIGHT = 0.1;

export const MAX_PRIOR = 1 + PRIOR_WEIGHT;

/** Scores text, title and anchor text with one snapshot's statistics. */
export class Bm25Scorer {
  readonly #perWord: number;
  readonly #perTitleWord: number;
  readonly #lengths: Uint32Array;
  readonly #titleLengths: Uint16Array;

  constructor(readonly view: IndexView) {
    this.#perWord = (K1 * B) / view.averageLength;
    this.#perTitleWord = (K1 * B) / view.averageTitleLength;
    this.#lengths = view.columns.length;
    this.#titleLengths = view.columns.titleLength;
  }

  /**
   * The inverse document frequency, times K1 + 1, of a term that this many pages have. It multiplies the scores
   * below.
   */
  idf(pages: number): number {
    return (K1 + 1) * Math.log(1 + (this.view.pages - pages + 0.5) / (pages + 0.5));
  }

  text(doc: number, frequency: number, inTitle: boolean): number {
    const body = frequency / (frequency + K1 * (1 - B) + this.#perWord * this.#lengths[doc]);
    return inTitle ? body + this.#title(this.#titleLengths[doc]) : body;
  }

  textBound({ maxFrequency, minRatio, minTitle }: BlockMax): number {
    const body = 1 / (1 + (K1 * (1 - B)) / maxFrequency + this.#perWord * minRatio);
    return minTitle > 0 ? body + this.#title(minTitle) : body;
  }

  anchors(links: number): number {
    return (ANCHOR_WEIGHT * links) / (links + ANCHOR_SATURATION);
  }

  /** From 1 to `MAX_PRIOR`; halfway for a page of average rank. */
  prior(doc: number): number {
    const relative = this.view.pageranks[doc] * this.view.rankedPages;
    return 1 + (PRIOR_WEIGHT * relative) / (relative + 1);
  }

  #title(length: number): number {
    return TITLE_WEIGHT / (1 + K1 * (1 - B) + this.#perTitleWord * length);
  }
}
