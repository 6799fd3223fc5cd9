import { quote, usageError, WebBaseError } from "../../runtime/errors.js";
import type { Entry } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import { labelName, type Nodes } from "../nodes/nodes.js";
import type { NodeEntry, StoredFile } from "../state/entries.js";
import type { Store } from "../store.js";
import { asWriter } from "../update/draft.js";
import { contentOf, INDEX_FILES } from "../volume/volume.js";
import { saveNodes } from "./manage-nodes.js";
import type { OnProgress } from "./progress.js";
import { bytesOf, copyVerified, eraseOrphans, filesOn, storedFiles } from "./stored-files.js";

function nodeNamed(nodes: Nodes, typed: string): NodeEntry {
  const node =
    nodes.list.find(({ name }) => name === typed) ??
    nodes.list.find(({ location }) => location === nodes.backend.nodeLocation(typed));
  if (node === undefined)
    throw new WebBaseError(
      "not-found",
      "unknown_node",
      `there is no node ${quote(typed)}; webbase nodes lists them`,
    );
  if (node.role === "update" || nodes.accepting("read").some((name) => name !== node.name)) return node;
  throw usageError("last_node", `${node.name} is the only read node; add another before draining it`);
}

export interface DrainOptions {
  dryRun?: boolean;
  /** The node is gone for good: list its files on other nodes without copying them, for a restore or a repair. */
  lost?: boolean;
  /** Counts files. */
  onProgress?: OnProgress;
}

export interface DrainSummary {
  node: string;
  files: number;
  bytes: number;
}

/** Each file goes to the node that holds least. */
async function moveFiles(
  { coordinator, nodes }: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  node: NodeEntry,
  all: readonly Entry<StoredFile>[],
  { lost, onProgress }: DrainOptions,
): Promise<void> {
  const own = filesOn(node.name, all);
  const loads = (await nodes.writable(node.role)).map((name) => ({
    name,
    bytes: bytesOf(filesOn(name, all)),
  }));
  for (const [done, { key, value: file }] of own.entries()) {
    const target = loads.reduce((least, load) => (load.bytes < least.bytes ? load : least));
    target.bytes += file.bytes;
    if (!lost) await copyVerified(nodes, file, await nodes.available(target.name));
    await applyLocked(coordinator, lock, { put: { [key]: { ...file, node: target.name } } });
    if (!lost) await nodes.deleteFiles([file]);
    onProgress?.({ done: done + 1, total: own.length });
  }
}

/** A cluster's index files are not listed in its state, and may be on any read node. */
async function moveIndexFiles(nodes: Nodes, node: NodeEntry): Promise<void> {
  const volume = await nodes.volume(node.name);
  const [successor] = await nodes.writable(node.role);
  for (const file of await volume.list(INDEX_FILES)) {
    await (await nodes.available(successor)).create(file.name, contentOf(volume, file));
    await volume.delete(file.name);
  }
  for (const { name } of (await volume.oldVersions?.(INDEX_FILES)) ?? []) await volume.delete(name);
}

/** Moves a node's files to the others and takes it off the list. Readers follow each file; run it again after a crash. */
export function drainNode(store: Store, typed: string, options: DrainOptions = {}): Promise<DrainSummary> {
  const { coordinator, nodes } = store;
  return asWriter(store, "draining a node", async (lock) => {
    const node = nodeNamed(nodes, typed);
    const fault = await nodes.whyUnavailable(node.name);
    if (options.lost && fault === undefined)
      throw usageError("node_present", `${node.name} is not missing; drain it without --lost`);
    const holdsFiles = filesOn(node.name, await storedFiles(coordinator)).length > 0;
    if (fault !== undefined && holdsFiles && !options.lost) throw fault;
    const marked = nodes.list.map((each) => (each.name === node.name ? { ...node, draining: true } : each));
    if (!options.dryRun) await saveNodes(store, lock, marked);
    // Listed again, since no ingest can add a file to the node from here on.
    const all = await storedFiles(coordinator);
    const own = filesOn(node.name, all);
    const summary = { node: node.name, files: own.length, bytes: bytesOf(own) };
    if (options.dryRun) return summary;
    await moveFiles(store, lock, node, all, options);
    if (fault === undefined) {
      await moveIndexFiles(nodes, node);
      // No later takedown could reach what stayed on the node.
      await eraseOrphans(store, lock, node.name);
    }
    const volume = await nodes.volume(node.name);
    const others = nodes.list.filter(({ name }) => name !== node.name);
    await saveNodes(store, lock, others);
    if (fault === undefined) await volume.delete(labelName(store.id, node.name));
    return summary;
  });
}
