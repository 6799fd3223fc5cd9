// The encoding of postings, shared by sorted runs and by the mixed list. See docs/formats/index.md.
import type { ByteWriter } from "../files/bytes.js";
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

/** A weight is twice the occurrences in a document, plus one if any is in its title. This is the usual one. */
export const ONCE = 2;

export function writePosting(out: ByteWriter, gap: number, weight: number): void {
  out.varint(2 * gap + (weight === ONCE ? 1 : 0));
  if (weight !== ONCE) out.varint(weight);
}

/** Some successive postings of one term, on their way into a list. The first gap counts from document 0. */
export interface Piece {
  term: Term;
  count: number;
  postings: Buffer;
  postingsAt: number;
  /** For each posting, the gaps between its positions. */
  positions: Buffer;
  positionsAt: number;
  positionsLength: number;
}

/** Keys sort by term and then by document, since no term holds a zero byte. */
export function postingKey(term: Term, doc: number): Buffer {
  const key = Buffer.allocUnsafe(term.length + 5);
  for (let at = 0; at < term.length; at++) key[at] = term.charCodeAt(at);
  key[term.length] = 0;
  key.writeUInt32BE(doc, term.length + 1);
  return key;
}
