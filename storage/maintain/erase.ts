// Erases the headers and bodies of taken-down pages from the nodes, and finds those that should be gone.
import { type Capture, type CaptureRecord, NO_BODY, reviseCapture } from "../../page/capture.js";
import { errorCode, errorMessage, isDamage } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";
import type { Entry } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import type { PackedBlock } from "../segment/directory.js";
import type { SegmentFiles } from "../segment/files.js";
import { MAGIC } from "../segment/format.js";
import { packBlock } from "../segment/write.js";
import { type Erasure, type ErasurePart, KEYS, type StoredFile } from "../state/entries.js";
import type { Takedowns } from "../state/head.js";
import type { Store } from "../store.js";
import { asWriter } from "../update/draft.js";
import { isErased } from "../update/reconcile.js";
import { SET_ASIDE_FILES, type Volume } from "../volume/volume.js";
import { type CheckProblem, walkBlocks } from "./inspect-file.js";
import {
  copyOfBlock,
  eraseOrphans,
  type FoundFile,
  filesFoundOn,
  filesOn,
  mayHoldCaptures,
  replaceFile,
  storedFiles,
  unlisted,
} from "./stored-files.js";

/**
 * What replaces an erased capture. It keeps what filters and orders read (URL, time, status and type), so
 * that no cursor moves.
 */
function tombstone(capture: Capture): Capture {
  return reviseCapture(capture, {
    headers: [],
    size: 0,
    digest: new Uint8Array(20),
    address: "",
    revisitOf: undefined,
    body: NO_BODY,
  });
}

function unerasedUrls(records: readonly CaptureRecord[], takedowns: Takedowns): string[] {
  return records.filter((record) => takedowns.has(record.url) && !isErased(record)).map(({ url }) => url);
}

/** The taken-down URLs whose captures a listed file still holds. */
async function unerasedIn(files: SegmentFiles, file: StoredFile, takedowns: Takedowns): Promise<string[]> {
  if (file.scrubbed >= takedowns.size) return [];
  const { blocks } = await files.directory(file);
  const affected = blocks.filter(
    ({ bytes, sites }) => bytes > 0 && sites.some((site) => takedowns.affects(site)),
  );
  const urls = affected.length === 0 ? [] : await files.urls(file);
  const found: string[][] = [];
  for (const entry of affected) {
    if (urls.slice(entry.first, entry.first + entry.count).some((url) => takedowns.has(url)))
      found.push(unerasedUrls((await files.block(file, entry, false)).records, takedowns));
  }
  return found.flat();
}

async function eraseInFile(
  store: Pick<Store, "coordinator" | "nodes" | "files">,
  lock: Lock,
  listed: Entry<StoredFile>,
  takedowns: Takedowns,
): Promise<void> {
  const { files } = store;
  const file = listed.value;
  const urls = await files.urls(file);
  const removed = (url: string): boolean => takedowns.has(url);
  const directory = await files.directory(file);
  const blocks: PackedBlock[] = [];
  for (const entry of directory.blocks) {
    const block = entry.bytes === 0 ? undefined : await files.block(file, entry, true);
    const same = copyOfBlock(directory, entry, urls, block?.bytes ?? NO_BODY);
    if (block === undefined || !same.urls.some(removed)) blocks.push(same);
    else {
      const captures = block.captures().map((each) => (removed(each.url) ? tombstone(each) : each));
      blocks.push(await packBlock(captures, undefined, same.born));
    }
  }
  await replaceFile(store, lock, listed, blocks, takedowns.size);
}

/**
 * Rewrites, with tombstones, each listed file that holds a capture which was taken down, and then deletes
 * every unlisted one. It throws unless every node is there and those files are gone. The caller must hold the
 * writer lock.
 */
export async function eraseTakenDown(store: Store, lock: Lock): Promise<void> {
  const { coordinator, nodes } = store;
  const takedowns = await store.takedowns();
  if (takedowns.size === 0) return;
  const clean: Record<string, StoredFile> = {};
  for (const listed of await storedFiles(coordinator)) {
    const { key, value: file } = listed;
    if ((await unerasedIn(store.files, file, takedowns)).length > 0)
      await eraseInFile(store, lock, listed, takedowns);
    else if (file.scrubbed < takedowns.size) clean[key] = { ...file, scrubbed: takedowns.size };
  }
  await applyLocked(coordinator, lock, { put: clean });
  for (const { name: node } of nodes.list) {
    await eraseOrphans(store, lock, node);
    const volume = await nodes.volume(node);
    for (const { name } of await volume.list(SET_ASIDE_FILES))
      warn(
        `${volume.location}/${name} is too damaged to tell whether it holds a page that was taken down; salvage it or delete it`,
      );
  }
}

