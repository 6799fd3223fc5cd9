import { pooledIntegers } from "../files/bytes.js";
import type { Term } from "../words/terms.js";
import type { ChunkReader } from "./chunks.js";
import { CHUNK_POSTINGS, END, frequencyOf, isInTitle } from "./format.js";
import { GolombReader } from "./golomb.js";
import { PositionSlot } from "./kernel.js";
import { type MixedList, PositionReader } from "./mixed-list.js";

/** One shard's list, whose documents are numbered from `base` among those of all shards. */
export interface ShardList {
  list: MixedList;
  base: number;
}

/**
 * The extreme values in a chunk, from which a score bound follows for the documents up to `until` without
 * decoding them.
 */
export interface BlockMax {
  until: number;
  maxFrequency: number;
  /** The least document length per occurrence. */
  minRatio: number;
  /** The shortest title that holds the term; 0 if none does. */
  minTitle: number;
}

/** Tells which documents may score enough to enter the top k. */
export interface ScoreThreshold {
  /** The threshold applies up to this document; later ones must not be skipped. */
  readonly until: number;
  /** It must be monotonic: if true for some frequency, it is true for any higher one. */
  isReachedBy(doc: number, frequency: number, inTitle: boolean): boolean;
}

/** The documents that hold a term or a phrase, in order. */
export interface Occurrences {
  /** -1 at first, `END` at last. */
  readonly doc: number;
  readonly frequency: number;
  readonly inTitle: boolean;
  /** At least the number of documents. */
  readonly cost: number;
  /**
   * The block maximum of the chunk that reaches `target`; undefined if there is none. No later seek may be to
   * before `target`.
   */
  blockMaxFrom(target: number): BlockMax | undefined;
  /**
   * Moves forward to the first document at or after `target`, and gives it. It may skip documents below
   * `threshold`.
   */
  seek(target: number, threshold?: ScoreThreshold): number;
}

/** How much of the current chunk has been decoded. Each step follows the one before, and only when needed. */
const HEADER = 0;
const DOCS = 1;
const DETAILS = 2;
const POSITIONS = 3;

/** What only the words of phrases need. */
interface Positions {
  reader: PositionReader;
  slot: PositionSlot;
  /** By posting, the number of its first position among the chunk's. */
  firsts: Int32Array;
}

/** A term's postings across shards, including those of documents that have tombstones. */
export class Postings implements Occurrences {
  doc = -1;
  readonly cost: number;
  /** The number of postings in each shard. */
  readonly counts: number[];
  readonly #chunks: (ChunkReader | undefined)[];
  readonly #blockMax: BlockMax = { until: -1, maxFrequency: 0, minRatio: 0, minTitle: 0 };
  #shard = 0;
  #decoded = HEADER;
  readonly #codes = new GolombReader();
  readonly #docs: Int32Array;
  readonly #details: Int32Array;
  #index = 0;
  #positions: Positions | undefined;

  constructor(
    readonly lists: readonly ShardList[],
    readonly term: Term,
  ) {
    this.#chunks = lists.map(({ list }) => list.seek(term, 0));
    this.counts = this.#chunks.map((chunks) => chunks?.termCount ?? 0);
    this.cost = this.counts.reduce((sum, count) => sum + count, 0);
    this.#docs = pooledIntegers(Math.min(this.cost, CHUNK_POSTINGS));
    this.#details = pooledIntegers(this.#docs.length);
  }

