import type { PageId } from "../../page/id.js";
import { firstIndex } from "../../runtime/collections.js";
import { slotOf } from "../nodes/distribution.js";
import type { Parts } from "../parts.js";
import type { Location } from "../segment/segments.js";
import type { IdRange, ManifestEntry } from "../state/entries.js";

/** Gives every place in one snapshot's segments where a record with this id is, and perhaps others. */
export type Locator = (id: PageId) => Promise<Location[]>;

/** Log nodes: ask the catalog. */
function byCatalog({ catalog }: Parts, manifest: readonly ManifestEntry[]): Locator {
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
function byBucket({ segments }: Parts, manifest: readonly ManifestEntry[]): Locator {
  return async (id) => {
    const locations: Location[] = [];
    for (const entry of manifest) {
      if (entry.range === undefined || !rangeHolds(entry.range, id)) continue;
      const { segment } = entry;
      const { blocks } = await segments.directory(segment);
      for (
        let number = firstIndex(blocks, ({ lastId }) => lastId >= id);
        blocks[number]?.firstId <= id;
        number++
      ) {
        const { first, count, bytes } = blocks[number];
        // A bucket that was set aside still counts for the snapshots that show its records.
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

export function locator(parts: Parts, manifest: readonly ManifestEntry[]): Locator {
  if (manifest.length === 0) return async () => [];
  return parts.settings.organization === "log" ? byCatalog(parts, manifest) : byBucket(parts, manifest);
}
