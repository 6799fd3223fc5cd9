// Operations on whole page files that several kinds of maintenance share: list, copy, replace, and delete
// orphans.
import { sum } from "../../runtime/collections.js";
import { WebBaseError } from "../../runtime/errors.js";
import type { Coordinator, Entry } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import type { NodeFile, Nodes } from "../nodes/nodes.js";
import type { BlockEntry, Directory, PackedBlock } from "../segment/directory.js";
import { writeSegmentFile } from "../segment/write.js";
import { KEYS, type StoredFile } from "../state/entries.js";
import type { Store } from "../store.js";
import {
  PARTIAL_FILES,
  SEGMENT_FILES,
  SET_ASIDE_FILES,
  UPDATE_FILES,
  type Volume,
  type VolumeFile,
} from "../volume/volume.js";
import { inspectFile } from "./inspect-file.js";

/** Every file that the repository lists. Pending ones are read first, so that a commit meanwhile hides nothing. */
export async function storedFiles(coordinator: Coordinator): Promise<Entry<StoredFile>[]> {
  return [
    ...(await coordinator.list<StoredFile>(KEYS.pending)),
    ...(await coordinator.list<StoredFile>(KEYS.segments)),
  ];
}

export function filesOn(node: string, files: readonly Entry<StoredFile>[]): Entry<StoredFile>[] {
  return files.filter(({ value }) => value.node === node);
}

export function bytesOf(files: readonly Entry<StoredFile>[]): number {
  return sum(files, ({ value }) => value.bytes);
}

/** Copies a file to a volume, unless it is damaged: the copy may become the only one. */
export async function copyVerified(nodes: Nodes, file: StoredFile, target: Volume): Promise<void> {
  const { content, problems } = await inspectFile(nodes, file);
  if (problems.length > 0)
    throw new WebBaseError("damage", "damaged_segment", `${problems[0].message}; run webbase check`);
  await target.create(file.name, [content]);
}

/** One block of a file, ready to go into another file. `urls` is the whole file's. */
export function copyOfBlock(
  { born }: Directory,
  entry: BlockEntry,
  urls: readonly string[],
  bytes: Uint8Array,
): PackedBlock {
  const end = entry.first + entry.count;
  return {
    bytes,
    summary: entry,
    urls: urls.slice(entry.first, end),
    born: [...born.slice(entry.first, end)],
  };
}

/** Puts a new file in the place of a listed one. Every record must keep its ordinal, so that marks and cursors hold. */
export async function replaceFile(
  { coordinator, nodes }: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  { key, value: old }: Entry<StoredFile>,
  blocks: readonly PackedBlock[],
  scrubbed: number,
): Promise<void> {
  const folder = key.startsWith(KEYS.pending) ? UPDATE_FILES : SEGMENT_FILES;
  const file = await writeSegmentFile(nodes, { node: old.node, folder, scrubbed }, blocks);
  await applyLocked(coordinator, lock, { put: { [key]: { ...old, ...file } } });
  await nodes.deleteFiles([old]);
}

/** Where a node keeps files that can hold captures. */
const PAGE_FOLDERS = [SEGMENT_FILES, UPDATE_FILES, PARTIAL_FILES];

export type FoundFile = NodeFile & VolumeFile;

/** What is in a node's page folders, listed or not. */
export async function filesFoundOn(
  nodes: Nodes,
  node: string,
  withOldVersions: boolean,
): Promise<FoundFile[]> {
  const volume = await nodes.volume(node);
  const found: VolumeFile[][] = [];
  for (const folder of PAGE_FOLDERS) found.push(await volume.list(folder));
  for (const folder of withOldVersions ? [SEGMENT_FILES, UPDATE_FILES, SET_ASIDE_FILES] : [])
    found.push((await volume.oldVersions?.(folder)) ?? []);
  return found.flat().map((file) => ({ ...file, node }));
}

/**
 * Those of the files that the coordinator does not list. An old version of a listed file counts as listed,
 * since it is the only copy if someone has deleted the file by mistake.
 */
