import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { newerFormat } from "../../page/block.js";
import { sum } from "../../runtime/collections.js";
import { usageError } from "../../runtime/errors.js";
import { type Backend, openBackend } from "../nodes/backend.js";
import { type Label, readLabel, withVolume, writeLabel } from "../nodes/label.js";
import { decodeDirectory, TRAILER_BYTES } from "../segment/format.js";
import { uniqueName } from "../segment/write.js";
import { KEYS, type PendingFile, REPOSITORY_FORMAT } from "../state/entries.js";
import { Store } from "../store.js";
import { initialEntries, newRepositoryInfo } from "../update/create-repository.js";
import { SEGMENT_FILES, UPDATE_FILES, type Volume, type VolumeFile } from "../volume/volume.js";

/** Reads the labels at these locations, and those of all the other nodes that the labels name. */
async function findLabels(backend: Backend, locations: readonly string[]): Promise<Label[]> {
  const labels: Label[] = [];
  const wanted = new Set(locations);
  for (const location of wanted) {
    const label = await withVolume(backend, location, readLabel);
    if (label === undefined) continue;
    if (label.format > REPOSITORY_FORMAT) throw newerFormat(location, label.format, REPOSITORY_FORMAT);
    labels.push({ ...label, node: { ...label.node, location } });
    for (const node of label.nodes) wanted.add(node.location);
  }
  if (labels.every((label) => (label.formerId ?? label.id) === (labels[0].formerId ?? labels[0].id)))
    return labels;
  const message = `the nodes found for ${backend.location} belong to more than one repository`;
  throw usageError("node_in_use", message);
}

async function describeFile(volume: Volume, node: string, { name, bytes }: VolumeFile): Promise<PendingFile> {
  const trailer = await volume.read(name, Math.max(0, bytes - TRAILER_BYTES), TRAILER_BYTES);
  const directoryBytes =
    trailer.length < TRAILER_BYTES ? 0 : Math.min(trailer.readUInt32LE(), (bytes - TRAILER_BYTES) >> 1);
  const start = Math.max(0, bytes - TRAILER_BYTES - 2 * directoryBytes);
  const copies = await volume.read(name, start, 2 * directoryBytes);
  const { blocks } = decodeDirectory(copies, directoryBytes, `${volume.location}/${name}`);
  return { node, name, bytes, records: sum(blocks, ({ count }) => count), directoryBytes, scrubbed: 0 };
}

async function pendingEntries(backend: Backend, { node }: Label): Promise<[string, PendingFile][]> {
  return withVolume(backend, node.location, async (volume) => {
    const entries: [string, PendingFile][] = [];
    for (const file of [...(await volume.list(SEGMENT_FILES)), ...(await volume.list(UPDATE_FILES))]) {
      entries.push([KEYS.pending + uniqueName(), await describeFile(volume, node.name, file)]);
    }
    return entries;
  });
}

/**
 * Rebuilds the state of a repository from its page files, which all become pending: commit next.
 * It gets a new id, since snapshots are numbered anew. Undefined if no node is found in it or at `nodeLocations`.
 */
export async function recover(
  location: string,
  nodeLocations: readonly string[] = [],
): Promise<Store | undefined> {
  const inside = join(location, "nodes");
  const names = existsSync(inside) ? readdirSync(inside) : [];
  if (names.length === 0 && nodeLocations.length === 0) return undefined;
  const backend = (await openBackend(location, true)) as Backend;
  return Store.over(backend, async () => {
    const locations = [...names.map(backend.defaultNodeLocation), ...nodeLocations.map(backend.nodeLocation)];
    const labels = await findLabels(backend, locations);
    if (labels.length === 0 || (await backend.coordinator.get(KEYS.repository)) !== undefined) return;
    const repository = newRepositoryInfo(labels[0].settings);
    const nodes = labels.map(({ node }) => node);
    const put = initialEntries(repository, nodes, null);
    for (const label of labels)
      for (const [key, file] of await pendingEntries(backend, label)) put[key] = file;
    for (const { node, id, formerId = id } of labels)
      await writeLabel(backend, { ...repository, node, nodes, formerId });
    rmSync(join(backend.localDirectory(repository.id), "catalog"), { recursive: true, force: true });
    await backend.coordinator.apply({ expect: { [KEYS.repository]: 0 }, put });
  });
}
