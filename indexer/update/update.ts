// Brings the index up to date: for each new snapshot it adds tombstones, builds shards and, when due, computes
// PageRank. Then it publishes, and merges shards.
import { sum } from "../../runtime/collections.js";
import { realDisk } from "../../runtime/disk.js";
import { errorCode } from "../../runtime/errors.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import { buildShard } from "../build/build-shard.js";
import { emptyManifest, filesOf, readManifest, rebuildAdvice, type ShardEntry } from "../shards/manifest.js";
import { Tombstones, visitOutdated } from "../shards/tombstones.js";
import { readPageGraph } from "../view/page-graph.js";
import { openView } from "../view/view.js";
import { buildWithWorkers } from "./cluster-build.js";
import { type IndexWriter, withIndexWriter } from "./index-writer.js";
import { MAX_SHARD_DOCUMENTS, mergeTiers } from "./merge.js";

/** Ranks are computed again once this share of the pages has changed, so their cost per changed page is constant. */
const RERANK_SHARE = 0.1;
/** Up to this size, ranking is cheap enough to do on every update. */
const ALWAYS_RANKED_PAGES = 5000;

export interface IndexProgress {
  /** Pages and redirects read so far. */
  pages: number;
  /** About how many there are to read, where that is known. */
  total: number | undefined;
}

export interface IndexOptions {
  /** Build from the stored pages alone. The previous index serves until the new one is whole. */
  rebuild?: boolean;
  onProgress?(progress: IndexProgress): void;
}

export interface IndexSummary {
  snapshot: number;
  /** Pages and redirects that this update read. */
  pages: number;
  shards: number;
  /** The damage that made this update start afresh, if it met any. */
  repaired?: string;
  /** Says why the index should be rebuilt, if it should. */
  outdated?: string;
}

/** Indexes every kept snapshot that is not indexed yet. If it fails or is killed, the previous index stands. */
export function updateIndex(
  store: Store,
  options: IndexOptions = {},
  disk = realDisk,
): Promise<IndexSummary> {
  return withIndexWriter(store, disk, "indexing", (writer) =>
    options.rebuild ? indexNewSnapshots(writer, options) : updateOrRebuild(writer, options),
  );
}

/** Updates the published index. It is derived from the pages, so if it is damaged it is built again. */
export async function updateOrRebuild(writer: IndexWriter, options: IndexOptions): Promise<IndexSummary> {
  try {
    writer.manifest = (await readManifest(writer.store)).manifest;
    await writer.deleteUnlistedFiles();
    for (const file of filesOf(writer.manifest)) await writer.files.verify(file);
    return await indexNewSnapshots(writer, options);
  } catch (error) {
    if (errorCode(error) !== "damaged_index") throw error;
    writer.manifest = emptyManifest();
    const repaired = (error as Error).message.replace(/; run .*$/, "");
    return { ...(await indexNewSnapshots(writer, options)), repaired };
  }
}

async function indexNewSnapshots(writer: IndexWriter, { onProgress }: IndexOptions): Promise<IndexSummary> {
  const { store, manifest } = writer;
  const isFirstBuild = manifest.snapshot === 0;
  if (manifest.shards.length === 0) manifest.textRules = emptyManifest().textRules;
  let pages = 0;
  // A rebuild after a repair may meet a snapshot that has lost pages. The next one can have copies of those
  // that do not count as changes, so it must be read whole.
  let readAll = false;
  let changed = isFirstBuild;
  for (let done = false; !done; ) {
    const due = (await store.snapshots.list()).filter(({ number }) => number > manifest.snapshot);
    const total = isFirstBuild ? due.at(-1)?.pages : undefined;
    const onPages = (more: number): void => {
      pages += more;
      onProgress?.({ pages, total: total && Math.max(total, pages) });
    };
    changed ||= due.length > 0;
    done = true;
    for (const summary of due) {
      const isNewest = summary === due.at(-1);
      done = await whileHeld(store, summary.number, async (snapshot) => {
        await indexSnapshot(writer, snapshot, onPages, readAll);
        await rankIfDue(writer, snapshot, isNewest);
        readAll = isFirstBuild && !isNewest && !(await snapshot.isWhole());
      });
      if (!isNewest) await mergeTiers(writer);
    }
  }
  if (changed) {
    pruneRanks(writer, await writer.indexedSnapshots());
    await writer.publish();
  }
  // Merging comes second, so that new pages are served meanwhile. With nothing new, it resumes a merge that was cut off.
  if (await mergeTiers(writer)) await writer.publish();
  const outdated = rebuildAdvice(manifest);
  return {
    snapshot: manifest.snapshot,
    pages,
    shards: manifest.shards.length,
    ...(outdated && { outdated }),
  };
}

