import { sum } from "../../runtime/collections.js";
import { usageError } from "../../runtime/errors.js";
import { unknownSnapshot } from "../read/snapshot.js";
import type { SnapshotSummary } from "../read/snapshots.js";
import type { Store } from "../store.js";
import { asWriter } from "../update/draft.js";
import { dropSnapshots, planDrop } from "../update/drop-snapshots.js";

export interface DropOptions {
  dryRun?: boolean;
  /** Drop it despite a stream's pin, which ends that stream's cursors. */
  force?: boolean;
}

export interface DropSummary {
  snapshot: number;
  freedBytes: number;
}

function obstacle({ tags, held, pinnedUntil }: SnapshotSummary, force = false): string | undefined {
  if (tags.length > 0) return `is tagged ${tags.join(", ")}; untag it first`;
  if (held) return "is being read; try again when that has ended";
  if (pinnedUntil === undefined || force) return undefined;
  return `is pinned by a stream until ${new Date(pinnedUntil).toISOString()}; --force drops it and ends that stream's cursors`;
}

/** Drops one snapshot, and deletes the files that no other needs. */
export function dropSnapshot(
  store: Store,
  name: number | string,
  { dryRun, force }: DropOptions = {},
): Promise<DropSummary> {
  const { snapshots } = store;
  return asWriter(store, "a drop", async (lock) => {
    const { number } = await snapshots.open(name);
    const choose = (each: SnapshotSummary): boolean =>
      each.number === number && obstacle(each, force) === undefined;
    const plan = await (dryRun ? planDrop(store, choose) : dropSnapshots(store, lock, choose));
    if (plan.snapshots.length > 0)
      return { snapshot: number, freedBytes: sum(plan.files, ({ bytes }) => bytes) };
    const all = await snapshots.list();
    const kept = all.find((each) => each.number === number);
    if (kept === undefined) throw unknownSnapshot(name);
    const reason =
      kept === all.at(-1) ? "is the newest, which is always kept" : (obstacle(kept, force) ?? "is in use");
    throw usageError("snapshot_kept", `snapshot ${number} ${reason}`);
  });
}
