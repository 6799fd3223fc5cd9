import { sum } from "../../runtime/collections.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import { buildShard } from "../build/build-shard.js";
import { buildWithWorkers } from "../cluster/parts.js";
import { visitOutdated } from "../shards/changes.js";
import { Ends } from "../shards/ends.js";
import type { ShardEntry } from "../shards/manifest.js";
import { openView } from "../view/open-view.js";
import { readPageGraph } from "../view/page-graph.js";
import type { Draft } from "./draft.js";
import { MAX_SHARD_DOCUMENTS } from "./merge.js";

/** Ranks are computed again once this share of the pages has changed, so their cost per changed page is constant. */
const RERANK_SHARE = 0.1;
/** Up to this size, ranking is cheap enough to do on every update. */
const ALWAYS_RANKED_PAGES = 5000;

/** Takes the draft on to a later snapshot, reading only what changed or, with `afresh`, all of it. */
export async function advance(
  draft: Draft,
  snapshot: Snapshot,
  onPages: (pages: number) => void,
  afresh: boolean,
): Promise<void> {
  const { manifest } = draft;
  const ended = await endOutdated(draft, snapshot, afresh);
  if (afresh) manifest.snapshot = 0;
  const shared = draft.store.isCluster ? await buildWithWorkers(draft, snapshot, onPages) : undefined;
  const added = shared ?? (await buildShards(draft, snapshot, onPages));
  manifest.shards.push(...added);
  manifest.snapshot = snapshot.number;
  manifest.unranked += ended + sum(added, ({ documents }) => documents);
}

async function buildShards(
  draft: Draft,
  snapshot: Snapshot,
  onPages: (pages: number) => void,
): Promise<ShardEntry[]> {
  const filter = { since: draft.manifest.snapshot, limit: MAX_SHARD_DOCUMENTS };
  const entries: ShardEntry[] = [];
  for (let start = 0; ; ) {
    const built = await buildShard(
      draft.store,
      draft.files,
      { snapshot: snapshot.number, filter, start },
      onPages,
    );
    if (built !== undefined) entries.push(built.entry);
    if (built === undefined || built.entry.documents < MAX_SHARD_DOCUMENTS) return entries;
    start = built.next;
  }
}

/** Notes which documents the snapshot supersedes or drops. They stay in their shards for older snapshots. */
async function endOutdated(
  { manifest, files, shards }: Draft,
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
    const ends = await Ends.read(files, entry);
    const before = ends.count;
    for (const doc of outdated[index]) ends.add(doc, snapshot.number);
    if (ends.count > before) entry.ends = await ends.write(files);
    ended += ends.count - before;
  }
  return ended;
}

/** Ranks the draft's own snapshot, if enough has changed. */
export async function rankIfDue(
  { manifest, files, shards }: Draft,
  snapshot: Snapshot,
  isNewest: boolean,
): Promise<void> {
  const cheap = isNewest && snapshot.pages <= ALWAYS_RANKED_PAGES;
  if (manifest.unranked === 0 || (!cheap && manifest.unranked < RERANK_SHARE * snapshot.pages)) return;
  const takedowns = await snapshot.takedowns();
  const { view } = await openView(shards, manifest, snapshot, takedowns);
  manifest.ranks.push({
    snapshot: snapshot.number,
    takedowns: takedowns.size,
    file: await readPageGraph(view).ranks.write(files),
  });
  manifest.unranked = 0;
}

/** Forgets the ranks that no kept snapshot uses. */
export function pruneRanks({ manifest }: Draft, kept: readonly number[]): void {
  manifest.ranks = manifest.ranks.filter(({ snapshot }, index, all) => {
    const replacedAt = all[index + 1]?.snapshot ?? Number.POSITIVE_INFINITY;
    return kept.some((number) => number >= snapshot && number < replacedAt);
  });
}
