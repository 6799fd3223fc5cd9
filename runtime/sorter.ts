import { randomUUID } from "node:crypto";
import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decode, encode } from "@msgpack/msgpack";
import { mergeSorted } from "./merge-sorted.js";
import { compress, decompress } from "./zstd.js";

const DEFAULT_RUN_LENGTH = 100_000;
/** A merge holds one chunk of each run. */
const CHUNK_LENGTH = 256;

export interface SorterCodec<T> {
  encode(items: T[]): Uint8Array;
  decode(bytes: Uint8Array): T[];
}

export interface SorterOptions<T> {
  /** Where to spill. */
  directory: string;
  /** The most items to hold in memory. */
  runLength?: number;
  /** MessagePack by default. */
  codec?: SorterCodec<T>;
}

interface Chunk {
  offset: number;
  bytes: number;
}

/** A stable external merge sort. Its file is unlinked at once, so a killed process leaves nothing behind. */
export class Sorter<T> {
  #items: T[] = [];
  #runs: Chunk[][] = [];
  #file: number | undefined;
  #fileBytes = 0;
  readonly #codec: SorterCodec<T>;

  constructor(
    readonly compare: (a: T, b: T) => number,
    readonly options: SorterOptions<T>,
  ) {
    this.#codec = options.codec ?? { encode, decode: (bytes) => decode(bytes) as T[] };
  }

  add(item: T): void {
    if (this.#items.push(item) >= (this.options.runLength ?? DEFAULT_RUN_LENGTH)) this.#spill();
  }

  /** Call it once. It closes the sorter when it ends or is left. */
  *sorted(): Generator<T> {
    try {
      yield* mergeSorted(
        [...this.#runs.map((run) => this.#read(run)), this.#items.sort(this.compare)],
        this.compare,
      );
    } finally {
      this.close();
    }
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
    this.#items = [];
    this.#runs = [];
  }

  #spill(): void {
    const items = this.#items.sort(this.compare);
    const run: Chunk[] = [];
    for (let start = 0; start < items.length; start += CHUNK_LENGTH) {
      const chunk = compress(this.#codec.encode(items.slice(start, start + CHUNK_LENGTH)), 1);
      writeFileSync(this.#open(), chunk);
      run.push({ offset: this.#fileBytes, bytes: chunk.length });
      this.#fileBytes += chunk.length;
    }
    this.#runs.push(run);
    this.#items = [];
  }

  *#read(run: readonly Chunk[]): Generator<T> {
    for (const { offset, bytes } of run) {
      const chunk = Buffer.allocUnsafe(bytes);
      const read = readSync(this.#open(), chunk, 0, bytes, offset);
      yield* this.#codec.decode(decompress(chunk.subarray(0, read), Number.MAX_SAFE_INTEGER));
    }
  }

  #open(): number {
    if (this.#file !== undefined) return this.#file;
    mkdirSync(this.options.directory, { recursive: true });
    const path = join(this.options.directory, `sort-${randomUUID()}`);
    this.#file = openSync(path, "wx+");
    unlinkSync(path);
    return this.#file;
  }
}
