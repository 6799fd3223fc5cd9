import { errorCode } from "../runtime/errors.js";
import type { Snapshot } from "../storage/read/snapshot.js";
import type { Store } from "../storage/store.js";
import { emptyManifest, filesOf, readManifest } from "./shards/manifest.js";
import { advance, pruneRanks, rankIfDue } from "./update/advance.js";
import { type Draft, withDraft } from "./update/draft.js";
import { mergeTiers } from "./update/merge.js";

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
}

/** Indexes every kept snapshot that is not indexed yet. If it is killed, the previous index stands. */
export function updateIndex(store: Store, options: IndexOptions = {}): Promise<IndexSummary> {
  return withDraft(store, "indexing", (draft) =>
    options.rebuild ? catchUp(draft, options) : orRebuild(draft, options, () => catchUp(draft, options)),
  );
}

/** Runs `work` on the published index. Everything in that is derived, so damage is met by building it again. */
export async function orRebuild(
  draft: Draft,
  options: IndexOptions,
  work: () => Promise<IndexSummary>,
): Promise<IndexSummary> {
  try {
    draft.manifest = (await readManifest(draft.store)).manifest;
    await draft.sweep();
    for (const file of filesOf(draft.manifest)) await draft.files.verify(file);
    return await work();
  } catch (error) {
    if (errorCode(error) !== "damaged_index") throw error;
    draft.manifest = emptyManifest();
    const repaired = (error as Error).message.replace(/; run .*$/, "");
    return { ...(await catchUp(draft, options)), repaired };
  }
}

export async function catchUp(draft: Draft, { onProgress }: IndexOptions): Promise<IndexSummary> {
  const { store, manifest } = draft;
  const fromNothing = manifest.snapshot === 0;
  let pages = 0;
  // A repair is followed by a rebuild. What an incomplete snapshot lacks, a later one may have a copy of, and not as a change.
  let afresh = false;
  for (let done = false; !done; ) {
    const due = (await store.snapshots.list()).filter(({ number }) => number > manifest.snapshot);
    const total = fromNothing ? due.at(-1)?.pages : undefined;
    const onPages = (more: number): void => {
      pages += more;
      onProgress?.({ pages, total: total && Math.max(total, pages) });
    };
    done = true;
    for (const summary of due) {
      const isNewest = summary === due.at(-1);
      done = await whileHeld(store, summary.number, async (snapshot) => {
        await advance(draft, snapshot, onPages, afresh);
        await rankIfDue(draft, snapshot, isNewest);
        afresh = fromNothing && !isNewest && !(await snapshot.isWhole());
      });
      if (!isNewest) await mergeTiers(draft);
    }
    if (due.length === 0 && !fromNothing)
      return { snapshot: manifest.snapshot, pages, shards: manifest.shards.length };
  }
  // New pages are served before shards merge, and readers go on with the unmerged ones meanwhile.
  pruneRanks(draft, await draft.indexedSnapshots());
  await draft.publish();
  if (await mergeTiers(draft)) await draft.publish();
  return { snapshot: manifest.snapshot, pages, shards: manifest.shards.length };
}

/** False if the snapshot was dropped before its turn came. */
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