/** Runs `work` while the snapshot cannot be dropped. False if it has been dropped already. */
async function whileHeld(
  store: Store,
  number: number,
  work: (snapshot: Snapshot) => Promise<void>,
): Promise<boolean> {
  const hold = await store.snapshots.hold(number).catch((error) => {
    if (errorCode(error) !== "unknown_snapshot") throw error;
  });
  if (hold === undefined) return false;
  try {
    await work(await store.snapshot(number));
    return true;
  } finally {
    await hold.release();
  }
}

/** Adds a later snapshot to the manifest, reading only what changed or, with `readAll`, all of it. */
async function indexSnapshot(
  writer: IndexWriter,
  snapshot: Snapshot,
  onPages: (pages: number) => void,
  readAll: boolean,
): Promise<void> {
  const { manifest } = writer;
  const ended = await addTombstones(writer, snapshot, readAll);
  if (readAll) manifest.snapshot = 0;
  const shared = writer.store.isCluster ? await buildWithWorkers(writer, snapshot, onPages) : undefined;
  const added = shared ?? (await buildShards(writer, snapshot, onPages));
  manifest.shards.push(...added);
  manifest.snapshot = snapshot.number;
  manifest.unranked += ended + sum(added, ({ documents }) => documents);
}

async function buildShards(
  { store, files, manifest }: IndexWriter,
  snapshot: Snapshot,
  onPages: (pages: number) => void,
): Promise<ShardEntry[]> {
  const filter = { since: manifest.snapshot, limit: MAX_SHARD_DOCUMENTS };
  const entries: ShardEntry[] = [];
  for (let start = 0; ; ) {
    const built = await buildShard(store, files, { snapshot: snapshot.number, filter, start }, onPages);
    if (built !== undefined) entries.push(built.entry);
    if (built === undefined || built.entry.documents < MAX_SHARD_DOCUMENTS) return entries;
    start = built.next;
  }
}

/** Notes which documents the snapshot supersedes or drops. They stay in their shards for older snapshots. */
async function addTombstones(
  { manifest, files, shards }: IndexWriter,
  snapshot: Snapshot,
  all: boolean,
): Promise<number> {
  if (manifest.shards.length === 0) return 0;
  const outdated = manifest.shards.map(({ documents }) => (all ? [...Array(documents).keys()] : []));
  const open = await Promise.all(manifest.shards.map((entry) => shards.get(entry)));
  if (!all) await visitOutdated(snapshot, manifest.snapshot, open, (shard, doc) => outdated[shard].push(doc));
  let ended = 0;
  for (const [index, entry] of manifest.shards.entries()) {
    if (outdated[index].length === 0) continue;
    const tombstones = await Tombstones.read(files, entry);
    const before = tombstones.count;
    for (const doc of outdated[index]) tombstones.add(doc, snapshot.number);
    if (tombstones.count > before) entry.ends = await tombstones.write(files);
    ended += tombstones.count - before;
  }
  return ended;
}

/** Computes PageRank for the snapshot that was just indexed, if enough has changed. */
async function rankIfDue(
  { manifest, files, shards }: IndexWriter,
  snapshot: Snapshot,
  isNewest: boolean,
): Promise<void> {
  const cheap = isNewest && snapshot.pages <= ALWAYS_RANKED_PAGES;
  if (manifest.unranked === 0 || (!cheap && manifest.unranked < RERANK_SHARE * snapshot.pages)) return;
  const takedowns = await snapshot.takedowns();
  const { view } = await openView(shards, manifest, snapshot, takedowns);
  const file = await readPageGraph(view).ranks.write(files);
  manifest.ranks.push({ snapshot: snapshot.number, takedowns: takedowns.size, file });
  manifest.unranked = 0;
}

/** Forgets the ranks that no kept snapshot uses. */
function pruneRanks({ manifest }: IndexWriter, kept: readonly number[]): void {
  manifest.ranks = manifest.ranks.filter(({ snapshot }, index, all) => {
    const replacedAt = all[index + 1]?.snapshot ?? Number.POSITIVE_INFINITY;
    return kept.some((number) => number >= snapshot && number < replacedAt);
  });
}
