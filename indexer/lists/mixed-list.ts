import { ByteReader } from "../files/bytes.js";
import type { ShardFile } from "../files/shard-file.js";
import type { Term } from "../words/terms.js";
import { END, type Piece, POSITION_PART_BYTES, postingKey, RATIO_SCALE } from "./format.js";

/** Steps through the chunks of one value of the list, reading their headers only. */
export class Chunks extends ByteReader {
  /** The chunk's term is `shared` bytes of the one before, then those from `suffixAt` to `suffixEnd`. */
  shared = 0;
  suffixAt = 0;
  suffixEnd = 0;
  count = 0;
  postingsAt = 0;
  positionsAt: number;
  positionsLength = 0;
  // The summary. A chunk without one gets values that exclude nothing.
  termCount = 0;
  lastDoc = 0;
  maxFrequency = 0;
  minRatio = 0;
  minTitle = 0;

  constructor(value: Buffer) {
    super(value);
    this.positionsAt = this.varint() * POSITION_PART_BYTES + this.varint();
  }

  next(): boolean {
    if (this.at >= this.bytes.length) return false;
    this.shared = this.varint();
    const suffixLength = this.varint();
    this.suffixAt = this.at;
    this.at += suffixLength;
    this.suffixEnd = this.at;
    const head = this.varint();
    const summarised = (head & 1) === 1;
    this.count = head >> 1;
    this.termCount = summarised ? this.varint() : this.count;
    this.lastDoc = summarised ? this.varint() : END;
    this.maxFrequency = summarised ? this.varint() : END;
    this.minRatio = summarised ? this.varint() / RATIO_SCALE : 0;
    this.minTitle = summarised ? this.varint() : 1;
    this.positionsAt += this.positionsLength;
    this.positionsLength = this.varint();
    const postingsLength = this.varint();
    this.postingsAt = this.at;
    this.at += postingsLength;
    return true;
  }

  /** From the start of the value, moves to the first chunk of `term`. */
  find(term: Term): boolean {
    // A term that shares more with the last than that did with ours sorts before ours too.
    for (let matched = 0; this.next(); ) {
      if (this.shared > matched) continue;
      matched = this.shared;
      let at = this.suffixAt;
      for (; at < this.suffixEnd && this.bytes[at] === term.charCodeAt(matched); at++) matched++;
      if (matched === term.length) return at === this.suffixEnd;
      if (at < this.suffixEnd && this.bytes[at] > term.charCodeAt(matched)) return false;
    }
    return false;
  }
}

/**
 * The paper's mixed list: each value is a run of postings that crosses term boundaries. Its key is
 * its last posting, so that one forward seek finds the run that holds any posting.
 */
export class MixedList {
  #partNumber = -1;
  #part: Buffer = Buffer.alloc(0);

  constructor(readonly file: ShardFile) {}

  /** The first chunk of `term` that can hold `doc` or a later document. `from` is a chunk to go on from. */
  seek(term: Term, doc: number, from?: Chunks): Chunks | undefined {
    if (from === undefined) return this.#seekValue(term, doc);
    while (from.lastDoc < doc) {
      if (!from.next()) return this.#seekValue(term, doc);
      if (from.shared !== term.length || from.suffixEnd > from.suffixAt) return undefined;
    }
    return from;
  }

  /** The terms that start with `prefix`, in order. */
  *terms(prefix: Term): Generator<Term> {
    let last: Term | undefined;
    for (const [term] of this.#chunksFrom(prefix)) {
      if (term < prefix || term === last) continue;
      if (!term.startsWith(prefix)) return;
      last = term;
      yield term;
    }
  }

  /** The whole list, for merging it into another. */
  *pieces(): Generator<Piece> {
    for (const [term, { count, bytes, postingsAt, positionsAt, positionsLength }] of this.#chunksFrom("")) {
      const positions = this.positions(positionsAt, positionsLength);
      yield { term, count, postings: bytes, postingsAt, positions, positionsAt: 0, positionsLength };
    }
  }

  /** A range of the second list, which only phrases read. */
  positions(offset: number, length: number): Buffer {
    const parts: Buffer[] = [];
    const end = offset + length;
    for (
      let number = Math.floor(offset / POSITION_PART_BYTES);
      number * POSITION_PART_BYTES < end;
      number++
    ) {
      if (number !== this.#partNumber) this.#part = this.file.get("positions", number);
      this.#partNumber = number;
      const start = number * POSITION_PART_BYTES;
      parts.push(this.#part.subarray(Math.max(0, offset - start), end - start));
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  #seekValue(term: Term, doc: number): Chunks | undefined {
    const found = this.file.ceiling(postingKey(term, doc));
    const chunks = found && new Chunks(found.value);
    return chunks?.find(term) ? this.seek(term, doc, chunks) : undefined;
  }

  *#chunksFrom(start: Term): Generator<[Term, Chunks]> {
    const AFTER = Buffer.of(0);
    let found = this.file.ceiling(postingKey(start, 0));
    for (; found !== undefined; found = this.file.ceiling(Buffer.concat([found.key, AFTER]))) {
      const chunks = new Chunks(found.value);
      for (let term = ""; chunks.next(); ) {
        term =
          term.slice(0, chunks.shared) + found.value.toString("latin1", chunks.suffixAt, chunks.suffixEnd);
        yield [term, chunks];
      }
    }
  }
}