/** Runs work that erases taken-down pages from a part of the repository, and notes whether it failed. */
export async function recordErasure<T>(store: Store, part: ErasurePart, work: () => Promise<T>): Promise<T> {
  const { size: takedowns } = await store.takedowns();
  if (takedowns === 0) return work();
  const key = KEYS.erasure(part);
  const last = async (): Promise<Erasure | undefined> => (await store.coordinator.get<Erasure>(key))?.value;
  const note = async (failed: boolean): Promise<void> => {
    const before = await last();
    // Once these takedowns have been erased, a later failure is not about them.
    if (before?.takedowns === takedowns && !before.failed) return;
    await store.coordinator.apply({ put: { [key]: { takedowns, failed } satisfies Erasure } });
  };
  const result = await work().catch(async (error) => {
    await note(true).catch(warn);
    throw error;
  });
  await note(false);
  return result;
}

export async function hasErasureFailed({ coordinator }: Store, part: ErasurePart): Promise<boolean> {
  return (await coordinator.get<Erasure>(KEYS.erasure(part)))?.value.failed ?? false;
}

export function erasePages(store: Store): Promise<void> {
  return recordErasure(store, "pages", () =>
    asWriter(store, "an erasure", (lock) => eraseTakenDown(store, lock)),
  );
}

export function unerasedProblem(path: string, urls: readonly string[] = []): CheckProblem {
  const holds = urls.length > 0 ? "still holds" : "may still hold";
  return { message: `${path} ${holds} pages that were taken down`, urls: [...new Set(urls)] };
}

/** The records of an unlisted file. None if it is not in the segment format, or cannot be read, as an upload cannot. */
async function recordsIn(volume: Volume, { name, bytes }: FoundFile): Promise<CaptureRecord[]> {
  if (bytes === 0 || !(await volume.read(name, 0, MAGIC.length)).equals(MAGIC)) return [];
  return [...walkBlocks(await volume.read(name, 0, bytes))].flatMap(({ records }) => records);
}

async function unerasedOrphans(store: Store, node: string, failed: boolean): Promise<CheckProblem[]> {
  const { coordinator, nodes } = store;
  const [volume, takedowns] = [await nodes.volume(node), await store.takedowns()];
  const orphans = async (): Promise<FoundFile[]> =>
    (await unlisted(coordinator, await filesFoundOn(nodes, node, true))).filter(mayHoldCaptures);
  const problems = new Map<string, CheckProblem>();
  for (const file of await orphans()) {
    const records = await recordsIn(volume, file).catch((error) => {
      // One that is gone by now is no problem, and one that may not be read is reported as unknown.
      if (errorCode(error) !== "file_missing" && errorCode(error) !== "volume_failed") throw error;
      return undefined;
    });
    const urls = unerasedUrls(records ?? [], takedowns);
    if (urls.length > 0 || (failed && !records?.length))
      problems.set(file.name, unerasedProblem(`${volume.location}/${file.name}`, urls));
  }
  // A running writer may have listed or deleted some meanwhile.
  return problems.size === 0 ? [] : (await orphans()).flatMap(({ name }) => problems.get(name) ?? []);
}

/**
 * The files that hold bytes which should be gone. Listed files count only after an erasure has failed, since
 * otherwise the next compaction or commit deals with them. Missing nodes and damage are left to `check`.
 */
export async function unerasedPages(store: Store): Promise<CheckProblem[]> {
  const { coordinator, nodes } = store;
  const takedowns = await store.takedowns();
  if (takedowns.size === 0) return [];
  const failed = await hasErasureFailed(store, "pages");
  const listed = failed ? await storedFiles(coordinator) : [];
  const problems: CheckProblem[] = [];
  for (const { name: node } of nodes.list) {
    if ((await nodes.whyUnavailable(node)) !== undefined) continue;
    const { location } = await nodes.volume(node);
    for (const { value: file } of filesOn(node, listed)) {
      const urls = await unerasedIn(store.files, file, takedowns).catch((error) => {
        if (!isDamage(error)) throw error;
        return [];
      });
      if (urls.length > 0) problems.push(unerasedProblem(`${location}/${file.name}`, urls));
    }
    try {
      problems.push(...(await unerasedOrphans(store, node, failed)));
    } catch (error) {
      if (errorCode(error) !== "volume_failed") throw error;
      problems.push({ message: errorMessage(error), urls: [] });
    }
  }
  return problems;
}
