import { sum } from "../../runtime/collections.js";
import type { Coordinator } from "../coordinator/coordinator.js";
import { clearDeadLocks, type Lock } from "../coordinator/lock.js";
import { distribution } from "../nodes/distribution.js";
import { withLocalCopies } from "../nodes/nodes.js";
import type { SnapshotSummary } from "../read/snapshots.js";
import { KEYS, type ManifestEntry } from "../state/entries.js";
import type { Store } from "../store.js";
import { asWriter, Draft } from "../update/draft.js";
import { dropSnapshots, isKept } from "../update/drop-snapshots.js";
import { itemSorter, itemsOf } from "../update/items.js";
import { ORGANIZATIONS } from "../update/organizations.js";
import { SEGMENT_BYTES, SEGMENT_RECORDS, SegmentWriter } from "../update/segment-writer.js";
import { eraseTakenDown } from "./erase.js";
import type { OnProgress } from "./progress.js";
import { bytesOf, storedFiles, sweepNodes } from "./stored-files.js";

const COMPACT_LEVEL = 11;

export interface CompactOptions {
  /** Only plan. */
  dryRun?: boolean;
  /** Counts captures. */
  onProgress?: OnProgress;
}

export interface CompactSummary {
  snapshot: number;
  /** Captures written anew. */
  rewritten: number;
  /** Older snapshots: those dropped, and those kept by a tag, a pin or a reader. */
  dropped: number[];
  kept: number[];
  /** The size of all page files. A dry run cannot know the size afterwards. */
  bytesBefore: number;
  bytesAfter: number | undefined;
}

/** The segments worth rewriting: none, once a compaction has run and nothing has changed since. */
async function plan(draft: Draft, layout: string): Promise<ManifestEntry[]> {
  const { segments, settings } = draft;
  const stale = new Set<ManifestEntry>();
  for (const entry of draft.entries) {
    if (entry.captures < entry.records || (await segments.info(entry.segment)).compactedFor !== layout)
      stale.add(entry);
  }
  if (stale.size === 0) return [];
  // Ranges on a hash node must not overlap, so it is rewritten whole.
  if (settings.organization === "hash") return draft.entries;
  const small = ({ bytes, records }: ManifestEntry): boolean =>
    bytes < SEGMENT_BYTES.log / 2 && records < SEGMENT_RECORDS / 2;
  return draft.entries.filter((entry) => stale.has(entry) || small(entry));
}

async function rewrite(
  draft: Draft,
  entries: readonly ManifestEntry[],
  layout: string,
  { onProgress }: CompactOptions,
): Promise<void> {
  const { settings, segments } = draft;
  const { compactKey } = ORGANIZATIONS[settings.organization];
  const distribute = distribution(settings.distribution, await draft.nodes.writable("read"));
  const total = sum(entries, ({ captures }) => captures);
  const sorter = itemSorter(draft.base);
  try {
    for (const entry of entries) {
      const file = await segments.info(entry.segment);
      for await (const { items, bytes } of itemsOf(segments, file, await draft.marks(entry))) {
        const nodeOf = distribute(bytes);
        for (const item of items) {
          item.node = nodeOf(item.record.id);
          item.key = compactKey(item);
          sorter.add(item);
        }
      }
      draft.dropSegment(entry.segment);
    }
    const writer = new SegmentWriter(draft, { level: COMPACT_LEVEL, compactedFor: layout });
    let done = 0;
    for (const item of sorter.sorted()) {
      await writer.add(item);
      onProgress?.({ done: ++done, total });
    }
    await writer.endSegment();
  } finally {
    sorter.close();
  }
}

async function pageFileBytes(coordinator: Coordinator): Promise<number> {
  return bytesOf(await storedFiles(coordinator));
}

async function reclaim(store: Store, lock: Lock): Promise<number[]> {
  await sweepNodes(store, lock);
  return (await dropSnapshots(store, lock, (snapshot) => !isKept(snapshot))).snapshots;
}

async function pruneCatalog({
  coordinator,
  catalog,
  settings,
}: Pick<Store, "coordinator" | "catalog" | "settings">): Promise<void> {
  if (settings.organization === "hash") return;
  const last = (await coordinator.get<number>(KEYS.lastSegment))?.value ?? 0;
  const live = new Set((await coordinator.list(KEYS.segments)).map(({ key }) => key));
  catalog.prune((segment) => segment > last || live.has(KEYS.segment(segment)));
}

function numbersOf(snapshots: readonly SnapshotSummary[]): number[] {
  return snapshots.map(({ number }) => number);
}

/**
 * Regroups and recompresses the newest snapshot's captures into a new snapshot, drops the older ones
 * that nothing keeps, and erases what was taken down. Readers and ingests go on meanwhile.
 */
export function compact(store: Store, options: CompactOptions = {}): Promise<CompactSummary> {
  const { coordinator, nodes, segments, snapshots } = store;
  return asWriter(store, "a compaction", async (lock) => {
    const draft = await Draft.begin(store, lock);
    const layout = (await nodes.writable("read")).join(" ");
    const entries = await plan(draft, layout);
    const before = {
      rewritten: sum(entries, ({ captures }) => captures),
      bytesBefore: await pageFileBytes(coordinator),
    };
    if (options.dryRun) {
      const older = (await snapshots.list()).slice(0, entries.length > 0 ? undefined : -1);
      const dropped = numbersOf(older.filter((snapshot) => !isKept(snapshot)));
      const kept = numbersOf(older.filter(isKept));
      return { snapshot: draft.base.number, ...before, dropped, kept, bytesAfter: undefined };
    }
    // Freeing space first lets a compaction succeed on a disk that old snapshots or a crash have filled.
    const dropped = await reclaim(store, lock);
    if (entries.length > 0) {
      const files = await Promise.all(entries.map(({ segment }) => segments.info(segment)));
      await withLocalCopies(nodes, store.scratch, files, () => rewrite(draft, entries, layout, options));
      await draft.publish("compact");
      dropped.push(...(await reclaim(store, lock)));
    }
    await eraseTakenDown(store, lock);
    await pruneCatalog(store);
    await clearDeadLocks(coordinator);
    const kept = numbersOf(await snapshots.list());
    const bytesAfter = await pageFileBytes(coordinator);
    return { snapshot: kept.pop() ?? 0, ...before, dropped, kept, bytesAfter };
  });
}
