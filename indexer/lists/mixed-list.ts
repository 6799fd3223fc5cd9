import { paddedCopy, paddedView } from "../files/bytes.js";
import type { ShardFile } from "../files/shard-file.js";
import type { Term } from "../words/terms.js";
import { ChunkReader } from "./chunks.js";
import {
  CHUNK_POSTINGS,
  frequencyOf,
  POSITION_PART_BYTES,
  type PostingBatch,
  type PostingSink,
  postingKey,
  type Renumber,
} from "./format.js";
import { GolombReader } from "./golomb.js";

const NO_BYTES = Buffer.alloc(0);

/**
 * The mixed list of Melnik and others, "Building a distributed full-text index for the Web": each LMDB value
 * holds successive postings, across term boundaries. Its key is its last posting, so one forward seek finds any
 * posting.
 */
export class MixedList {
  constructor(readonly file: ShardFile) {}

  /** The first chunk of `term` that can hold `doc` or a later document. `from` is a chunk to go on from. */
  seek(term: Term, doc: number, from?: ChunkReader): ChunkReader | undefined {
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
  *batches(renumber: Renumber): Generator<PostingBatch> {
    const docs = new Int32Array(CHUNK_POSTINGS);
    const details = new Int32Array(CHUNK_POSTINGS);
    const codes = new GolombReader();
    const positions = new PositionReader(this.file);
    for (const [term, chunk] of this.#chunksFrom("")) {
      const copyTo = (sink: PostingSink): void => {
        chunk.decodeDocs(codes, 0, docs);
        chunk.decodeDetails(codes, details);
        let gaps = 0;
        for (let i = 0; i < chunk.count; i++) gaps += frequencyOf(details[i]);
        codes.moveTo(paddedView(paddedCopy(...positions.read(chunk))), 0).startSeries(gaps);
        for (let i = 0; i < chunk.count; i++) {
          const frequency = frequencyOf(details[i]);
          codes.read(sink.roomForGaps(frequency), frequency, sink.gapCount);
          sink.add(renumber(docs[i]), details[i]);
        }
      };
      yield { term, copyTo };
    }
  }

  #seekValue(term: Term, doc: number): ChunkReader | undefined {
    const found = this.file.ceiling(postingKey(term, doc));
    const chunks = found && new ChunkReader(found.value, this.file.path);
    return chunks?.find(term) ? this.seek(term, doc, chunks) : undefined;
  }

  *#chunksFrom(start: Term): Generator<[Term, ChunkReader]> {
    let found = this.file.ceiling(postingKey(start, 0));
    for (; found !== undefined; found = this.file.ceiling(`${found.key}\0`)) {
      const chunks = new ChunkReader(found.value, this.file.path);
      for (let term = ""; chunks.next(); ) {
        term =
          term.slice(0, chunks.shared) + found.value.toString("latin1", chunks.suffixAt, chunks.suffixEnd);
        yield [term, chunks];
      }
    }
  }
}

/** Keeps the part that it read last, so each term that is being read needs its own. */
export class PositionReader {
  #number = -1;
  #part: Buffer = NO_BYTES;

  constructor(readonly file: ShardFile) {}

  /** The encoded positions of a chunk, as slices of the parts that hold them. */
  read({ positionsAt: offset, positionsLength }: ChunkReader): Buffer[] {
    const parts: Buffer[] = [];
    const end = offset + positionsLength;
    const first = Math.floor(offset / POSITION_PART_BYTES);
    for (let number = first; number * POSITION_PART_BYTES < end; number++) {
      if (number !== this.#number) this.#part = this.file.get("positions", number);
      this.#number = number;
      const start = number * POSITION_PART_BYTES;
      parts.push(this.#part.subarray(Math.max(0, offset - start), end - start));
    }
    return parts;
  }
}
