import { type Change, type Coordinator, mergeChanges } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import type { Nodes } from "../nodes/nodes.js";
import type { SnapshotSummary, Snapshots } from "../read/snapshots.js";
import type { Segments } from "../segment/segments.js";
import { KEYS, type ManifestEntry, type SegmentInfo } from "../state/entries.js";

/** The parts of a `Store` that dropping a snapshot reads and changes. */
export interface DropTarget {
  readonly coordinator: Coordinator;
  readonly nodes: Nodes;
  readonly segments: Segments;
  readonly snapshots: Snapshots;
}

export interface DropPlan {
  snapshots: number[];
  /** The files that only those snapshots list. */
  files: SegmentInfo[];
  change: Change;
}

export function isKept({ tags, pinnedUntil, held }: SnapshotSummary): boolean {
  return tags.length > 0 || pinnedUntil !== undefined || held;
}

/** Plans to drop the snapshots that `choose` picks. The newest is never offered. */
export async function planDrop(
  { coordinator, snapshots, segments }: DropTarget,
  choose: (snapshot: SnapshotSummary) => boolean,
): Promise<DropPlan> {
  // Versions are read before the facts that they guard, so that a pin or tag that comes between fails the change.
  const pins = new Map((await coordinator.list(KEYS.pins)).map(({ key, version }) => [key, version]));
  const expect: Record<string, number> = { [KEYS.tags]: (await coordinator.get(KEYS.tags))?.version ?? 0 };
  const all = await snapshots.list();
  const chosen = all.slice(0, -1).filter(choose);
  const dropped = new Set(chosen.map(({ number }) => number));
  const [unused, used] = [new Map<string, number | undefined>(), new Set<string>()];
  for (const { number } of dropped.size === 0 ? [] : all) {
    for (const { segment, marksAt } of (await coordinator.get<ManifestEntry[]>(KEYS.manifest(number)))
      ?.value ?? []) {
      if (dropped.has(number))
        unused.set(KEYS.segment(segment), segment).set(KEYS.marks(segment, marksAt), undefined);
      else used.add(KEYS.segment(segment)).add(KEYS.marks(segment, marksAt));
    }
  }
  for (const key of used) unused.delete(key);
  const files: SegmentInfo[] = [];
  for (const segment of unused.values()) if (segment !== undefined) files.push(await segments.info(segment));
  const keys = [...dropped].flatMap((each) => [KEYS.snapshot(each), KEYS.manifest(each), KEYS.pin(each)]);
  for (const number of dropped) expect[KEYS.pin(number)] = pins.get(KEYS.pin(number)) ?? 0;
  const { head } = await snapshots.head.now();
  const change = { expect, delete: [...keys, ...unused.keys()], put: { [KEYS.head]: head } };
  return { snapshots: [...dropped], files, change };
}

/** Drops snapshots, and then deletes the files that only they listed. The caller is the writer. */
export async function dropSnapshots(
  target: DropTarget,
  lock: Lock,
  choose: (snapshot: SnapshotSummary) => boolean,
): Promise<DropPlan> {
  const { coordinator, nodes } = target;
  for (;;) {
    const plan = await planDrop(target, choose);
    if (plan.snapshots.length === 0) return plan;
    if (await coordinator.apply(mergeChanges(plan.change, lock.guard()))) {
      await nodes.deleteFiles(plan.files);
      return plan;
    }
    await applyLocked(coordinator, lock, {}); // Throws if it was the lock that failed, and not a new pin.
  }
}
