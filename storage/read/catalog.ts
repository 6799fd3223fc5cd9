// Finds the records of a page id: on log nodes through the catalog, on hash nodes through the sorted buckets.
import { randomUUID } from "node:crypto";
import { existsSync, renameSync, rmSync } from "node:fs";
import type { Database, RootDatabase } from "lmdb";
import { type PageId, pageId } from "../../page/id.js";
import { compareText, firstIndex } from "../../runtime/collections.js";
import { explainingLmdb, openLmdb } from "../../runtime/lmdb.js";
import { slotOf } from "../nodes/distribution.js";
import type { Location, Segments } from "../segment/segments.js";
import type { IdRange, ManifestEntry } from "../state/entries.js";
import type { RepositorySettings } from "../state/settings.js";

/** A location is a 32-bit segment number and a 24-bit ordinal. */
const LOCATION_BYTES = 7;
const PRUNE_STEP = 50_000;

interface Tables {
  root: RootDatabase;
  /** Page id to locations. */
  pages: Database<Buffer, Buffer>;
  /** The segments whose records are all in `pages`. */
  segments: Database<true, number>;
}

/** Deletes an LMDB folder. It is renamed first, so that no process can open a half-deleted one. */
export function deleteDatabase(path: string): void {
  if (!existsSync(path)) return;
  const renamed = `${path}.${randomUUID()}`;
  renameSync(path, renamed);
  rmSync(renamed, { recursive: true });
}

function packLocations(locations: readonly Location[]): Buffer {
  const bytes = Buffer.allocUnsafe(locations.length * LOCATION_BYTES);
  for (const [index, { segment, ordinal }] of locations.entries()) {
    bytes.writeUInt32LE(segment, index * LOCATION_BYTES);
    bytes.writeUIntLE(ordinal, index * LOCATION_BYTES + 4, 3);
  }
  return bytes;
}

function unpackLocations(bytes: Buffer | undefined): Location[] {
  const locations: Location[] = [];
  for (let at = 0; bytes !== undefined && at + LOCATION_BYTES <= bytes.length; at += LOCATION_BYTES) {
    locations.push({ segment: bytes.readUInt32LE(at), ordinal: bytes.readUIntLE(at + 4, 3) });
  }
  return locations;
}

/**
 * Where the records of each page id are, on log nodes. It knows nothing of snapshots, and is derived:
 * any process adds the segments that it lacks, so a lost catalog costs only time.
 */
export class Catalog {
  #tables: Tables | undefined;

  constructor(
    readonly path: string,
    readonly segments: Segments,
  ) {}

  async include(segments: Iterable<number>): Promise<void> {
    this.#open().root.resetReadTxn();
    for (const segment of segments) {
      if (!this.#open().segments.doesExist(segment))
        this.add(segment, (await this.segments.urls(segment)).map(pageId));
    }
  }

  /** `ids` is by ordinal. */
  add(segment: number, ids: readonly PageId[]): void {
    const { pages, segments } = this.#open();
    const ordinals = ids.map((_, ordinal) => ordinal).sort((a, b) => compareText(ids[a], ids[b]));
    this.#write(() => {
      if (segments.doesExist(segment)) return;
      for (const ordinal of ordinals) {
        const key = Buffer.from(ids[ordinal], "hex");
        const known = unpackLocations(pages.getBinaryFast(key));
        pages.putSync(key, packLocations([...known, { segment, ordinal }]));
      }
      segments.putSync(segment, true);
    });
  }

  locations(id: PageId): Location[] {
    return unpackLocations(this.#open().pages.getBinaryFast(Buffer.from(id, "hex")));
  }

  /** Forgets the segments that `isLive` rejects, in short transactions. */
  prune(isLive: (segment: number) => boolean): void {
    const { pages, segments } = this.#open();
    this.#write(() => {
      for (const segment of [...segments.getKeys()]) if (!isLive(segment)) segments.removeSync(segment);
    });
    let start: Buffer | undefined;
    do {
      this.#write(() => {
        const keys = Array.from(pages.getKeys({ start, limit: PRUNE_STEP + 1 }), (key) => Buffer.from(key));
        start = keys.length > PRUNE_STEP ? keys.pop() : undefined;
        for (const key of keys) {
          const before = unpackLocations(pages.getBinaryFast(key));
          const after = before.filter(({ segment }) => isLive(segment));
          if (after.length === 0) pages.removeSync(key);
          else if (after.length < before.length) pages.putSync(key, packLocations(after));
        }
      });
    } while (start !== undefined);
  }

  /** Deletes the catalog without reading it. Other processes keep the one that they have open. */
  async discard(): Promise<void> {
    await this.close();
    deleteDatabase(this.path);
  }

  async close(): Promise<void> {
    const tables = this.#tables;
    this.#tables = undefined;
    await tables?.root.close();
  }

  #open(): Tables {
    if (this.#tables !== undefined) return this.#tables;
    const root = openLmdb(this.path);
    this.#tables = {
      root,
      pages: root.openDB("pages-1", { keyEncoding: "binary", encoding: "binary" }),
      segments: root.openDB("segments-1", {}),
    };
    return this.#tables;
  }

  #write(action: () => void): void {
    explainingLmdb(this.path, () => this.#open().root.transactionSync(action));
  }
}

/**
 * Gives every location in one snapshot's segments of a record with this id, and perhaps locations in other
 * segments.
 */
export type Locator = (id: PageId) => Promise<Location[]>;

/** Log nodes: ask the catalog. */
function byCatalog(catalog: Catalog, manifest: readonly ManifestEntry[]): Locator {
  let complete: Promise<void> | undefined;
  return async (id) => {
    complete ??= catalog.include(manifest.map(({ segment }) => segment)).catch((error) => {
      complete = undefined;
      throw error;
    });
    await complete;
    return catalog.locations(id);
  };
}

export function rangeHolds({ first, last, slots }: IdRange, id: PageId): boolean {
  return first <= id && id <= last && (slots[slotOf(id) >> 3] & (1 << (slotOf(id) & 7))) !== 0;
}

/** Hash nodes: the id's range picks a segment, its directory picks a bucket, and the bucket is sorted. */
function byBucket(segments: Segments, manifest: readonly ManifestEntry[]): Locator {
  return async (id) => {
    const locations: Location[] = [];
    for (const entry of manifest) {
      if (entry.range === undefined || !rangeHolds(entry.range, id)) continue;
      const { segment } = entry;
      const { blocks } = await segments.directory(segment);
      const start = firstIndex(blocks, ({ lastId }) => lastId >= id);
      for (let number = start; blocks[number]?.firstId <= id; number++) {
        const { first, count, bytes } = blocks[number];
        // For a bucket that a repair set aside, all its locations are given, so that a snapshot which shows
        // them reports the loss.
        const records =
          bytes === 0
            ? undefined
            : (await segments.blockAt({ segment, ordinal: first }, false)).block.records;
        let index = records === undefined ? 0 : firstIndex(records, (record) => record.id >= id);
        for (; index < count && (records === undefined || records[index].id === id); index++) {
          locations.push({ segment, ordinal: first + index });
        }
      }
    }
    return locations;
  };
}

export function createLocator(
  organization: RepositorySettings["organization"],
  catalog: Catalog,
  manifest: readonly ManifestEntry[],
): Locator {
  if (manifest.length === 0) return async () => [];
  return organization === "log" ? byCatalog(catalog, manifest) : byBucket(catalog.segments, manifest);
}
