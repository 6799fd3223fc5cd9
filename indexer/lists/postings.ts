import { pooledIntegers } from "../files/bytes.js";
import type { Term } from "../words/terms.js";
import type { Chunks } from "./chunks.js";
import { CodeReader } from "./codes.js";
import { CHUNK_POSTINGS, END, frequencyOf, isInTitle } from "./format.js";
import { Slot } from "./kernel.js";
import type { MixedList } from "./mixed-list.js";
import { PositionReader } from "./positions.js";

/** One shard's list, whose documents are numbered from `base` among those of all shards. */
export interface ListPart {
  list: MixedList;
  base: number;
}

/** What is known of the documents up to `until`, without reading them. */
export interface Extremes {
  until: number;
  maxFrequency: number;
  /** The least document length per occurrence. */
  minRatio: number;
  /** The shortest title that holds the term; 0 if none does. */
  minTitle: number;
}

/** Tells which documents are of interest. */
export interface Bar {
  /** Every later document is. */
  readonly until: number;
  /** Never false for more occurrences where it is true for fewer. */
  isClearedBy(doc: number, frequency: number, inTitle: boolean): boolean;
}

/** The documents that hold a term or a phrase, in order. */
export interface Occurrences {
  /** -1 at first, `END` at last. */
  readonly doc: number;
  readonly frequency: number;
  readonly inTitle: boolean;
  /** At least the number of documents. */
  readonly cost: number;
  /** Of some documents from `target` on; undefined if there are none. No later seek may be to before it. */
  extremesFrom(target: number): Extremes | undefined;
  /** Moves to the first document that is not before `target`, never backwards, and gives it. It may pass over those below `bar`. */
  seek(target: number, bar?: Bar): number;
}

/** How much of the current chunk has been decoded. Each step follows the one before, and only when needed. */
const HEADER = 0;
const DOCS = 1;
const DETAILS = 2;
const POSITIONS = 3;

/** What only the words of phrases need. */
interface Positions {
  reader: PositionReader;
  slot: Slot;
  /** By posting, the number of its first position among the chunk's. */
  firsts: Int32Array;
}

/** A term's postings across shards, those of ended documents included. */
export class Postings implements Occurrences {
  doc = -1;
  readonly cost: number;
  /** The postings in each part. */
  readonly counts: number[];
  readonly #chunks: (Chunks | undefined)[];
  readonly #extremes: Extremes = { until: -1, maxFrequency: 0, minRatio: 0, minTitle: 0 };
  #part = 0;
  #decoded = HEADER;
  readonly #codes = new CodeReader();
  readonly #docs: Int32Array;
  readonly #details: Int32Array;
  #index = 0;
  #positions: Positions | undefined;

  constructor(
    readonly parts: readonly ListPart[],
    readonly term: Term,
  ) {
    this.#chunks = parts.map(({ list }) => list.seek(term, 0));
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

  seek(target: number, bar?: Bar): number {
    if (target <= this.doc) return this.doc;
    if ((target > this.#extremes.until || this.#decoded === HEADER) && !this.#enter(target)) return this.doc;
    const docs = this.#docs;
    let index = this.#index;
    while (docs[index] < target) index++;
    if (bar !== undefined && docs[index] <= bar.until) index = this.#firstOver(bar, index);
    this.#index = index;
    this.doc = docs[index];
    return this.doc;
  }

  extremesFrom(target: number): Extremes | undefined {
    while (target > this.#extremes.until && this.#part < this.parts.length) this.#advance(target);
    return this.#part < this.parts.length ? this.#extremes : undefined;
  }

  /** Moves this and `other`, which have both been sought, to the first document that they share. */
  meet(other: Postings): number {
    while (this.doc !== other.doc) {
      if (this.doc === END || other.doc === END) return END;
      const ours = this.#docs;
      const theirs = other.#docs;
      const ourLast = this.#chunk.count - 1;
      const theirLast = other.#chunk.count - 1;
      let i = this.#index;
      let j = other.#index;
      // No processor can guess which is behind, so no branch asks.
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

  /** Makes the current document's positions the kernel's starts. */
  takeStarts(): void {
    const { slot, firsts } = this.#openPositions();
    slot.calls.takeStarts(slot.number, firsts[this.#index], frequencyOf(this.#details[this.#index]));
  }

  /** Keeps the starts that have one of those positions at `distance` after them, and tells how many. */
  keepAgreeing(distance: number): number {
    const { slot, firsts } = this.#openPositions();
    return slot.calls.keepAgreeing(
      slot.number,
      firsts[this.#index],
      frequencyOf(this.#details[this.#index]),
      distance,
    );
  }

  #openPositions(): Positions {
    return this.#decoded === POSITIONS && this.#positions?.slot.isIntact
      ? this.#positions
      : this.#loadPositions();
  }

  #loadPositions(): Positions {
    if (this.#decoded < DETAILS) this.#decodeDetails();
    const { file } = this.parts[this.#part].list;
    if (this.#positions?.reader.file !== file) {
      this.#positions = {
        reader: new PositionReader(file),
        slot: new Slot(),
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

  /** The index of the first posting from `start` that is of interest, or else of the chunk's last. */
  #firstOver(bar: Bar, start: number): number {
    if (this.#decoded < DETAILS) this.#decodeDetails();
    const docs = this.#docs;
    const details = this.#details;
    const last = this.#chunk.count - 1;
    const { until } = bar;
    let index = start;
    for (; index < last && docs[index] <= until; index++) {
      if (bar.isClearedBy(docs[index], frequencyOf(details[index]), isInTitle(details[index]))) break;
    }
    return index;
  }

  get #chunk(): Chunks {
    return this.#chunks[this.#part] as Chunks;
  }

  /** Makes ready the documents of the chunk that reaches `target`, or ends the postings. */
  #enter(target: number): boolean {
    if (this.extremesFrom(target) === undefined) this.doc = END;
    else if (this.#decoded === HEADER) this.#decodeDocs();
    return this.doc !== END;
  }

  /** Moves to a chunk that may reach `target`, or else to the next part. */
  #advance(target: number): void {
    const { list, base } = this.parts[this.#part];
    const current = this.#chunks[this.#part];
    const chunk = current && list.seek(this.term, Math.max(0, target - base), current);
    const extremes = this.#extremes;
    this.#chunks[this.#part] = chunk;
    if (chunk?.lastDoc === END) this.#decodeDocs();
    else this.#decoded = HEADER;
    if (chunk !== undefined) {
      extremes.until = chunk.lastDoc === END ? this.#docs[chunk.count - 1] : base + chunk.lastDoc;
      extremes.maxFrequency = chunk.maxFrequency;
      extremes.minRatio = chunk.minRatio;
      extremes.minTitle = chunk.minTitle;
    }
    if (extremes.until < target) this.#part++;
  }

  #decodeDocs(): void {
    this.#chunk.decodeDocs(this.#codes, this.parts[this.#part].base, this.#docs);
    this.#decoded = DOCS;
    this.#index = 0;
  }

  #decodeDetails(): void {
    this.#chunk.decodeDetails(this.#codes, this.#details);
    this.#decoded = DETAILS;
  }
}
