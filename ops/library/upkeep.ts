// Upkeep of a whole repository: storage's own, and then that of everything derived from it.
import { setTimeout as sleep } from "node:timers/promises";
import { forgetRemoved } from "../../archives/takedown.js";
import { copyCrawlDb } from "../../crawler/cluster/open-db.js";
import { queueLostPages } from "../../crawler/run/lost-pages.js";
import { TAKEDOWN_CHECK_MS } from "../../distribution/protocol/channel.js";
import { eraseFromIndex, unerasedIndex } from "../../indexer/update/erase.js";
import { checkIndex, indexBytes } from "../../indexer/update/maintain.js";
import { type IndexOptions, updateIndex } from "../../indexer/update/update.js";
import { errorCode, WebBaseError } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";
import { type BackupOptions, type BackupSummary, backup } from "../../storage/maintain/backup.js";
import { type CheckOptions, type CheckReport, check } from "../../storage/maintain/check.js";
import { type CompactOptions, type CompactSummary, compact } from "../../storage/maintain/compact.js";
import { erasePages, recordErasure, unerasedPages } from "../../storage/maintain/erase.js";
import { type DeleteOptions, type DeleteSummary, expunge } from "../../storage/maintain/expunge.js";
import { recover } from "../../storage/maintain/recover.js";
import { type RepairReport, repair } from "../../storage/maintain/repair.js";
import { remove } from "../../storage/maintain/takedown.js";
import type { Takedown } from "../../storage/state/entries.js";
import { Store } from "../../storage/store.js";

export interface ReindexProgress {
  onIndexProgress?: IndexOptions["onProgress"];
}

export async function compactAll(store: Store, options: CompactOptions = {}): Promise<CompactSummary> {
  if (options.dryRun) return compact(store, options);
  const summary = await recordErasure(store, "pages", () => compact(store, options));
  if (summary.rewritten > 0 || (await store.takedowns()).size > 0) await forgetRemoved(store);
  await eraseFromIndex(store);
  return summary;
}

/** Updates the index, if there is one, to the snapshot that a deletion has published. */
async function updateAnyIndex(store: Store, { onIndexProgress }: ReindexProgress): Promise<void> {
  if ((await indexBytes(store)) > 0) await updateIndex(store, { onProgress: onIndexProgress });
}

export async function expungeAll(
  store: Store,
  options: DeleteOptions & ReindexProgress = {},
): Promise<DeleteSummary> {
  const summary = await expunge(store, options);
  if (!options.dryRun) await updateAnyIndex(store, options);
  return summary;
}

/**
 * Hides the pages, and erases them from the page files. It waits long enough for running servers to notice,
 * so that no open stream still sends them.
 */
export async function takeDown(
  store: Store,
  target: Takedown,
  options: DeleteOptions & ReindexProgress = {},
): Promise<DeleteSummary> {
  const summary = await remove(store, target, options);
  if (options.dryRun) return summary;
  const noticed = sleep(4 * TAKEDOWN_CHECK_MS);
  try {
    await erasePages(store);
  } catch (error) {
    await updateAnyIndex(store, options).catch(warn);
    throw notErased(error);
  } finally {
    await noticed;
  }
  await updateAnyIndex(store, options);
  return summary;
}

function notErased(cause: unknown): unknown {
  if (!(cause instanceof WebBaseError)) return cause;
  const message = `the takedown is in force, but its bytes are not erased: ${cause.message}; then run webbase compact`;
  return new WebBaseError(cause.kind, cause.code, message, { cause });
}

export async function checkAll(store: Store, options: CheckOptions = {}): Promise<CheckReport> {
  const report = await check(store, options);
  const others = [(await checkIndex(store)).problems, await unerasedPages(store), await unerasedIndex(store)];
  return { ...report, problems: report.problems.concat(...others) };
}

function reportIfCrawling({ problems }: RepairReport): (error: unknown) => void {
  return (error) => {
    if (errorCode(error) !== "locked") throw error;
    problems.push({
      message: "a crawl is running, so lost pages are not queued; run the repair again after it",
      urls: [],
    });
  };
}

/** Repairs storage, finishes erasures, builds the index anew if there was one, and queues lost pages for the next crawl. */
export async function repairAll(
  store: Store,
  options: CheckOptions & ReindexProgress = {},
): Promise<RepairReport> {
  const { problems: inIndex } = await checkIndex(store);
  const report = await repair(store, options);
  const [inPages, inOldIndex] = [await unerasedPages(store), await unerasedIndex(store)];
  if (inPages.length > 0) await erasePages(store);
  await forgetRemoved(store);
  if ((await indexBytes(store)) > 0)
    await updateIndex(store, { rebuild: true, onProgress: options.onIndexProgress });
  if (inOldIndex.length > 0) await eraseFromIndex(store);
  if ((await store.snapshots.list()).some(({ reason }) => reason === "repair"))
    await queueLostPages(store).catch(reportIfCrawling(report));
  return { ...report, repaired: [...report.repaired, ...inIndex, ...inPages, ...inOldIndex] };
}

/** Opens a repository, rebuilding its state from the page files if that is lost. */
export async function openOrRecover(
  location: string,
  nodes: readonly string[] = [],
): Promise<{ store: Store; recovered: boolean }> {
  try {
    return { store: await Store.open(location), recovered: false };
  } catch (error) {
    const store = errorCode(error) === "no_repository" ? await recover(location, nodes) : undefined;
    if (store === undefined) throw error;
    return { store, recovered: true };
  }
}

/** The index is derived, so the copy keeps its own up to date and nothing of it is copied. A cluster gets the crawl too. */
export async function backupAll(
  store: Store,
  location: string,
  options: BackupOptions & ReindexProgress & { index?: boolean } = {},
): Promise<BackupSummary> {
  const summary = await backup(store, location, options);
  const copy = await Store.open(location);
  try {
    if (copy.isCluster) await copyCrawlDb(store, copy);
    if (options.index === false || (await indexBytes(store)) === 0) return summary;
    await updateIndex(copy, { onProgress: options.onIndexProgress });
    if ((await copy.takedowns()).size > 0) await eraseFromIndex(copy);
  } finally {
    await copy.close();
  }
  return summary;
}
