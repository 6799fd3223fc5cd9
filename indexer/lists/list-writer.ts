import { ByteReader, ByteWriter } from "../files/bytes.js";
import { mergeSorted } from "../files/merge-sorted.js";
import type { ShardFileWriter } from "../files/shard-file.js";
import type { Term } from "../words/terms.js";
import {
  CHUNK_POSTINGS,
  ONCE,
  type Piece,
  POSITION_PART_BYTES,
  postingKey,
  RATIO_SCALE,
  SUMMARY_POSTINGS,
  writePosting,
} from "./format.js";

/** A value is closed once it has this many bytes, so that about ten fill a page and none overflows it. */
const VALUE_BYTES = 1400;

/** Maps a source's document numbers to the list's, in order; -1 leaves a document out. */
export type Renumber = (doc: number) => number;

export interface PieceSource {
  pieces: Iterable<Piece>;
  renumber: Renumber;
}

/** By document, what score bounds are worked from. */
export interface Lengths {
  length: ArrayLike<number>;
  titleLength: ArrayLike<number>;
}

/** Merges sources, whose documents ascend from each to the next, into a file's mixed list and positions. */
export function writeList(file: ShardFileWriter, sources: PieceSource[], lengths?: Lengths): void {
  const writer = new ListWriter(file, lengths);
  mergeSorted(
    sources.map(({ pieces }) => pieces),
    (piece) => piece.term,
    (piece, source) => writer.add(piece, sources[source].renumber),
  );
  writer.finish();
}

class ListWriter {
  // The term being gathered. Its positions are written as they come.
  #term: Term = "";
  #count = 0;
  readonly #docs: number[] = [];
  readonly #weights: number[] = [];
  readonly #positionBytes: number[] = [];

  readonly #positions = new ByteWriter();
  #positionParts = 0;
  /** Where the positions of the next chunk start. */
  #positionOffset = 0;

  readonly #chunk = new ByteWriter();
  readonly #value = new ByteWriter();
  #lastTerm: Term = "";
  #lastDoc = 0;

  constructor(
    readonly file: ShardFileWriter,
    readonly lengths: Lengths | undefined,
  ) {}

  add(piece: Piece, renumber: Renumber): void {
    if (piece.term !== this.#term) this.#endTerm();
    this.#term = piece.term;
    this.#positions.reserve(piece.positionsLength);
    const postings = new ByteReader(piece.postings, piece.postingsAt);
    const [input, output] = [piece.positions, this.#positions.bytes];
    let from = piece.positionsAt;
    let to = this.#positions.length;
    for (let left = piece.count, doc = 0; left > 0; left--) {
      const code = postings.varint();
      const weight = code & 1 ? ONCE : postings.varint();
      const start = to;
      for (let varints = weight >> 1; varints > 0; from++) {
        output[to++] = input[from];
        varints -= 1 - (input[from] >> 7);
      }
      doc += code >> 1;
      const renumbered = renumber(doc);
      if (renumbered < 0) to = start;
      else this.#gather(renumbered, weight, to - start);
    }
    this.#positions.length = to;
    if (to >= 16 * POSITION_PART_BYTES) this.#flushPositions(POSITION_PART_BYTES);
  }

  finish(): void {
    this.#endTerm();
    this.#flushValue();
    this.#flushPositions(1);
  }

  #gather(doc: number, weight: number, positionBytes: number): void {
    this.#docs[this.#count] = doc;
    this.#weights[this.#count] = weight;
    this.#positionBytes[this.#count++] = positionBytes;
  }

  #endTerm(): void {
    for (let start = 0; start < this.#count; start += CHUNK_POSTINGS) {
      this.#writeChunk(start, Math.min(start + CHUNK_POSTINGS, this.#count));
      if (this.#value.length >= VALUE_BYTES) this.#flushValue();
    }
    this.#count = 0;
  }

  #writeChunk(start: number, end: number): void {
    const value = this.#value;
    const docs = this.#docs;
    let positionBytes = 0;
    for (let i = start; i < end; i++) {
      writePosting(this.#chunk, docs[i] - (i === start ? 0 : docs[i - 1]), this.#weights[i]);
      positionBytes += this.#positionBytes[i];
    }
    if (value.length === 0) {
      value.varint(Math.floor(this.#positionOffset / POSITION_PART_BYTES));
      value.varint(this.#positionOffset % POSITION_PART_BYTES);
    }
    this.#writeTerm();
    const summarised = this.#count >= SUMMARY_POSTINGS;
    value.varint(2 * (end - start) + Number(summarised));
    if (summarised) this.#writeSummary(start, end);
    value.varint(positionBytes);
    value.varint(this.#chunk.length);
    value.take(this.#chunk);
    this.#positionOffset += positionBytes;
    this.#lastDoc = docs[end - 1];
  }

  #writeTerm(): void {
    const [term, last] = [this.#term, this.#lastTerm];
    let shared = 0;
    while (shared < last.length && last.charCodeAt(shared) === term.charCodeAt(shared)) shared++;
    this.#value.varint(shared);
    this.#value.varint(term.length - shared);
    this.#value.latin1(term, shared);
    this.#lastTerm = term;
  }

  /** These three extremes bound BM25 whatever the average lengths are, so they hold for every snapshot. */
  #writeSummary(start: number, end: number): void {
    let maxFrequency = 0;
    let minRatio = 2 ** 24;
    let minTitle = 0;
    for (let i = start; i < end; i++) {
      const doc = this.#docs[i];
      const frequency = this.#weights[i] >> 1;
      maxFrequency = Math.max(maxFrequency, frequency);
      minRatio = Math.min(minRatio, (this.lengths?.length[doc] ?? 0) / frequency);
      const title = this.#weights[i] & 1 ? (this.lengths?.titleLength[doc] ?? 1) : 0;
      if (title > 0 && (minTitle === 0 || title < minTitle)) minTitle = title;
    }
    const summary = [
      this.#count,
      this.#docs[end - 1],
      maxFrequency,
      Math.floor(minRatio * RATIO_SCALE),
      minTitle,
    ];
    for (const number of summary) this.#value.varint(number);
  }

  #flushValue(): void {
    if (this.#value.length === 0) return;
    this.file.append("list", postingKey(this.#lastTerm, this.#lastDoc), this.#value.drain());
    this.#lastTerm = "";
  }

  /** Writes parts for as long as `least` bytes are waiting. */
  #flushPositions(least: number): void {
    let waiting = this.#positions.drain();
    for (; waiting.length >= least; waiting = waiting.subarray(POSITION_PART_BYTES)) {
      this.file.append("positions", this.#positionParts++, waiting.subarray(0, POSITION_PART_BYTES));
    }
    this.#positions.length = waiting.copy(this.#positions.bytes);
  }
}
