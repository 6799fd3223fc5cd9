// What the mixed list's writer and readers share. See docs/formats/index.md.
import type { Term } from "../words/terms.js";

/** Beyond every document number. */
export const END = 2 ** 30 - 1;
/** A term's postings are decoded, bounded and skipped this many at a time. */
export const CHUNK_POSTINGS = 128;
/** Rarer terms have one chunk, which carries no summary. */
export const SUMMARY_POSTINGS = 16;
/** Four values of this size, with their checksums and keys, fill an LMDB page. */
export const POSITION_PART_BYTES = 4064;
/** A chunk's least length per occurrence is held in units of 1 / RATIO_SCALE. */
export const RATIO_SCALE = 8;

/** A posting's detail is twice its occurrences after the first, plus one if any is in the title. */
export function frequencyOf(detail: number): number {
  return (detail >> 1) + 1;
}

export function isInTitle(detail: number): boolean {
  return (detail & 1) === 1;
}

/** Receives postings, in order of term and then of document. */
export interface PostingSink {
  /** Where the caller is to put the gaps between the next posting's positions, from index `gapCount`. */
  roomForGaps(count: number): Int32Array;
  readonly gapCount: number;
  /** Ends a posting. A negative document leaves it out. */
  add(doc: number, detail: number): void;
}

/** Maps a source's document numbers to a list's, in order; -1 leaves a document out. */
export type Renumber = (doc: number) => number;

/** Some successive postings of one term, on their way into a list. Valid until its source gives the next. */
export interface PostingBatch {
  term: Term;
  copyTo(sink: PostingSink): void;
}

/** Keys sort by term and then by document, since no term holds a zero byte. */
export function postingKey(term: Term, doc: number): string {
  return term + String.fromCharCode(0, doc >> 24, (doc >> 16) & 0xff, (doc >> 8) & 0xff, doc & 0xff);
}
