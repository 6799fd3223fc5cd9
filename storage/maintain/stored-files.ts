// Operations on whole page files that several kinds of maintenance share: list, copy, replace, and delete
// orphans.
import { sum } from "../../runtime/collections.js";
import { WebBaseError } from "../../runtime/errors.js";
import type { Coordinator, Entry } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import type { Nodes } from "../nodes/nodes.js";
import type { BlockEntry, Directory, PackedBlock } from "../segment/directory.js";
import { writeSegmentFile } from "../segment/write.js";
import { KEYS, type StoredFile } from "../state/entries.js";
import type { Store } from "../store.js";
import { PARTIAL_FILES, SEGMENT_FILES, UPDATE_FILES, type Volume } from "../volume/volume.js";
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

/**
 * Deletes orphans: files that a crash left on a node, and that the coordinator does not list. The caller must
 * hold the writer lock. The order protects running ingests. First the nodes' files are listed. Then the node
 * list is rewritten, which makes any ingest that wrote one of them fail to register it, and write it again.
 * Only then are the files compared with the coordinator's list. On S3 recent files are kept too, so that no
 * upload under way is wasted.
 */
export async function deleteOrphans(
  { coordinator, nodes }: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  now = Date.now(),
): Promise<void> {
  const candidates: Pick<StoredFile, "node" | "name">[] = [];
  for (const { name: node } of nodes.list) {
    if ((await nodes.whyUnavailable(node)) !== undefined) continue;
    const volume = await nodes.volume(node);
    for (const folder of [SEGMENT_FILES, UPDATE_FILES, PARTIAL_FILES]) {
      for (const { name, modifiedAt } of await volume.list(folder))
        if (volume.graceMs === undefined || modifiedAt + volume.graceMs < now)
          candidates.push({ node, name });
    }
  }
  await applyLocked(coordinator, lock, { put: { [KEYS.nodes]: nodes.list } });
  const listed = new Set((await storedFiles(coordinator)).map(({ value }) => `${value.node} ${value.name}`));
  await nodes.deleteFiles(candidates.filter(({ node, name }) => !listed.has(`${node} ${name}`)));
}
