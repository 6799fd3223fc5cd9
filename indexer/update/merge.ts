// The tiered merge policy: which shards merge, and which documents are left out. build/shard-writer.ts writes
// the result.
import { firstIndex, getOrMake, sum } from "../../runtime/collections.js";
import type { Takedowns } from "../../storage/state/head.js";
import { writeShard } from "../build/build-shard.js";
import type { MergeSourceSpec } from "../build/shard-writer.js";
import { withWorkers } from "../build/worker.js";
import type { ShardEntry } from "../shards/manifest.js";
import type { Shard } from "../shards/shard.js";
import { NEVER, Tombstones, takenDownDocs } from "../shards/tombstones.js";
import type { IndexWriter } from "./index-writer.js";

export const MAX_SHARD_DOCUMENTS = 2 ** 20;
/** This many shards of one tier become one of the next, so a page is rewritten a logarithmic number of times. */
const MERGE_FACTOR = 6;
/** Shards smaller than this are all of the first tier. */
const FIRST_TIER_DOCUMENTS = 100;
/** Less content than this is merged in the calling thread. */
const MIN_THREADED_BYTES = 2 * 2 ** 20;
/** About what LMDB's own pages take of a shard's two files, however little they hold. */
const EMPTY_SHARD_BYTES = 256 * 2 ** 10;

/** The next shards to merge: the smallest tier that is full. */
function fullTier(shards: readonly ShardEntry[]): ShardEntry[] | undefined {
  const tiers = new Map<number, ShardEntry[]>();
  for (const entry of shards.toSorted((a, b) => a.documents - b.documents)) {
    const tier = Math.log(Math.max(1, entry.documents / FIRST_TIER_DOCUMENTS)) / Math.log(MERGE_FACTOR);
    const peers = getOrMake(tiers, Math.floor(tier), () => []);
    if (peers.push(entry) === MERGE_FACTOR && sum(peers, ({ documents }) => documents) <= MAX_SHARD_DOCUMENTS)
      return peers;
  }
  return undefined;
}

/** A shard, and what a merge would leave out of it. */
export interface MergeInput {
  entry: ShardEntry;
  shard: Shard;
  tombstones: Tombstones;
  /** Documents that were taken down, or that no kept snapshot has. */
  droppedDocs: Set<number>;
  /** URLs that were taken down. The links to them go too. */
  droppedNodes: Set<number>;
}

export async function mergeInputOf(
  writer: IndexWriter,
  entry: ShardEntry,
  takedowns: Takedowns,
): Promise<MergeInput> {
  const shard = await writer.shards.get(entry);
  const tombstones = await Tombstones.read(writer.files, entry);
  const kept = await writer.indexedSnapshots();
  const droppedDocs = new Set(takedowns.size > entry.takedowns ? takenDownDocs(shard, takedowns) : []);
  const { firstSnapshot } = shard.columns;
  for (const [doc, end] of tombstones.snapshots.entries()) {
    if (end !== NEVER && kept[firstIndex(kept, (number) => number >= firstSnapshot[doc])] >= end)
      droppedDocs.add(doc);
  }
  const droppedNodes = new Set<number>();
  let node = 0;
  for (const [url] of takedowns.size > 0 ? shard.nodes : []) {
    if (takedowns.has(url)) droppedNodes.add(node);
    node++;
  }
  return { entry, shard, tombstones, droppedDocs, droppedNodes };
}

/** Replaces these shards in the writer's manifest by one that holds what remains of them. */
export async function mergeShards(
  writer: IndexWriter,
  inputs: readonly MergeInput[],
  takedowns: Takedowns,
): Promise<void> {
  const { manifest, files } = writer;
  const documents = sum(inputs, ({ entry, droppedDocs }) => entry.documents - droppedDocs.size);
  const tombstones = new Tombstones(documents);
  let next = 0;
  const sources: MergeSourceSpec[] = [];
  for (const { entry, shard, tombstones: old, droppedDocs, droppedNodes } of inputs) {
    const numbers = new Int32Array(entry.documents).map((_, doc) => (droppedDocs.has(doc) ? -1 : next++));
    for (const [doc, number] of numbers.entries())
      if (number >= 0) tombstones.add(number, old.snapshots[doc]);
    sources.push({ shard: shard.paths, numbers, droppedNodes });
  }
  const others = manifest.shards.filter((each) => !inputs.some(({ entry }) => entry === each));
  if (documents > 0) {
    const bytes = sum(inputs, ({ entry }) => entry.text.bytes + entry.links.bytes - EMPTY_SHARD_BYTES);
    const large = bytes >= MIN_THREADED_BYTES;
    const written = await files.withScratchDirectory((scratchDirectory) =>
      withWorkers(large ? 2 : 0, (workers) =>
        writeShard(files, workers, { sources, documents, scratchDirectory }),
      ),
    );
    others.push({ ...written, documents, takedowns: takedowns.size, ends: await tombstones.write(files) });
  }
  manifest.shards = others;
}

/** Merges full tiers, and tells whether there were any. */
export async function mergeTiers(writer: IndexWriter): Promise<boolean> {
  const takedowns = await writer.store.takedowns();
  let merged = false;
  for (let tier = fullTier(writer.manifest.shards); tier; tier = fullTier(writer.manifest.shards)) {
    const inputs: MergeInput[] = [];
    for (const entry of tier) inputs.push(await mergeInputOf(writer, entry, takedowns));
    await mergeShards(writer, inputs, takedowns);
    await writer.shards.keepOnly(writer.manifest.shards);
    merged = true;
  }
  return merged;
}
