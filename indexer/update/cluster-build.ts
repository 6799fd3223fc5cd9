// Shares a build among a cluster's workers. The holder of the index's lock queues ranges of the feed in the
// coordinator; it and the workers each take a range at a time and build its shard.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../runtime/collections.js";
import { errorCode } from "../../runtime/errors.js";
import { type Entry, keyNumber, mergeChanges } from "../../storage/coordinator/coordinator.js";
import { applyLocked, liveHolders, WORKER_LOCKS } from "../../storage/coordinator/lock.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import { buildShard, type FeedRange } from "../build/build-shard.js";
import type { IndexFiles } from "../files/index-file.js";
import { INDEX_LOCK, type ShardEntry } from "../shards/manifest.js";
import type { IndexWriter } from "./index-writer.js";
import { MAX_SHARD_DOCUMENTS } from "./merge.js";

const QUEUED_KEYS = "index/part/open/";
const BUILT_KEYS = "index/part/built/";
const RANGE_KEYS = "index/part/";
/** Indexing fewer records takes less time than sending them to a worker. */
const MIN_RANGE_RECORDS = 500;
const POLL_MS = 100;

interface BuiltRange {
  /** Absent if the range held nothing to index. */
  entry?: ShardEntry;
}

/**
 * Cuts the records that are new since a snapshot into even ranges, so that no two builders read the same
 * blocks.
 */
export function planRanges(
  { number, manifest }: Pick<Snapshot, "number" | "manifest">,
  since: number,
  builders: number,
): FeedRange[] {
  const total = sum(manifest, ({ writtenAt, records }) => (writtenAt > since ? records : 0));
  const size = Math.min(MAX_SHARD_DOCUMENTS, Math.max(MIN_RANGE_RECORDS, Math.ceil(total / builders)));
  const starts: number[] = [];
  let [position, seen] = [0, 0];
  for (const { writtenAt, records } of manifest) {
    if (writtenAt > since) {
      while (starts.length * size < seen + records) starts.push(position + starts.length * size - seen);
      seen += records;
    }
    position += records;
  }
  return starts.map((start, i) => ({ snapshot: number, filter: { since }, start, stop: starts[i + 1] }));
}

/**
 * Builds the range unless another process has locked it, and says whether it did. The result is refused if the
 * lock was lost.
 */
async function buildRange(
  store: Store,
  files: IndexFiles,
  { key, version, value }: Entry<FeedRange>,
): Promise<boolean> {
  const name = key.slice(QUEUED_KEYS.length);
  const lock = await store.lock(`part/${name}`, "building a shard").catch((error) => {
    if (errorCode(error) !== "locked") throw error;
  });
  if (lock === undefined) return false;
  try {
    if ((await store.coordinator.get(key)) === undefined) return false;
    const built: BuiltRange = { entry: (await buildShard(store, files, value))?.entry };
    const done = { expect: { [key]: version }, delete: [key], put: { [BUILT_KEYS + name]: built } };
    return await store.coordinator.apply(mergeChanges(done, lock.guard()));
  } finally {
    await lock.release();
  }
}

/**
 * Builds one queued range, and says whether it did. It skips the keys in `tried`, and adds the key of a range
 * that fails.
 */
export async function buildQueuedRange(
  store: Store,
  files: IndexFiles,
  tried = new Set<string>(),
): Promise<boolean> {
  const open = await store.coordinator.list<FeedRange>(QUEUED_KEYS);
  if (open.length === 0 || (await liveHolders(store.coordinator, INDEX_LOCK)).size === 0) {
    tried.clear();
    return false;
  }
  for (const range of open.filter(({ key }) => !tried.has(key))) {
    tried.add(range.key);
    if (await buildRange(store, files, range)) return true;
    tried.delete(range.key);
  }
  return false;
}

/**
 * Builds the shards of the snapshot's new records. Undefined if there are no workers, or too few records to
 * share.
 */
export async function buildWithWorkers(
  { store, files, lock, manifest }: IndexWriter,
  snapshot: Snapshot,
  onPages: (pages: number) => void,
): Promise<ShardEntry[] | undefined> {
  const { coordinator } = store;
  const workers = (await liveHolders(coordinator, WORKER_LOCKS)).size;
  const ranges = planRanges(snapshot, manifest.snapshot, workers + 1);
  if (workers === 0 || ranges.length < 2) return undefined;
  const posted = async (): Promise<string[]> => (await coordinator.list(RANGE_KEYS)).map(({ key }) => key);
  const build = randomUUID();
  const put = Object.fromEntries(
    ranges.map((range, index) => [`${QUEUED_KEYS}${build}/${keyNumber(index)}`, range]),
  );
  await applyLocked(coordinator, lock, { delete: await posted(), put });
  for (let counted = 0; ; ) {
    if (!(await buildQueuedRange(store, files))) await sleep(POLL_MS);
    const built = await coordinator.list<BuiltRange>(`${BUILT_KEYS}${build}/`);
    const entries = built.flatMap(({ value }) => value.entry ?? []);
    const documents = sum(entries, (entry) => entry.documents);
    onPages(documents - counted);
    counted = documents;
    const whole = built.length === ranges.length;
    // This throws if another builder has taken over, and so has deleted these ranges.
    await applyLocked(coordinator, lock, whole ? { delete: await posted() } : {});
    if (whole) return entries;
  }
}
