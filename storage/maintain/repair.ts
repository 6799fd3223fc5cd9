import { basename } from "node:path";
import { NO_BODY } from "../../page/capture.js";
import { inForce } from "../../page/current.js";
import type { Sorter } from "../../runtime/sorter.js";
import type { Entry } from "../coordinator/coordinator.js";
import type { Lock } from "../coordinator/lock.js";
import type { StoredCapture } from "../read/snapshot.js";
import type { BlockEntry } from "../segment/directory.js";
import { showsLostBlock } from "../segment/segments.js";
import { uniqueName } from "../segment/write.js";
import type { StoredFile } from "../state/entries.js";
import { CURRENT, HIDDEN } from "../state/marks.js";
import type { Store } from "../store.js";
import { asWriter, Draft } from "../update/draft.js";
import { itemSorter, type WriteItem } from "../update/items.js";
import { copyOfStored } from "../update/merge-history.js";
import { ORGANIZATIONS } from "../update/organizations.js";
import { holdsBodyOf } from "../update/reconcile.js";
import { repairWrongPages } from "../update/wrong-pages.js";
import { SET_ASIDE_FILES } from "../volume/volume.js";
import { type CheckOptions, type CheckReport, examine, survivingMarks } from "./check.js";
import { type CheckProblem, inspectFile, sliceOf } from "./inspect-file.js";
import { copyOfBlock, replaceFile } from "./stored-files.js";

export interface RepairReport extends CheckReport {
  /** What was wrong. `problems` is what still is. */
  repaired: CheckProblem[];
}

/** Writes the file anew without its damaged blocks, whose bytes are kept apart for salvage by hand. */
async function setAsideDamagedBlocks(
  store: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  listed: Entry<StoredFile>,
): Promise<void> {
  const file = listed.value;
  const { content, directory, urls, records } = await inspectFile(store.nodes, file);
  const bytesOf = (entry: BlockEntry): Buffer => sliceOf(content, entry);
  const damaged = directory.blocks.filter((_, number) => records[number] === undefined).map(bytesOf);
  const remains = Buffer.concat(
    directory.urls.bytes === 0 ? [...damaged, content.subarray(directory.urls.offset)] : damaged,
  );
  if (remains.length > 0) {
    const volume = await store.nodes.available(file.node);
    await volume.create(`${SET_ASIDE_FILES}${uniqueName()}-of-${basename(file.name)}`, [remains]);
  }
  const blocks = directory.blocks.map((entry, number) =>
    copyOfBlock(directory, entry, urls, records[number] ? bytesOf(entry) : NO_BODY),
  );
  await replaceFile(store, lock, listed, blocks, file.scrubbed);
}

/** Publishes a snapshot without the records of blocks that were set aside. Older snapshots stay incomplete, and say so. */
async function hideLost(draft: Draft): Promise<void> {
  const { segments, nodes } = draft;
  let changed = false;
  for (const entry of draft.entries) {
    const marks = await draft.marks(entry);
    if (!showsLostBlock(await segments.directory(entry.segment), marks)) continue;
    const inspection = await inspectFile(nodes, await segments.info(entry.segment));
    const surviving = survivingMarks(inspection, marks);
    for (const [ordinal, url] of inspection.urls.entries()) {
      if (url !== "" && marks.get(ordinal) === CURRENT && surviving.get(ordinal) === HIDDEN)
        draft.endPage(url);
    }
    draft.replaceMarks(entry.segment, surviving);
    changed = true;
  }
  if (changed) await draft.publish("repair");
}

/** Hides revisits whose body is lost. If the current capture is lost, a copy of the newest one left takes its place. */
async function repairHistory(
  draft: Draft,
  history: readonly StoredCapture[],
  copies: Sorter<WriteItem>,
): Promise<void> {
  const originalOf = (found: StoredCapture): StoredCapture | undefined =>
    history.find(({ record }) => holdsBodyOf(record, found.record));
  const readable = history.filter(originalOf);
  for (const found of history) if (!readable.includes(found)) await draft.hide(found);
  const successor = inForce(readable);
  if (successor === undefined || readable.some(({ current }) => current)) return;
  // The record is copied, not just marked as current, because followers and indexes learn of a page from the
  // snapshot that first shows its record.
  const item: WriteItem = { ...(await copyOfStored(draft, history, successor)), mark: CURRENT };
  copies.add({ ...item, key: ORGANIZATIONS[draft.settings.organization].key(item) });
  await draft.hide(successor);
}

async function repairHistories(draft: Draft, urls: readonly string[]): Promise<void> {
  const copies = itemSorter(draft.base);
  try {
    for (const url of urls) await repairHistory(draft, await draft.base.history(url), copies);
    await ORGANIZATIONS[draft.settings.organization].write(draft, copies);
  } finally {
    copies.close();
  }
  await draft.publish("repair");
}

/**
 * Rebuilds the catalog, sets damaged blocks aside and publishes a snapshot without their captures.
 * Each step can be run again after a crash. While a node is missing it does nothing, since the node may come back.
 */
export function repair(store: Store, options: CheckOptions = {}): Promise<RepairReport> {
  const { snapshots } = store;
  return asWriter(store, "a repair", async (lock) => {
    for (const { name } of store.nodes.list) await store.nodes.available(name);
    await store.catalog.discard();
    const examineNewest = async (): ReturnType<typeof examine> =>
      examine(store, await snapshots.open(), options);
    const before = await examineNewest();
    let after = before;
    if (before.problems.length > 0) {
      for (const listed of before.damagedFiles) await setAsideDamagedBlocks(store, lock, listed);
      store.segments.clearFileCache();
      await hideLost(await Draft.begin(store, lock));
      after = await examineNewest();
    }
    if (after.brokenHistories.length > 0) {
      await repairHistories(await Draft.begin(store, lock), after.brokenHistories);
      after = await examineNewest();
    }
    if (after.wrongPages.length > 0) {
      await repairWrongPages(await Draft.begin(store, lock), after.wrongPages);
      after = await examineNewest();
    }
    const { files, captures, problems } = after;
    return { files, captures, problems, repaired: before.problems };
  });
}