  get frequency(): number {
    if (this.#decoded < DETAILS) this.#decodeDetails();
    return frequencyOf(this.#details[this.#index]);
  }

  get inTitle(): boolean {
    if (this.#decoded < DETAILS) this.#decodeDetails();
    return isInTitle(this.#details[this.#index]);
  }

  seek(target: number, threshold?: ScoreThreshold): number {
    if (target <= this.doc) return this.doc;
    if ((target > this.#blockMax.until || this.#decoded === HEADER) && !this.#enter(target)) return this.doc;
    const docs = this.#docs;
    let index = this.#index;
    while (docs[index] < target) index++;
    if (threshold !== undefined && docs[index] <= threshold.until)
      index = this.#firstReaching(threshold, index);
    this.#index = index;
    this.doc = docs[index];
    return this.doc;
  }

  blockMaxFrom(target: number): BlockMax | undefined {
    while (target > this.#blockMax.until && this.#shard < this.lists.length) this.#advance(target);
    return this.#shard < this.lists.length ? this.#blockMax : undefined;
  }

  /** Moves this and `other` to the first document that they share. `seek` must have been called on both. */
  intersect(other: Postings): number {
    while (this.doc !== other.doc) {
      if (this.doc === END || other.doc === END) return END;
      const ours = this.#docs;
      const theirs = other.#docs;
      const ourLast = this.#chunk.count - 1;
      const theirLast = other.#chunk.count - 1;
      let i = this.#index;
      let j = other.#index;
      // Branch-free, because which list is behind is unpredictable.
      for (
        let gap = ours[i] - theirs[j];
        gap !== 0 && i < ourLast && j < theirLast;
        gap = ours[i] - theirs[j]
      ) {
        i += gap >>> 31;
        j += 1 - (gap >>> 31);
      }
      this.#index = i;
      other.#index = j;
      this.doc = ours[i];
      other.doc = theirs[j];
      other.seek(this.seek(other.doc));
    }
    return this.doc;
  }

  /** Makes the term's positions in the current document the kernel's candidates for a phrase. */
  loadCandidates(): void {
    const { slot, firsts } = this.#openPositions();
    slot.calls.loadCandidates(slot.number, firsts[this.#index], frequencyOf(this.#details[this.#index]));
  }

  /** Keeps the candidates that have this term `distance` positions after them, and tells how many. */
  filterCandidates(distance: number): number {
    const { slot, firsts } = this.#openPositions();
    const frequency = frequencyOf(this.#details[this.#index]);
    return slot.calls.filterCandidates(slot.number, firsts[this.#index], frequency, distance);
  }

  #openPositions(): Positions {
    return this.#decoded === POSITIONS && this.#positions?.slot.isIntact
      ? this.#positions
      : this.#loadPositions();
  }

  #loadPositions(): Positions {
    if (this.#decoded < DETAILS) this.#decodeDetails();
    const { file } = this.lists[this.#shard].list;
    if (this.#positions?.reader.file !== file) {
      this.#positions = {
        reader: new PositionReader(file),
        slot: new PositionSlot(),
        firsts: pooledIntegers(this.#docs.length),
      };
    }
    const { reader, slot, firsts } = this.#positions;
    const { count } = this.#chunk;
    let total = 0;
    for (let i = 0; i < count; i++) {
      firsts[i] = total;
      total += frequencyOf(this.#details[i]);
    }
    slot.fill(reader.read(this.#chunk), total);
    this.#decoded = POSITIONS;
    return this.#positions;
  }

  /** The index of the first posting from `start` that reaches the threshold, or else of the chunk's last. */
  #firstReaching(threshold: ScoreThreshold, start: number): number {
    if (this.#decoded < DETAILS) this.#decodeDetails();
    const docs = this.#docs;
    const details = this.#details;
    const last = this.#chunk.count - 1;
    const { until } = threshold;
    let index = start;
    for (; index < last && docs[index] <= until; index++) {
      if (threshold.isReachedBy(docs[index], frequencyOf(details[index]), isInTitle(details[index]))) break;
    }
    return index;
  }

  get #chunk(): ChunkReader {
    return this.#chunks[this.#shard] as ChunkReader;
  }

  /** Decodes the documents of the chunk that reaches `target`. False if the postings have ended. */
  #enter(target: number): boolean {
    if (this.blockMaxFrom(target) === undefined) this.doc = END;
    else if (this.#decoded === HEADER) this.#decodeDocs();
    return this.doc !== END;
  }

  /** Moves to a chunk that may reach `target`, or else to the next shard. */
  #advance(target: number): void {
    const { list, base } = this.lists[this.#shard];
    const current = this.#chunks[this.#shard];
    const chunk = current && list.seek(this.term, Math.max(0, target - base), current);
    const blockMax = this.#blockMax;
    this.#chunks[this.#shard] = chunk;
    if (chunk?.lastDoc === END) this.#decodeDocs();
    else this.#decoded = HEADER;
    if (chunk !== undefined) {
      blockMax.until = chunk.lastDoc === END ? this.#docs[chunk.count - 1] : base + chunk.lastDoc;
      blockMax.maxFrequency = chunk.maxFrequency;
      blockMax.minRatio = chunk.minRatio;
      blockMax.minTitle = chunk.minTitle;
    }
    if (blockMax.until < target) this.#shard++;
  }

  #decodeDocs(): void {
    this.#chunk.decodeDocs(this.#codes, this.lists[this.#shard].base, this.#docs);
    this.#decoded = DOCS;
    this.#index = 0;
  }

  #decodeDetails(): void {
    this.#chunk.decodeDetails(this.#codes, this.#details);
    this.#decoded = DETAILS;
  }
}
