import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/takedowns.js";
import { takenDownDocs, visitOutdated } from "../shards/changes.js";
import { Ends, NEVER } from "../shards/ends.js";
import type { Manifest, ShardEntry } from "../shards/manifest.js";
import type { OpenShards } from "../shards/open-shards.js";
import { Ranks } from "../shards/ranks.js";
import { KIND } from "../shards/rows.js";
import type { Shard } from "../shards/shard.js";
import { type ShardView, View } from "./view.js";

export interface OpenedView {
  view: View;
  /** The snapshot's own number, or an earlier one if it has pages that are not indexed yet. */
  indexedSnapshot: number;
  /** The stored ranks, if they were computed on exactly these pages. */
  exactRanks: Ranks | undefined;
}

const takenDown = new WeakMap<Shard, { takedowns: number; docs: number[] }>();

/** Remembered, because it reads every URL and a server opens a view for each snapshot. */
function takenDownIn(shard: Shard, takedowns: Takedowns): number[] {
  let known = takenDown.get(shard);
  if (known?.takedowns !== takedowns.size) {
    known = { takedowns: takedowns.size, docs: takenDownDocs(shard, takedowns) };
    takenDown.set(shard, known);
  }
  return known.docs;
}

async function shardView(
  shards: OpenShards,
  entry: ShardEntry,
  snapshot: number,
  takedowns: Takedowns | undefined,
): Promise<ShardView> {
  const shard = await shards.get(entry);
  const ends = (await Ends.read(shards.files, entry)).snapshots;
  const { kind, born } = shard.columns;
  const kinds = kind.map((each, doc) =>
    born[doc] <= snapshot && (ends[doc] === NEVER || ends[doc] > snapshot) ? each : KIND.absent,
  );
  if (takedowns !== undefined && takedowns.size > entry.takedowns) {
    for (const doc of takenDownIn(shard, takedowns)) kinds[doc] = KIND.absent;
  }
  return { shard, kinds };
}

/** Where the index lags, the view lacks the snapshot's new pages, but also those that it superseded or dropped. */
export async function openView(
  shards: OpenShards,
  manifest: Manifest,
  snapshot: Snapshot,
  takedowns?: Takedowns,
): Promise<OpenedView> {
  const { number } = snapshot;
  const parts: ShardView[] = [];
  for (const entry of manifest.shards) parts.push(await shardView(shards, entry, number, takedowns));
  let hidAny = false;
  const hide = (part: number, doc: number): void => {
    hidAny = true;
    parts[part].kinds[doc] = KIND.absent;
  };
  const all = parts.map(({ shard }) => shard);
  const lags = number > manifest.snapshot && (await visitOutdated(snapshot, manifest.snapshot, all, hide));
  const entry = manifest.ranks.findLast((each) => each.snapshot <= number);
  const ranks = await Ranks.read(shards.files, entry?.file);
  const unchanged =
    entry?.snapshot === number ||
    (number >= manifest.snapshot && manifest.unranked === 0 && !lags && !hidAny);
  const exact = unchanged && (takedowns === undefined || takedowns.size === entry?.takedowns);
  const present = parts.filter(({ kinds }) => kinds.some((kind) => kind !== KIND.absent));
  return {
    view: new View(present, ranks),
    indexedSnapshot: lags ? manifest.snapshot : number,
    exactRanks: exact ? ranks : undefined,
  };
}
