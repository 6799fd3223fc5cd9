// The second list: one stream of bytes, cut into numbered parts. Only phrases read it.
import { paddedCopy, paddedView } from "../files/bytes.js";
import type { ShardFile, ShardFileWriter } from "../files/shard-file.js";
import type { Chunks } from "./chunks.js";
import { type CodeReader, CodeWriter } from "./codes.js";
import { frequencyOf, POSITION_PART_BYTES } from "./format.js";

const BUFFERED_PARTS = 16;
const NO_BYTES = Buffer.alloc(0);

export class PositionWriter {
  readonly #codes = new CodeWriter();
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

/** Keeps the part that it read last, so each term that is being read needs its own. */
export class PositionReader {
  #number = -1;
  #part: Buffer = NO_BYTES;

  constructor(readonly file: ShardFile) {}

  /** Points `codes` at the gaps between the positions of each of the chunk's postings. */
  open({ positionsAt, positionsLength, count }: Chunks, details: Int32Array, codes: CodeReader): void {
    let gaps = 0;
    for (let i = 0; i < count; i++) gaps += frequencyOf(details[i]);
    codes.moveTo(this.#read(positionsAt, positionsLength), 0).startSeries(gaps);
  }

  #read(offset: number, length: number): DataView {
    const parts: Buffer[] = [];
    const end = offset + length;
    for (
      let number = Math.floor(offset / POSITION_PART_BYTES);
      number * POSITION_PART_BYTES < end;
      number++
    ) {
      if (number !== this.#number) this.#part = this.file.get("positions", number);
      this.#number = number;
      const start = number * POSITION_PART_BYTES;
      parts.push(this.#part.subarray(Math.max(0, offset - start), end - start));
    }
    return paddedView(parts.length === 1 ? parts[0] : paddedCopy(...parts));
  }
}
