// Finds the records of a page id: on log nodes through the catalog, on hash nodes through the sorted buckets.
import { type PageId, pageId } from "../../page/id.js";
import { compareText, firstIndex } from "../../runtime/collections.js";
import { errorCode } from "../../runtime/errors.js";
import { deleteLmdb, Lmdb, type Table } from "../../runtime/lmdb.js";
import { slotOf } from "../nodes/distribution.js";
import type { Location, Segments } from "../segment/segments.js";
import type { IdRange, ManifestEntry } from "../state/entries.js";
import type { RepositorySettings } from "../state/settings.js";

/** A location is a 32-bit segment number and a 24-bit ordinal. */
const LOCATION_BYTES = 7;
const PRUNE_STEP = 50_000;

interface Tables {
  root: Lmdb;
  /** Page id to locations. */
  pages: Table<Buffer, Buffer>;
  /** The segments whose records are all in `pages`. */
  segments: Table<true, number>;
}

/** A segment's ids in ascending order, and the ordinal of each. */
interface SortedIds {
  ids: BigUint64Array;
  ordinals: Uint32Array;
}

function ordinalsById(ids: readonly PageId[]): number[] {
  return ids.map((_, ordinal) => ordinal).sort((a, b) => compareText(ids[a], ids[b]));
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
 * any process adds the segments that it lacks, so a lost catalog costs only time. A process that may not
 * write keeps those in memory.
 */
export class Catalog {
  /** Counts the times that the catalog was closed or replaced, after which segments must be included again. */
  generation = 0;
  #tables: Tables | undefined;
  readonly #inMemory = new Map<number, SortedIds>();

  constructor(
    readonly path: string,
    readonly segments: Segments,
  ) {}

  async include(segments: Iterable<number>): Promise<void> {
    if (this.#tables?.root.isReplaced) await this.close();
    for (const segment of segments) {
      if (this.#inMemory.has(segment) || this.#open().segments.doesExist(segment)) continue;
      const ids = (await this.segments.urls(segment)).map(pageId);
      try {
        this.add(segment, ids);
      } catch (error) {
        if (errorCode(error) !== "read_only") throw error;
        const ordinals = Uint32Array.from(ordinalsById(ids));
        const sorted = BigUint64Array.from(ordinals, (ordinal) => BigInt(`0x${ids[ordinal]}`));
        this.#inMemory.set(segment, { ids: sorted, ordinals });
      }
    }
  }

  /** `ids` is by ordinal. */
  add(segment: number, ids: readonly PageId[]): void {
    const ordinals = ordinalsById(ids);
    this.#write(({ pages, segments }) => {
      if (segments.doesExist(segment)) return;
      for (const ordinal of ordinals) {
        const key = Buffer.from(ids[ordinal], "hex");
        const known = unpackLocations(pages.get(key));
        pages.putSync(key, packLocations([...known, { segment, ordinal }]));
      }
      segments.putSync(segment, true);
    });
  }

  locations(id: PageId): Location[] {
    const stored = unpackLocations(this.#open().pages.get(Buffer.from(id, "hex")));
    if (this.#inMemory.size === 0) return stored;
    const locations = stored.filter(({ segment }) => !this.#inMemory.has(segment));
    const wanted = BigInt(`0x${id}`);
    for (const [segment, { ids, ordinals }] of this.#inMemory) {
      for (let at = firstIndex(ids, (each) => each >= wanted); ids[at] === wanted; at++)
        locations.push({ segment, ordinal: ordinals[at] });
    }
    return locations;
  }

  /** Forgets the segments that `isLive` rejects, in short transactions. */
  prune(isLive: (segment: number) => boolean): void {
    this.#write(({ segments }) => {
      for (const segment of [...segments.getKeys()]) if (!isLive(segment)) segments.removeSync(segment);
    });
    let start: Buffer | undefined;
    do {
      this.#write(({ pages }) => {
        const keys = Array.from(pages.getKeys({ start, limit: PRUNE_STEP + 1 }), (key) => Buffer.from(key));
        start = keys.length > PRUNE_STEP ? keys.pop() : undefined;
        for (const key of keys) {
          const before = unpackLocations(pages.get(key));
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
    deleteLmdb(this.path);
  }

  async close(): Promise<void> {
    const tables = this.#tables;
    this.#tables = undefined;
    this.#inMemory.clear();
    this.generation++;
    await tables?.root.close();
  }

  #open(): Tables {
    if (this.#tables !== undefined) return this.#tables;
    const root = new Lmdb(this.path);
    this.#tables = {
      root,
      pages: root.openDB({ name: "pages-1", keyEncoding: "binary", encoding: "binary" }),
      segments: root.openDB({ name: "segments-1" }),
    };
    return this.#tables;
  }

  #write(action: (tables: Tables) => void): void {
    const tables = this.#open();
    try {
      tables.root.transactionSync(() => action(tables));
    } catch (error) {
      if (errorCode(error) !== "database_replaced") throw error;
      void this.close(); // Nothing was written through it, so nothing is left to wait for.
      this.#write(action);
    }
  }
}

/**
 * Gives every location in one snapshot's segments of a record with this id, and perhaps locations in other
 * segments.
 */
export type Locator = (id: PageId) => Promise<Location[]>;

/** Log nodes: ask the catalog. */
function byCatalog(catalog: Catalog, manifest: readonly ManifestEntry[]): Locator {
  let complete: { generation: number; included: Promise<void> } | undefined;
  const include = (): Promise<void> =>
    catalog.include(manifest.map(({ segment }) => segment)).catch((error) => {
      complete = undefined;
      throw error;
    });
  return async (id) => {
    for (;;) {
      const { generation } = catalog;
      if (complete?.generation !== generation) complete = { generation, included: include() };
      await complete.included;
      if (generation === catalog.generation) return catalog.locations(id);
    }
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
