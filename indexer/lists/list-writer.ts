import { mergeSorted } from "../../runtime/merge-sorted.js";
import { ByteWriter } from "../files/bytes.js";
import type { ShardFileWriter } from "../files/shard-file.js";
import { byTerm, type Term } from "../words/terms.js";
import {
  CHUNK_POSTINGS,
  frequencyOf,
  isInTitle,
  POSITION_PART_BYTES,
  type PostingBatch,
  type PostingSink,
  postingKey,
  RATIO_SCALE,
  SUMMARY_POSTINGS,
} from "./format.js";
import { GolombWriter } from "./golomb.js";

/** A value is closed once it has this many bytes, so that about ten fill a page and none overflows it. */
const VALUE_BYTES = 1400;
const BUFFERED_PARTS = 16;

/** By document, what score bounds are worked from. */
export interface Lengths {
  length: ArrayLike<number>;
  titleLength: ArrayLike<number>;
}

/** Merges sources, whose documents ascend from each to the next, into a file's mixed list and positions. */
export function writeList(file: ShardFileWriter, sources: Iterable<PostingBatch>[], lengths?: Lengths): void {
  const writer = new ListWriter(file, lengths);
  for (const batch of mergeSorted(sources, byTerm)) batch.copyTo(writer.forTerm(batch.term));
  writer.finish();
}

class ListWriter implements PostingSink {
  // The term being gathered. Its postings wait until their number is known; positions go a chunk at a time.
  #term: Term = "";
  #count = 0;
  readonly #docs: number[] = [];
  readonly #details: number[] = [];
  readonly #positionBytes: number[] = [];
  #gaps = new Int32Array(4096);
  gapCount = 0;

  readonly #positions: PositionWriter;
  /** Where the positions of the next chunk start. */
  #positionOffset = 0;
  readonly #series = new Int32Array(CHUNK_POSTINGS);
  readonly #chunk = new GolombWriter();
  readonly #value = new ByteWriter();
  #lastTerm: Term = "";
  #lastDoc = 0;

  constructor(
    readonly file: ShardFileWriter,
    readonly lengths: Lengths | undefined,
  ) {
    this.#positions = new PositionWriter(file);
  }

  forTerm(term: Term): this {
    if (term !== this.#term) this.#endTerm();
    this.#term = term;
    return this;
  }

  roomForGaps(count: number): Int32Array {
    if (this.gapCount + count > this.#gaps.length) {
      const larger = new Int32Array(2 * (this.gapCount + count));
      larger.set(this.#gaps);
      this.#gaps = larger;
    }
    return this.#gaps;
  }

  add(doc: number, detail: number): void {
    if (doc < 0) return;
    this.#docs[this.#count] = doc;
    this.#details[this.#count] = detail;
    this.gapCount += frequencyOf(detail);
    if (++this.#count % CHUNK_POSTINGS === 0) this.#writePositions();
  }

  finish(): void {
    this.#endTerm();
    this.#flushValue();
    this.#positions.finish();
  }

  #writePositions(): void {
    const chunk = Math.ceil(this.#count / CHUNK_POSTINGS) - 1;
    this.#positionBytes[chunk] = this.#positions.add(this.#gaps, this.gapCount);
    this.gapCount = 0;
  }

  #endTerm(): void {
    if (this.gapCount > 0) this.#writePositions();
    for (let start = 0; start < this.#count; start += CHUNK_POSTINGS) {
      this.#writeChunk(start, Math.min(start + CHUNK_POSTINGS, this.#count));
      if (this.#value.length >= VALUE_BYTES) this.#flushValue();
    }
    this.#count = 0;
  }

  #writeChunk(start: number, end: number): void {
    const value = this.#value;
    if (value.length === 0) {
      value.varint(Math.floor(this.#positionOffset / POSITION_PART_BYTES));
      value.varint(this.#positionOffset % POSITION_PART_BYTES);
    }
    this.#writeTerm();
    const summarised = this.#count >= SUMMARY_POSTINGS;
    value.varint(2 * (end - start) + Number(summarised));
    if (summarised) this.#writeSummary(start, end);
    const positionBytes = this.#positionBytes[start / CHUNK_POSTINGS];
    value.varint(positionBytes);
    this.#encodePostings(start, end);
    value.varint(this.#chunk.length);
    value.take(this.#chunk);
    this.#positionOffset += positionBytes;
    this.#lastDoc = this.#docs[end - 1];
  }

  #encodePostings(start: number, end: number): void {
    const series = this.#series;
    this.#chunk.varint(this.#docs[start]);
    for (let i = start + 1; i < end; i++) series[i - start - 1] = this.#docs[i] - this.#docs[i - 1] - 1;
    this.#chunk.series(series, end - start - 1);
    for (let i = start; i < end; i++) series[i - start] = this.#details[i];
    this.#chunk.series(series, end - start);
    this.#chunk.align();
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
      const frequency = frequencyOf(this.#details[i]);
      maxFrequency = Math.max(maxFrequency, frequency);
      minRatio = Math.min(minRatio, (this.lengths?.length[doc] ?? 0) / frequency);
      const title = isInTitle(this.#details[i]) ? (this.lengths?.titleLength[doc] ?? 1) : 0;
      if (title > 0 && (minTitle === 0 || title < minTitle)) minTitle = title;
    }
    const ratio = Math.floor(minRatio * RATIO_SCALE);
    for (const number of [this.#count, this.#docs[end - 1], maxFrequency, ratio, minTitle])
      this.#value.varint(number);
  }

  #flushValue(): void {
    if (this.#value.length === 0) return;
    this.file.append("list", postingKey(this.#lastTerm, this.#lastDoc), this.#value.drain());
    this.#lastTerm = "";
  }
}

/** Writes all positions as one stream of bytes, cut into numbered parts. Only phrases and merges read it. */
class PositionWriter {
  readonly #codes = new GolombWriter();
  #parts = 0;

  constructor(readonly file: ShardFileWriter) {}

  /** Appends one chunk's gaps, and tells how many bytes they took. */
  add(gaps: Int32Array, count: number): number {
    const start = this.#codes.length;
    this.#codes.series(gaps, count);
    this.#codes.align();
    const bytes = this.#codes.length - start;
    if (this.#codes.length >= BUFFERED_PARTS * POSITION_PART_BYTES) this.#flush(POSITION_PART_BYTES);
    return bytes;
  }

  finish(): void {
    this.#flush(1);
  }

  /** Writes parts for as long as `least` bytes are waiting. */
  #flush(least: number): void {
    let waiting = this.#codes.drain();
    for (; waiting.length >= least; waiting = waiting.subarray(POSITION_PART_BYTES)) {
      this.file.append("positions", this.#parts++, waiting.subarray(0, POSITION_PART_BYTES));
    }
    this.#codes.length = waiting.copy(this.#codes.bytes);
  }
}
