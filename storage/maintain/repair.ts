import { basename } from "node:path";
import { isTransient, NO_BODY } from "../../page/capture.js";
import type { Sorter } from "../../runtime/sorter.js";
import type { Entry } from "../coordinator/coordinator.js";
import type { Lock } from "../coordinator/lock.js";
import type { Parts } from "../parts.js";
import type { Found } from "../read/snapshot.js";
import { uniqueName } from "../segment/pack.js";
import { showsLostBlock } from "../segment/segments.js";
import type { StoredFile } from "../state/entries.js";
import { CURRENT, HIDDEN } from "../state/marks.js";
import type { Store } from "../store.js";
import { asWriter, Draft } from "../update/draft.js";
import { type Item, itemSorter, sourceAt } from "../update/items.js";
import { ORGANIZATIONS } from "../update/organizations.js";
import { holdsBodyOf, withOriginal } from "../update/reconcile.js";
import { type CheckOptions, type CheckReport, examine } from "./check.js";
import { survivingMarks } from "./check-snapshot.js";
import { inspectFile, type Problem } from "./inspect-file.js";
import { carriedOver, replaceFile } from "./stored-files.js";

const SET_ASIDE_FILES = "damaged/";

export interface RepairReport extends CheckReport {
  /** What was wrong. `problems` is what still is. */
  repaired: Problem[];
}

/** Writes the file anew without its damaged blocks, whose bytes are kept apart for salvage by hand. */
async function setAside(parts: Parts, lock: Lock, listed: Entry<StoredFile>): Promise<void> {
  const file = listed.value;
  const { content, directory, urls, records } = await inspectFile(parts.nodes, file);
  const bytesOf = ({ offset, bytes }: { offset: number; bytes: number }): Buffer =>
    content.subarray(offset, offset + bytes);
  const damaged = directory.blocks.filter((_, number) => records[number] === undefined).map(bytesOf);
  const remains = Buffer.concat(
    directory.urls.bytes === 0 ? [...damaged, content.subarray(directory.urls.offset)] : damaged,
  );
  if (remains.length > 0) {
    await (await parts.nodes.available(file.node)).create(
      `${SET_ASIDE_FILES}${uniqueName()}-of-${basename(file.name)}`,
      [remains],
    );
  }
  const blocks = directory.blocks.map((entry, number) =>
    carriedOver(directory, entry, urls, records[number] ? bytesOf(entry) : NO_BODY),
  );
  await replaceFile(parts, lock, listed, blocks, file.scrubbed);
}

/** Publishes a snapshot without the records of blocks that were set aside. Older snapshots stay incomplete, and say so. */
async function hideLost(draft: Draft): Promise<void> {
  const { segments, nodes } = draft.parts;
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
async function mendHistory(draft: Draft, history: readonly Found[], copies: Sorter<Item>): Promise<void> {
  const originalOf = (found: Found): Found | undefined =>
    history.find(({ record }) => holdsBodyOf(record, found.record));
  const readable = history.filter(originalOf);
  for (const found of history) if (!readable.includes(found)) await draft.hide(found);
  if (readable.length === 0 || readable.some(({ current }) => current)) return;
  const heir = readable.findLast(({ record }) => !isTransient(record)) ?? readable[readable.length - 1];
  const original = originalOf(heir) as Found;
  const source = await sourceAt(draft.parts, original.location);
  // A copy and not a new mark, because followers and indexes learn of a page by the snapshot that first shows its record.
  const record =
    heir.record.revisitOf === undefined ? heir.record : withOriginal(heir.record, original.record);
  const item: Item = {
    record,
    source,
    intact: false,
    mark: CURRENT,
    born: draft.number,
    node: source.file.node,
    key: "",
  };
  copies.add({ ...item, key: ORGANIZATIONS[draft.parts.settings.organization].key(item) });
  await draft.hide(heir);
}

async function mendHistories(draft: Draft, urls: readonly string[]): Promise<void> {
  const copies = itemSorter(draft.parts);
  try {
    for (const url of urls) await mendHistory(draft, await draft.base.history(url), copies);
    await ORGANIZATIONS[draft.parts.settings.organization].write(draft, copies);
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
  const { parts, snapshots } = store;
  return asWriter(parts, "a repair", async (lock) => {
    for (const { name } of parts.nodes.list) await parts.nodes.available(name);
    await parts.catalog.discard();
    const examineNewest = async (): ReturnType<typeof examine> =>
      examine(store, await snapshots.open(), options);
    const before = await examineNewest();
    let after = before;
    if (before.problems.length > 0) {
      for (const listed of before.damagedFiles) await setAside(parts, lock, listed);
      parts.segments.forget();
      await hideLost(await Draft.begin(snapshots, lock));
      after = await examineNewest();
    }
    if (after.brokenHistories.length > 0) {
      await mendHistories(await Draft.begin(snapshots, lock), after.brokenHistories);
      after = await examineNewest();
    }
    return {
      files: after.files,
      captures: after.captures,
      problems: after.problems,
      repaired: before.problems,
    };
  });
}
