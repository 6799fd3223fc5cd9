import { existsSync } from "node:fs";
import { crc32 } from "node:zlib";
import type { Database, RootDatabase } from "lmdb";
import { LRUCache } from "lru-cache";
import { newerFormat } from "../../page/block.js";
import { getOrMake } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import { explainingLmdb } from "../../runtime/lmdb.js";
import { DamagedFileError, LmdbFile } from "../../runtime/lmdb-file.js";
import { openPrivateWriter } from "../../runtime/lmdb-writer.js";
import { compress, decompress } from "../../runtime/zstd.js";
import { paddedCopy } from "./bytes.js";
import { damagedIndex, INDEX_FORMAT } from "./index-file.js";

/**
 * A shard's file is an LMDB environment. Its `list` is keyed by postings, and every other section by
 * numbers from 0. Each value starts with the CRC-32 of its rest.
 */
export type Section =
  "list" | "positions" | "summary" | "pages" | "columns" | "nodes" | "sources" | "anchors";

/** A key of the list has one character per byte. */
type Key = number | string;
/** @internal */
type Values = Database<Buffer, Key>;

const CHECKSUM_BYTES = 4;
const PAGE_BYTES = 16384;
const TRANSACTION_BYTES = 8 * 2 ** 20;

// LMDB's own binary encodings allocate a buffer for each key and value, which costs more than the seek.
const LIST_KEYS = {
  writeKey(key: string, target: Uint8Array, start: number): number {
    for (let at = 0; at < key.length; at++) target[start + at] = key.charCodeAt(at);
    return start + key.length;
  },
  readKey: (source: Buffer, start: number, end: number): string => source.toString("latin1", start, end),
};

export class ShardFileWriter {
  readonly #root: RootDatabase;
  readonly #sections = new Map<Section, Values>();
  #pending: { section: Values; key: Key; value: Buffer }[] = [];
  #pendingBytes = 0;

  /** It does not sync: the file is synced once, when it is sealed. */
  constructor(readonly path: string) {
    this.#root = explainingLmdb(path, () => openPrivateWriter(path, { pageSize: PAGE_BYTES }));
  }

  /** A section's keys must ascend: appending fills every page. `content` is copied. */
  append(section: Section, key: Key, content: Uint8Array): void {
    const value = Buffer.allocUnsafe(CHECKSUM_BYTES + content.length);
    value.writeUInt32LE(crc32(content));
    value.set(content, CHECKSUM_BYTES);
    this.#pending.push({ section: this.#section(section), key, value });
    this.#pendingBytes += value.length;
    if (this.#pendingBytes >= TRANSACTION_BYTES) this.#commit();
  }

  /** Ends the file with the counts that a reader needs first. */
  finish(counts: Record<string, number>): void {
    this.append("summary", 0, Buffer.from(JSON.stringify({ format: INDEX_FORMAT, ...counts })));
    this.#commit();
  }

  close(): Promise<void> {
    return this.#root.close();
  }

  #section(name: Section): Values {
    const keys = name === "list" ? { keyEncoder: LIST_KEYS } : { keyEncoding: "uint32" as const };
    return getOrMake(this.#sections, name, () => this.#root.openDB({ name, ...keys, encoding: "binary" }));
  }

  #commit(): void {
    const put = (): void => {
      for (const { section, key, value } of this.#pending) section.putSync(key, value, { append: true });
    };
    explainingLmdb(this.path, () => this.#root.transactionSync(put));
    this.#pending = [];
    this.#pendingBytes = 0;
  }
}

export class ShardFile {
  readonly counts: Record<string, number>;
  readonly #file: LmdbFile;
  readonly #number = Buffer.alloc(4);

  constructor(readonly path: string) {
    if (!existsSync(path)) throw damagedIndex(path, "it is missing");
    this.#file = new LmdbFile(path, true);
    try {
      this.counts = JSON.parse(this.get("summary", 0).toString());
      if (this.counts.format > INDEX_FORMAT) throw newerFormat(path, this.counts.format, INDEX_FORMAT);
    } catch (error) {
      this.#file.close();
      throw error;
    }
  }

  /** A verified, padded copy of a value that must exist. */
  get(section: Section, key: number): Buffer {
    this.#number.writeUInt32LE(key);
    const value = this.#read(() => this.#file.get(section, this.#number));
    if (value === undefined) throw damagedIndex(this.path, `its ${section} lack part ${key}`);
    return this.#verified(value);
  }

  /** The first entry of the list whose key is `start` or later. */
  ceiling(start: string): { key: string; value: Buffer } | undefined {
    const [entry] = this.#read(() => this.#file.entries("list", { from: Buffer.from(start, "latin1") }, 1));
    return entry && { key: entry[0].toString("latin1"), value: this.#verified(entry[1]) };
  }

  /** The room that a section takes in the file. */
  bytesOf(section: Section): number {
    return this.#read(() => this.#file.bytesOf(section));
  }

  async close(): Promise<void> {
    this.#file.close();
  }

  #read<T>(read: () => T): T {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof DamagedFileError)) throw error;
      throw damagedIndex(this.path, errorMessage(error));
    }
  }

  #verified(value: Buffer): Buffer {
    const content = paddedCopy(value.subarray(CHECKSUM_BYTES));
    if (content.length > 0 && crc32(content) === value.readUInt32LE(0)) return content;
    throw damagedIndex(this.path, "the checksum of a value is wrong");
  }
}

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

  /** As `get`, for sequential reads: it keeps only the last block, and leaves the cache as it is. */
  inOrder(number: number): Row {
    const block = Math.floor(number / ROWS_PER_BLOCK);
    if (block !== this.#current.block) this.#current = { block, rows: this.codec.decode(this.#read(block)) };
    return this.#current.rows[number % ROWS_PER_BLOCK];
  }

  /** Every row, bypassing the cache. */
  *[Symbol.iterator](): Generator<Row> {
    for (let block = 0; block * ROWS_PER_BLOCK < this.count; block++)
      yield* this.codec.decode(this.#read(block));
  }

  #read(block: number): Buffer {
    return decompress(this.file.get(this.section, block), MAX_BLOCK_BYTES);
  }
}
