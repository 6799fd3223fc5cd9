// Shares the building of shards among a cluster's workers. The builder posts parts, and takes some itself.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../runtime/collections.js";
import { errorCode } from "../../runtime/errors.js";
import { type Entry, keyNumber, mergeChanges } from "../../storage/coordinator/coordinator.js";
import { applyLocked, liveHolders, WORKER_LOCKS } from "../../storage/coordinator/lock.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import { buildShard, type FeedPart } from "../build/build-shard.js";
import type { IndexFiles } from "../files/index-file.js";
import { INDEX_LOCK, type ShardEntry } from "../shards/manifest.js";
import type { Draft } from "../update/draft.js";
import { MAX_SHARD_DOCUMENTS } from "../update/merge.js";

const OPEN_PARTS = "index/part/open/";
const BUILT_PARTS = "index/part/built/";
const PARTS = "index/part/";
/** Fewer records are indexed sooner than they are handed over. */
const LEAST_PART_RECORDS = 500;
const POLL_MS = 100;

interface Built {
  /** Absent if the part held nothing to index. */
  entry?: ShardEntry;
}

/** Cuts the records that are new since a snapshot into even runs, so that no two builders read the same blocks. */
export function planParts(
  { number, manifest }: Pick<Snapshot, "number" | "manifest">,
  since: number,
  builders: number,
): FeedPart[] {
  const total = sum(manifest, ({ writtenAt, records }) => (writtenAt > since ? records : 0));
  const size = Math.min(MAX_SHARD_DOCUMENTS, Math.max(LEAST_PART_RECORDS, Math.ceil(total / builders)));
  const starts: number[] = [];
  let [position, seen] = [0, 0];
  for (const { writtenAt, records } of manifest) {
    if (writtenAt > since) {
      while (starts.length * size < seen + records) starts.push(position + starts.length * size - seen);
      seen += records;
    }
    position += records;
  }
  return starts.map((start, index) => ({
    snapshot: number,
    filter: { since },
    start,
    stop: starts[index + 1],
  }));
}

/** Builds the part unless another process has it, and says whether it did. A stalled builder's result is refused. */
async function buildPart(
  store: Store,
  files: IndexFiles,
  { key, version, value }: Entry<FeedPart>,
): Promise<boolean> {
  const name = key.slice(OPEN_PARTS.length);
  const lock = await store.lock(`part/${name}`, "building a shard").catch((error) => {
    if (errorCode(error) !== "locked") throw error;
  });
  if (lock === undefined) return false;
  try {
    if ((await store.coordinator.get(key)) === undefined) return false;
    const built: Built = { entry: (await buildShard(store, files, value))?.entry };
    const done = { expect: { [key]: version }, delete: [key], put: { [BUILT_PARTS + name]: built } };
    return await store.coordinator.apply(mergeChanges(done, lock.guard()));
  } finally {
    await lock.release();
  }
}

/** Builds one of the parts that wait, if there is one. It passes over those in `tried`, and adds one that fails. */
export async function takePart(store: Store, files: IndexFiles, tried = new Set<string>()): Promise<boolean> {
  const open = await store.coordinator.list<FeedPart>(OPEN_PARTS);
  if (open.length === 0 || (await liveHolders(store.coordinator, INDEX_LOCK)).size === 0) {
    tried.clear();
    return false;
  }
  for (const part of open.filter(({ key }) => !tried.has(key))) {
    tried.add(part.key);
    if (await buildPart(store, files, part)) return true;
    tried.delete(part.key);
  }
  return false;
}

/** The shards of what the snapshot adds to the draft. Undefined if there are no workers, or too little for them to do. */
export async function buildWithWorkers(
  { store, files, lock, manifest }: Draft,
  snapshot: Snapshot,
  onPages: (pages: number) => void,
): Promise<ShardEntry[] | undefined> {
  const { coordinator } = store;
  const workers = (await liveHolders(coordinator, WORKER_LOCKS)).size;
  const parts = planParts(snapshot, manifest.snapshot, workers + 1);
  if (workers === 0 || parts.length < 2) return undefined;
  const posted = async (): Promise<string[]> => (await coordinator.list(PARTS)).map(({ key }) => key);
  const build = randomUUID();
  const put = Object.fromEntries(
    parts.map((part, index) => [`${OPEN_PARTS}${build}/${keyNumber(index)}`, part]),
  );
  await applyLocked(coordinator, lock, { delete: await posted(), put });
  for (let counted = 0; ; ) {
    if (!(await takePart(store, files))) await sleep(POLL_MS);
    const built = await coordinator.list<Built>(`${BUILT_PARTS}${build}/`);
    const entries = built.flatMap(({ value }) => value.entry ?? []);
    const documents = sum(entries, (entry) => entry.documents);
    onPages(documents - counted);
    counted = documents;
    const whole = built.length === parts.length;
    // This throws if another builder has taken over, and with that cleared these parts away.
    await applyLocked(coordinator, lock, whole ? { delete: await posted() } : {});
    if (whole) return entries;
  }
}
