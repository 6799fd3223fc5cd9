import { firstIndex, getOrMake, sum } from "../../runtime/collections.js";
import type { Takedowns } from "../../storage/state/takedowns.js";
import { withCrew } from "../build/crew.js";
import type { SourcePlan } from "../build/sources.js";
import { withScratch, writeShard } from "../build/write-shard.js";
import { takenDownDocs } from "../shards/changes.js";
import { Ends, NEVER } from "../shards/ends.js";
import type { ShardEntry } from "../shards/manifest.js";
import type { Shard } from "../shards/shard.js";
import type { Draft } from "./draft.js";

export const MAX_SHARD_DOCUMENTS = 2 ** 20;
/** This many shards of one tier become one of the next, so a page is rewritten a logarithmic number of times. */
const MERGE_FACTOR = 6;
/** Shards smaller than this are all of the first tier. */
const FIRST_TIER_DOCUMENTS = 100;
const THREAD_WORTHY_BYTES = 2 * 2 ** 20;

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
export interface Remainder {
  entry: ShardEntry;
  shard: Shard;
  ends: Ends;
  /** Documents that were taken down, or that no kept snapshot has. */
  droppedDocs: Set<number>;
  /** URLs that were taken down. The links to them go too. */
  droppedNodes: Set<number>;
}

export async function remainderOf(draft: Draft, entry: ShardEntry, takedowns: Takedowns): Promise<Remainder> {
  const shard = await draft.shards.get(entry);
  const ends = await Ends.read(draft.files, entry);
  const kept = await draft.indexedSnapshots();
  const droppedDocs = new Set(takedowns.size > entry.takedowns ? takenDownDocs(shard, takedowns) : []);
  const { born } = shard.columns;
  for (const [doc, end] of ends.snapshots.entries()) {
    if (end !== NEVER && kept[firstIndex(kept, (number) => number >= born[doc])] >= end) droppedDocs.add(doc);
  }
  const droppedNodes = new Set<number>();
  let node = 0;
  for (const [url] of takedowns.size > 0 ? shard.nodes : []) {
    if (takedowns.has(url)) droppedNodes.add(node);
    node++;
  }
  return { entry, shard, ends, droppedDocs, droppedNodes };
}

/** Replaces these shards in the draft by one that holds what remains of them. */
export async function merge(
  draft: Draft,
  remainders: readonly Remainder[],
  takedowns: Takedowns,
): Promise<void> {
  const { manifest, files } = draft;
  const documents = sum(remainders, ({ entry, droppedDocs }) => entry.documents - droppedDocs.size);
  const ends = new Ends(documents);
  let next = 0;
  const sources = remainders.map(({ entry, shard, ends: old, droppedDocs, droppedNodes }): SourcePlan => {
    const numbers = new Int32Array(entry.documents).map((_, doc) => (droppedDocs.has(doc) ? -1 : next++));
    for (const [doc, number] of numbers.entries()) if (number >= 0) ends.add(number, old.snapshots[doc]);
    return { shard: shard.paths, numbers, droppedNodes };
  });
  const others = manifest.shards.filter((each) => !remainders.some(({ entry }) => entry === each));
  if (documents > 0) {
    const large = sum(remainders, ({ entry }) => entry.text.bytes + entry.links.bytes) >= THREAD_WORTHY_BYTES;
    const written = await withScratch(files, (scratchDirectory) =>
      withCrew(large, (crew) => writeShard(files, crew, { sources, documents, scratchDirectory }), 2),
    );
    others.push({ ...written, documents, takedowns: takedowns.size, ends: await ends.write(files) });
  }
  manifest.shards = others;
}

/** Merges full tiers, and tells whether there were any. */
export async function mergeTiers(draft: Draft): Promise<boolean> {
  const takedowns = await draft.store.takedowns();
  let merged = false;
  for (let tier = fullTier(draft.manifest.shards); tier; tier = fullTier(draft.manifest.shards)) {
    const remainders: Remainder[] = [];
    for (const entry of tier) remainders.push(await remainderOf(draft, entry, takedowns));
    await merge(draft, remainders, takedowns);
    await draft.shards.keepOnly(draft.manifest.shards);
    merged = true;
  }
  return merged;
}
