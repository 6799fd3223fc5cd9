// The second list: one stream of bytes, cut into numbered parts. Only phrases read it.
import type { ShardFile, ShardFileWriter } from "../files/shard-file.js";
import type { Chunks } from "./chunks.js";
import { CodeWriter } from "./codes.js";
import { POSITION_PART_BYTES } from "./format.js";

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

  /** The pieces of the series of a chunk's positions. */
  read({ positionsAt: offset, positionsLength }: Chunks): Buffer[] {
    const parts: Buffer[] = [];
    const end = offset + positionsLength;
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
    return parts;
  }
}