export async function unlisted(coordinator: Coordinator, files: readonly FoundFile[]): Promise<FoundFile[]> {
  const listed = new Set((await storedFiles(coordinator)).map(({ value }) => `${value.node} ${value.name}`));
  return files.filter(({ node, name, versionOf = name }) => !listed.has(`${node} ${versionOf}`));
}

/**
 * Deletes the orphans among `found`, and gives them. The order protects running ingests. The caller has
 * listed the nodes' files. Now the node list is rewritten, which makes any ingest that wrote one of them fail
 * to register it, and write it again. Only then are the files compared with the coordinator's list.
 */
async function deleteUnlisted(
  { coordinator, nodes }: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  found: readonly FoundFile[],
): Promise<FoundFile[]> {
  await applyLocked(coordinator, lock, { put: { [KEYS.nodes]: nodes.list } });
  const orphans = await unlisted(coordinator, found);
  await nodes.deleteFiles(orphans);
  return orphans;
}

/**
 * Deletes orphans: files that a crash left on a node, and that the coordinator does not list. The caller must
 * hold the writer lock. On S3 recent files are kept, so that no upload under way is wasted.
 */
export async function deleteOrphans(
  store: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  now = Date.now(),
): Promise<void> {
  const { nodes } = store;
  const found: FoundFile[] = [];
  for (const { name: node } of nodes.list) {
    if ((await nodes.whyUnavailable(node)) !== undefined) continue;
    const { graceMs } = await nodes.volume(node);
    for (const file of await filesFoundOn(nodes, node, false))
      if (graceMs === undefined || file.modifiedAt + graceMs < now) found.push(file);
  }
  await deleteUnlisted(store, lock, found);
}

/** The folder that an unfinished upload to S3 was meant for. Undefined for any other file. */
export function uploadFolder({ name }: VolumeFile): string | undefined {
  return name.startsWith(PARTIAL_FILES) ? name.match(/^[^/]+\/[^/]+\/([^/]+\/)/)?.[1] : undefined;
}

/** False for an upload to another folder, which may be an index build's or a nested repository's. */
export function mayHoldCaptures(file: VolumeFile): boolean {
  return [undefined, SEGMENT_FILES, UPDATE_FILES, SET_ASIDE_FILES].includes(uploadFolder(file));
}

/** Throws if a file that was deleted without an error is still there. */
export function requireGone(
  volume: Volume,
  deleted: readonly VolumeFile[],
  present: readonly VolumeFile[],
): void {
  const names = new Set(deleted.map(({ name }) => name));
  const kept = present.find(({ name }) => names.has(name));
  if (kept === undefined) return;
  const message = `${volume.location}/${kept.name} is still there after it was deleted; delete it by other means`;
  throw new WebBaseError("failed", "volume_failed", message);
}

/**
 * Deletes a node's orphans, however recent, and their old versions, and verifies that they are durably gone.
 * The caller must hold the writer lock.
 */
export async function eraseOrphans(
  store: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  node: string,
): Promise<void> {
  const volume = await store.nodes.available(node);
  const find = async (withOldVersions: boolean): Promise<FoundFile[]> =>
    (await filesFoundOn(store.nodes, node, withOldVersions)).filter(mayHoldCaptures);
  const files = await deleteUnlisted(store, lock, await find(false));
  // Deleting a file is what makes an old version of it, so those are listed afterwards.
  const oldVersions = (await find(true)).filter(({ versionOf }) => versionOf !== undefined);
  const versions = oldVersions.length > 0 ? await deleteUnlisted(store, lock, oldVersions) : [];
  for (const folder of PAGE_FOLDERS) await volume.syncDeletions?.(folder);
  requireGone(volume, [...files, ...versions], await find(versions.length > 0));
}

/** Deletes the orphans of every node. After a takedown any of them may hold its bytes, and so they are erased. */
export async function sweepNodes(store: Store, lock: Lock): Promise<void> {
  if ((await store.takedowns()).size === 0) return deleteOrphans(store, lock);
  for (const { name } of store.nodes.list) await eraseOrphans(store, lock, name);
}
