import { LRUCache } from "lru-cache";
import { compress, decompress } from "../../runtime/zstd.js";
import type { Section, ShardFile, ShardFileWriter } from "./shard-file.js";

export const ROWS_PER_BLOCK = 64;
const LEVEL = 3;
const MAX_BLOCK_BYTES = 2 ** 30;
const CACHE_BYTES = 16 * 2 ** 20;
/** Roughly what a decoded row takes of the heap, beside its content. */
const ROW_BYTES = 100;

/** How a block of rows becomes bytes, before zstd. */
export interface RowCodec<Row> {
  encode(rows: Row[]): Uint8Array;
  decode(bytes: Buffer): Row[];
}

export function jsonRows<Row>(): RowCodec<Row> {
  return {
    encode: (rows) => Buffer.from(JSON.stringify(rows)),
    decode: (bytes) => JSON.parse(bytes.toString()),
  };
}

export class TableWriter<Row> {
  count = 0;
  #rows: Row[] = [];

  constructor(
    readonly file: ShardFileWriter,
    readonly section: Section,
    readonly codec: RowCodec<Row>,
  ) {}

  add(row: Row): void {
    this.#rows.push(row);
    if (++this.count % ROWS_PER_BLOCK === 0) this.flush();
  }

  /** Call it once, after the last row. */
  flush(): void {
    if (this.#rows.length === 0) return;
    const block = Math.floor((this.count - 1) / ROWS_PER_BLOCK);
    this.file.append(this.section, block, compress(this.codec.encode(this.#rows), LEVEL));
    this.#rows = [];
  }
}

/** Numbered rows in compressed blocks, of which the recently used stay decoded. */
export class Table<Row> {
  readonly count: number;
  readonly #cache = new LRUCache<number, Row[]>({ maxSize: CACHE_BYTES });
  #current: { block: number; rows: Row[] } = { block: -1, rows: [] };

  constructor(
    readonly file: ShardFile,
    readonly section: Section,
    readonly codec: RowCodec<Row>,
  ) {
    this.count = file.counts[section];
  }

  get(number: number): Row {
    const block = Math.floor(number / ROWS_PER_BLOCK);
    let rows = this.#cache.get(block);
    if (rows === undefined) {
      const bytes = this.#read(block);
      rows = this.codec.decode(bytes);
      this.#cache.set(block, rows, {
        size: Math.min(2 * bytes.length + ROW_BYTES * rows.length, CACHE_BYTES),
      });
    }
    return rows[number % ROWS_PER_BLOCK];
  }

  /** As `get`, for one who goes through the table: it keeps only the last block, and leaves the cache as it is. */
  inOrder(number: number): Row {
    const block = Math.floor(number / ROWS_PER_BLOCK);
    if (block !== this.#current.block) this.#current = { block, rows: this.codec.decode(this.#read(block)) };
    return this.#current.rows[number % ROWS_PER_BLOCK];
  }

  /** Every row, past the cache. */
  *[Symbol.iterator](): Generator<Row> {
    for (let block = 0; block * ROWS_PER_BLOCK < this.count; block++)
      yield* this.codec.decode(this.#read(block));
  }

  #read(block: number): Buffer {
    return decompress(this.file.get(this.section, block), MAX_BLOCK_BYTES);
  }
}
