import { ByteReader, paddedView } from "../files/bytes.js";
import { damagedIndex } from "../files/index-file.js";
import type { Term } from "../words/terms.js";
import { CHUNK_POSTINGS, END, POSITION_PART_BYTES, RATIO_SCALE } from "./format.js";
import type { GolombReader } from "./golomb.js";

/** Steps through the chunks of one value of the list, reading only their headers until asked for more. */
export class ChunkReader extends ByteReader {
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
  #view: DataView | undefined;

  /** `path` names the value's file in errors. */
  constructor(
    value: Buffer,
    private readonly path: string,
  ) {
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
    if (this.at > this.bytes.length || this.count === 0 || this.count > CHUNK_POSTINGS) this.#malformed();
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

  /** Leaves `codes` where `decodeDetails` goes on. */
  decodeDocs(codes: GolombReader, base: number, docs: Int32Array): void {
    const { count, at } = this;
    this.at = this.postingsAt;
    let doc = base + this.varint();
    this.#view ??= paddedView(this.bytes);
    codes.moveTo(this.#view, this.at);
    this.at = at;
    if (count > 1) codes.startSeries(count - 1).read(docs, count - 1, 1);
    docs[0] = doc;
    let signs = 0;
    for (let i = 1; i < count; i++) {
      signs |= docs[i];
      doc += docs[i] + 1;
      docs[i] = doc;
    }
    // Seeks would loop for ever unless documents ascend and end where the summary says.
    const agrees = this.lastDoc === END ? doc < END : doc === base + this.lastDoc;
    if (signs < 0 || !agrees || count > docs.length) this.#malformed();
  }

  decodeDetails(codes: GolombReader, details: Int32Array): void {
    codes.startSeries(this.count).read(details, this.count);
  }

  #malformed(): never {
    throw damagedIndex(this.path, "a chunk of its list is malformed");
  }
}
