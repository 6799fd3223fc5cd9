import { LRUCache } from "lru-cache";
import { Block, damagedBlock, verifyBlock } from "../../page/block.js";
import { WebBaseError } from "../../runtime/errors.js";
import type { Nodes } from "../nodes/nodes.js";
import type { StoredFile } from "../state/entries.js";
import type { BlockEntry, BlockExtent, Directory } from "./directory.js";
import { decodeDirectory, decodeUrls, TRAILER_BYTES } from "./format.js";

const BLOCK_CACHE_BYTES = 64 * 2 ** 20;
/**
 * A small cache for the blocks of a scan that runs alone. Nobody else will want them, and dropping them while
 * they are young is cheap for the garbage collector.
 */
const SINGLE_SCAN_CACHE_BYTES = 4 * 2 ** 20;
const DIRECTORY_CACHE_BYTES = 32 * 2 ** 20;
/** Unused entries expire, or a server would fill its caches with files that compactions have deleted. */
const EXPIRY = { ttl: 20_000, ttlResolution: 1000, updateAgeOnGet: true };
const READ_AHEAD_BYTES = 1.5 * 2 ** 20;
/** Roughly the heap that one decoded record takes. */
const RECORD_BYTES = 800;
const NOT_AS_LISTED = "it is not the block that the directory lists";

function expiringCache<T>(maxSize: number): LRUCache<string, Promise<T>> {
  return new LRUCache({ maxSize, ...EXPIRY });
}

/** Caches the promise, so that simultaneous readers share one read. A failure is not kept. */
export function cachePromise<T>(
  cache: LRUCache<string, Promise<T>>,
  key: string,
  size: number,
  value: Promise<T>,
): Promise<T> {
  cache.set(key, value, { size: Math.max(1, size) });
  value.catch(() => cache.peek(key) === value && cache.delete(key));
  return value;
}

export function originOf(file: StoredFile, entry?: BlockExtent): string {
  return `${entry ? `the block at byte ${entry.offset} of ` : ""}${file.name} on node ${file.node}`;
}

function blockKey(file: StoredFile, entry: BlockEntry, bodies: boolean): string {
  return `${file.name} ${entry.first}${bodies ? "" : " records"}`;
}

function lengthOf(entry: BlockEntry, bodies: boolean): number {
  return bodies ? entry.bytes : entry.metadataBytes;
}

function memoryOf(entry: BlockEntry, bodies: boolean): number {
  return lengthOf(entry, bodies) + entry.count * RECORD_BYTES;
}

/** Verifies what was read for a block: all of it, or its records alone. */
export function parseBlock(file: StoredFile, entry: BlockExtent, bytes: Buffer, bodies: boolean): Block {
  const origin = originOf(file, entry);
  if (entry.bytes === 0) {
    const message = `a damaged block of ${originOf(file)} was set aside, so this snapshot is incomplete; read a later one`;
    throw new WebBaseError("damage", "lost_block", message);
  }
  const block = new Block(bytes, origin);
  if (block.hasBodies === bodies && block.records.length === entry.count) return block;
  throw damagedBlock(origin, NOT_AS_LISTED);
}

/** Reads files in the segment format, through bounded caches. */
export class SegmentFiles {
  readonly counters = { blockReads: 0 };
  /** How many scans are under way. `Segments.readBlocks` keeps the count. */
  scans = 0;
  readonly #directories = expiringCache<Directory>(DIRECTORY_CACHE_BYTES);
  readonly #blocks = expiringCache<Block>(BLOCK_CACHE_BYTES);
  readonly #singleScan = expiringCache<Block>(SINGLE_SCAN_CACHE_BYTES);
  readonly #purging = setInterval(() => {
    for (const cache of [this.#directories, this.#blocks, this.#singleScan]) cache.purgeStale();
  }, EXPIRY.ttl / 2).unref();

  constructor(readonly nodes: Nodes) {}

