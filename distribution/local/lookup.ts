import { setImmediate as nextTurn } from "node:timers/promises";
import type { Capture, CaptureRecord } from "../../page/capture.js";
import { requireUrl } from "../../page/url.js";
import { errorCode } from "../../runtime/errors.js";
import type { Snapshot, StoredCapture } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import type { ReadOptions } from "../protocol/options.js";
import type { GetOptions } from "../protocol/reader.js";
import { asSnapshotName, asTime, asUrlText, optional } from "../protocol/validation.js";

const MAX_ATTEMPTS = 4;
const LOOKUPS_AT_ONCE = 32;

/** Compaction deleted a file or a snapshot between our choosing it and our reading it. */
function lostToCompaction(error: unknown): boolean {
  return errorCode(error) === "file_missing" || errorCode(error) === "unknown_snapshot";
}

/** Runs `read` on the named snapshot, by default the newest, and again if compaction has meanwhile replaced that. */
export async function withSnapshot<T>(
  store: Store,
  options: ReadOptions,
  read: (snapshot: Snapshot) => Promise<T>,
): Promise<T> {
  const name = optional(options.snapshot, (value) => asSnapshotName("snapshot", value));
  for (let attempt = 1; ; attempt++) {
    try {
      return await read(await store.snapshot(name));
    } catch (error) {
      if (attempt === MAX_ATTEMPTS || !lostToCompaction(error)) throw error;
    }
  }
}

/** A URL as a person typed it. Without a scheme it gets https, and a lookup falls back to http. */
export function parseUserUrl(url: unknown): string {
  return requireUrl(asUrlText(url));
}

export function timeOf({ at }: GetOptions): number | undefined {
  return optional(at, (value) => asTime("at", value, "end"));
}

export async function readCapture(
  store: Store,
  url: string,
  options: GetOptions,
): Promise<Capture | undefined> {
  const [wanted, at] = [parseUserUrl(url), timeOf(options)];
  return withSnapshot(store, options, (snapshot) => snapshot.get(wanted, { at }));
}

/** The captures of the URL or, if it has none, of the nearest spelling that has. */
export async function historyOf(snapshot: Snapshot, spellings: readonly string[]): Promise<StoredCapture[]> {
  for (const url of spellings) {
    const history = await snapshot.history(url);
    if (history.length > 0) return history;
  }
  return [];
}

/** For each URL what `describe` makes of its record, or null. Text that is no URL is a miss like any other. */
export async function findAll<T>(
  snapshot: Snapshot,
  urls: readonly unknown[],
  at: number | undefined,
  describe: (record: CaptureRecord) => T,
): Promise<(T | null)[]> {
  const findOne = async (url: unknown): Promise<T | null> => {
    try {
      const found = await snapshot.find(parseUserUrl(url), { at });
      return found === undefined ? null : describe(found.record);
    } catch (error) {
      if (errorCode(error) === "invalid_url") return null;
      throw error;
    }
  };
  const results = [];
  for (let start = 0; start < urls.length; start += LOOKUPS_AT_ONCE) {
    results.push(...(await Promise.all(urls.slice(start, start + LOOKUPS_AT_ONCE).map(findOne))));
    await nextTurn();
  }
  return results;
}
