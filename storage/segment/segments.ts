import { LRUCache } from "lru-cache";
import type { Block } from "../../page/block.js";
import { firstIndex } from "../../runtime/collections.js";
import { errorCode, WebBaseError } from "../../runtime/errors.js";
import type { Coordinator } from "../coordinator/coordinator.js";
import { KEYS, type ManifestEntry, type SegmentInfo } from "../state/entries.js";
import { EARLIER, Marks, type StoredMarks } from "../state/marks.js";
import type { BlockEntry, Directory } from "./directory.js";
import { cachePromise, type SegmentFiles } from "./files.js";

const MARKS_CACHE_BYTES = 32 * 2 ** 20;
/** Reading an entry again is cheap, and a server should not fill up with those of dropped snapshots. */
const EXPIRY = { ttl: 60_000, ttlResolution: 1000, ttlAutopurge: true };
const READ_AHEAD_BLOCKS = 16;

/** Where a record is. It holds for as long as a kept snapshot lists the segment. */
export interface Location {
  segment: number;
  ordinal: number;
}

export interface ScannedBlock {
  block: Block;
  /** The ordinal of its first record. */
  first: number;
}

export function blockHolding({ blocks }: Directory, ordinal: number): number {
  return firstIndex(blocks, ({ first, count }) => first + count > ordinal);
}

export function showsLostBlock({ blocks }: Directory, marks: Marks): boolean {
  return blocks.some(({ bytes, first, count }) => bytes === 0 && marks.some(first, count, EARLIER));
}

/**
 * Reads segments by number. If a drain, an erasure or a repair replaces a segment's file, the read is
 * repeated on the new file.
 */
export class Segments {
  readonly #infos = new LRUCache<number, SegmentInfo>({
    maxSize: 100_000,
    sizeCalculation: () => 1,
    ...EXPIRY,
  });
  readonly #marks = new LRUCache<string, Promise<Marks>>({ maxSize: MARKS_CACHE_BYTES, ...EXPIRY });

  constructor(
    readonly coordinator: Coordinator,
    readonly files: SegmentFiles,
  ) {}

  /** Reads the segment's entry afresh. */
  async info(segment: number): Promise<SegmentInfo> {
    const info = await this.#required<SegmentInfo>(KEYS.segment(segment));
    this.#infos.set(segment, info);
    return info;
  }

  /** Makes every later read look its segment's file up again. */
  clearFileCache(): void {
    this.#infos.clear();
  }

  /** Shared between readers: do not change the result. */
  marks(entry: ManifestEntry): Promise<Marks> {
    const key = KEYS.marks(entry.segment, entry.marksAt);
    return (
      this.#marks.get(key) ??
      cachePromise(this.#marks, key, 1000 + 2 * entry.records, this.copyOfMarks(entry))
    );
  }

  async copyOfMarks(entry: ManifestEntry): Promise<Marks> {
    const stored = await this.#required<StoredMarks>(KEYS.marks(entry.segment, entry.marksAt));
    return new Marks(entry.records, stored);
  }

  directory(segment: number): Promise<Directory> {
    return this.#withFile(segment, (file) => this.files.directory(file));
  }

  urls(segment: number): Promise<string[]> {
    return this.#withFile(segment, (file) => this.files.urls(file));
  }

  /** The block that holds a record. */
  blockAt({ segment, ordinal }: Location, bodies: boolean): Promise<ScannedBlock> {
    return this.#withFile(segment, async (file) => {
      const directory = await this.files.directory(file);
      const entry = directory.blocks[blockHolding(directory, ordinal)];
      return { block: await this.files.block(file, entry, bodies), first: entry.first };
    });
  }

  /** The blocks that `wanted` chooses, in order, reading ahead. */
  async *readBlocks(
    segment: number,
    bodies: boolean,
    wanted: (entry: BlockEntry) => boolean,
  ): AsyncGenerator<ScannedBlock> {
    const numbers = (await this.directory(segment)).blocks.flatMap((entry, number) =>
      wanted(entry) ? [number] : [],
    );
    this.files.scans++;
    try {
      for (const step of numbers.keys())
        yield await this.#withFile(segment, (file) => this.#readWithReadAhead(file, numbers, step, bodies));
    } finally {
      this.files.scans--;
    }
  }

  async #readWithReadAhead(
    file: SegmentInfo,
    numbers: readonly number[],
    step: number,
    bodies: boolean,
  ): Promise<ScannedBlock> {
    const { blocks } = await this.files.directory(file);
    if (step % READ_AHEAD_BLOCKS === 0) {
      const ahead = numbers.slice(step, step + 2 * READ_AHEAD_BLOCKS).map((number) => blocks[number]);
      this.files.readAhead(file, ahead, bodies);
    }
    const entry = blocks[numbers[step]];
    return { block: await this.files.block(file, entry, bodies), first: entry.first };
  }

  async #withFile<T>(segment: number, read: (file: SegmentInfo) => Promise<T>): Promise<T> {
    let file = this.#infos.get(segment) ?? (await this.info(segment));
    for (;;) {
      try {
        return await read(file);
      } catch (error) {
        if (errorCode(error) === undefined) throw error;
        const now = await this.info(segment);
        if (now.name === file.name && now.node === file.node) throw error;
        file = now;
      }
    }
  }

  async #required<T>(key: string): Promise<T> {
    const entry = await this.coordinator.get<T>(key);
    if (entry !== undefined) return entry.value;
    const message = "the snapshot was dropped while it was being read; read a later one";
    throw new WebBaseError("not-found", "unknown_snapshot", message);
  }
}
