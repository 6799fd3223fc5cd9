// A label is a small file on each node that names the node and its repository.
import { usageError } from "../../runtime/errors.js";
import type { NodeEntry, RepositoryInfo } from "../state/entries.js";
import { PARTIAL_FILES, SEGMENT_FILES, UPDATE_FILES, type Volume } from "../volume/volume.js";
import type { Backend } from "./backend.js";
import { LABEL_FILES, labelName } from "./nodes.js";

/** What a node says about itself: enough to rebuild a repository whose state is lost. */
export interface Label extends RepositoryInfo {
  node: NodeEntry;
  /** All the nodes at the time when this one was added. */
  nodes: readonly NodeEntry[];
  /** The id that the repository first had, if it has been recovered. */
  formerId?: string;
  /** The node belongs to a backup, which shares its id with the original. */
  backup?: boolean;
}

export async function withVolume<T>(
  backend: Backend,
  location: string,
  use: (volume: Volume) => Promise<T>,
): Promise<T> {
  const volume = await backend.openVolume(location);
  return use(volume).finally(() => volume.close());
}

/** Throws unless the location is unused, since another repository's files there would be deleted as orphans. */
export function requireUnused(backend: Backend, location: string): Promise<void> {
  return withVolume(backend, location, async (volume) => {
    const holds = async (prefix: string): Promise<boolean> => (await volume.list(prefix)).length > 0;
    // An empty default node is what an interrupted `init` leaves.
    const ours = !backend.isCluster && location.startsWith(backend.defaultNodeLocation(""));
    const reserved = [SEGMENT_FILES, UPDATE_FILES, ...(ours ? [] : [LABEL_FILES, PARTIAL_FILES])];
    if (!(await Promise.all(reserved.map(holds))).includes(true)) return;
    const remedy =
      "choose an empty directory or, if its repository's state is lost, run webbase check --repair";
    throw usageError(
      "node_in_use",
      `${volume.location} is already a node, or has folders of the same names as one; ${remedy}`,
    );
  });
}

export function writeLabel(backend: Backend, label: Label): Promise<void> {
  const { id, node } = label;
  return withVolume(backend, node.location, async (volume) => {
    const name = labelName(id, node.name);
    await volume.create(name, [Buffer.from(`${JSON.stringify(label, null, 2)}\n`)]);
    for (const other of await volume.list(LABEL_FILES))
      if (other.name !== name) await volume.delete(other.name);
  });
}

export async function readLabel(volume: Volume): Promise<Label | undefined> {
  const [file] = await volume.list(LABEL_FILES);
  return file && JSON.parse((await volume.read(file.name, 0, file.bytes)).toString());
}