  directory(file: StoredFile): Promise<Directory> {
    const cached = this.#directories.get(file.name);
    if (cached !== undefined) return cached;
    const length = 2 * file.directoryBytes;
    const read = this.nodes.read(file.node, file.name, file.bytes - TRAILER_BYTES - length, length);
    const directory = read.then((copies) => decodeDirectory(copies, file.directoryBytes, originOf(file)));
    return cachePromise(this.#directories, file.name, 8 * (length + file.records), directory);
  }

  /** With `bodies` false, the block may lack them. */
  block(file: StoredFile, entry: BlockEntry, bodies: boolean): Promise<Block> {
    return this.#cached(file, entry, bodies) ?? this.#load(file, [entry], bodies, this.#blocks)[0];
  }

  /** A whole block to be copied: verified, but neither decoded nor cached. */
  async blockBytes(file: StoredFile, entry: BlockExtent): Promise<Buffer> {
    const bytes = await this.nodes.read(file.node, file.name, entry.offset, entry.bytes);
    const origin = originOf(file, entry);
    if (verifyBlock(bytes, origin) === entry.metadataBytes && bytes.length === entry.bytes) return bytes;
    throw damagedBlock(origin, NOT_AS_LISTED);
  }

  /** Every body of a block that is being rewritten, and so is not worth caching. */
  async bodies(file: StoredFile, entry: BlockExtent): Promise<Buffer[]> {
    const bytes = await this.nodes.read(file.node, file.name, entry.offset, entry.bytes);
    return parseBlock(file, entry, bytes, true).bodies();
  }

  /** Starts loading blocks that are about to be wanted, neighbours in one read. */
  readAhead(file: StoredFile, entries: readonly BlockEntry[], bodies: boolean): void {
    const runs: BlockEntry[][] = [];
    let bytes = 0;
    let end = -1;
    for (const entry of entries) {
      if (this.#has(blockKey(file, entry, true)) || (!bodies && this.#has(blockKey(file, entry, false))))
        continue;
      bytes += memoryOf(entry, bodies);
      if (bytes > READ_AHEAD_BYTES) break;
      if (entry.offset === end) runs[runs.length - 1].push(entry);
      else runs.push([entry]);
      end = entry.offset + lengthOf(entry, bodies);
    }
    for (const run of runs) this.#load(file, run, bodies, this.scans > 1 ? this.#blocks : this.#singleScan);
  }

  /** Every record's URL, by ordinal. */
  async urls(file: StoredFile): Promise<string[]> {
    const { urls: section, blocks } = await this.directory(file);
    const stored = await this.nodes.read(file.node, file.name, section.offset, section.bytes);
    const listed = decodeUrls(stored, file.records);
    if (listed !== undefined) return listed;
    const urls: string[] = [];
    for (const entry of blocks) {
      const records = entry.bytes === 0 ? [] : (await this.block(file, entry, false)).records;
      for (let index = 0; index < entry.count; index++) urls.push(records[index]?.url ?? "");
    }
    return urls;
  }

  close(): void {
    clearInterval(this.#purging);
  }

  #has(key: string): boolean {
    return this.#blocks.has(key) || this.#singleScan.has(key);
  }

  #get(key: string): Promise<Block> | undefined {
    return this.#blocks.get(key) ?? this.#singleScan.get(key);
  }

  #cached(file: StoredFile, entry: BlockEntry, bodies: boolean): Promise<Block> | undefined {
    const recordsOnly = bodies ? undefined : this.#get(blockKey(file, entry, false));
    const whole = recordsOnly ?? this.#get(blockKey(file, entry, true));
    if (recordsOnly !== undefined || bodies) return whole;
    // Damage to its bodies must not fail a reader who wants only the records.
    return whole?.catch(() => this.#load(file, [entry], false, this.#blocks)[0]);
  }

  /** `run` is adjoining blocks, or a single one. */
  #load(
    file: StoredFile,
    run: readonly BlockEntry[],
    bodies: boolean,
    cache: LRUCache<string, Promise<Block>>,
  ): Promise<Block>[] {
    const start = run[0].offset;
    const last = run[run.length - 1];
    const read = this.nodes.read(file.node, file.name, start, last.offset + lengthOf(last, bodies) - start);
    this.counters.blockReads += run.length;
    return run.map((entry) => {
      const from = entry.offset - start;
      const block = read.then((bytes) =>
        parseBlock(file, entry, bytes.subarray(from, from + lengthOf(entry, bodies)), bodies),
      );
      return cachePromise(cache, blockKey(file, entry, bodies), memoryOf(entry, bodies), block);
    });
  }
}
