import { closeSync, readSync, writeFileSync } from "node:fs";
import { decode, encode } from "@msgpack/msgpack";
import { openUnnamedFile } from "./local-files.js";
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
  /** Where to spill, if it can be written. */
  directory: string;
  /** The most items to hold in memory. */
  runLength?: number;
  /** MessagePack by default. */
  codec?: SorterCodec<T>;
}

/** Compressed items: their place in the file, or the bytes themselves. */
type Chunk = { offset: number; bytes: number } | Uint8Array;

/**
 * A stable external merge sort. Its file has no name, so a killed process leaves nothing behind. A process
 * that can write nowhere keeps the compressed runs in memory.
 */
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
    if (this.#runs.length === 0) this.#file ??= openUnnamedFile(this.options.directory);
    for (let start = 0; start < items.length; start += CHUNK_LENGTH)
      run.push(this.#store(compress(this.#codec.encode(items.slice(start, start + CHUNK_LENGTH)), 1)));
    this.#runs.push(run);
    this.#items = [];
  }

  #store(bytes: Uint8Array): Chunk {
    if (this.#file === undefined) return new Uint8Array(bytes);
    writeFileSync(this.#file, bytes);
    this.#fileBytes += bytes.length;
    return { offset: this.#fileBytes - bytes.length, bytes: bytes.length };
  }

  #load(chunk: Chunk): Uint8Array {
    if (chunk instanceof Uint8Array) return chunk;
    const bytes = Buffer.allocUnsafe(chunk.bytes);
    return bytes.subarray(0, readSync(this.#file as number, bytes, 0, chunk.bytes, chunk.offset));
  }

  *#read(run: readonly Chunk[]): Generator<T> {
    for (const chunk of run)
      yield* this.#codec.decode(decompress(this.#load(chunk), Number.MAX_SAFE_INTEGER));
  }
}
