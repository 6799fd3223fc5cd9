import { quote, usageError, WebBaseError } from "../../page/errors.js";
import { sum } from "../collections.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import { deleteFiles } from "../nodes/delete-files.js";
import { requireUnused, writeLabel } from "../nodes/label.js";
import { labelName } from "../nodes/nodes.js";
import type { Parts } from "../parts.js";
import type { Snapshot } from "../read/snapshot.js";
import { type NodeInfo, type NodeRole, REPOSITORY_FORMAT, type StoredFile } from "../state/entries.js";
import { KEYS } from "../state/keys.js";
import type { Store } from "../store.js";
import { asWriter } from "../update/draft.js";
import { contentOf, INDEX_FILES, type Volume } from "../volume/volume.js";
import { inspectFile } from "./inspect-file.js";
import type { OnProgress } from "./progress.js";
import { storedFiles } from "./stored-files.js";

export interface NodeStatus {
  name: string;
  role: NodeRole;
  location: string;
  state: "up" | "draining" | "down";
  files: number;
  bytes: number;
  freeBytes: number | null;
  /** Pages of the snapshot. */
  pages: number;
  /** The share of its bytes that neither the snapshot nor a coming commit needs, estimated by record counts. */
  fragmentation: number;
}

export async function listNodes(store: Store, snapshot?: Snapshot): Promise<NodeStatus[]> {
  const { nodes } = store.parts;
  await nodes.refresh();
  const shown = new Map(
    (snapshot ?? (await store.snapshot())).manifest.map((entry) => [KEYS.segment(entry.segment), entry]),
  );
  const files = await storedFiles(store.parts);
  const describe = async ({ name, role, draining }: NodeInfo): Promise<NodeStatus> => {
    const volume = await nodes.volume(name);
    const down = (await nodes.fault(name)) !== undefined;
    const own = files.filter(({ value }) => value.node === name);
    const bytes = sum(own, ({ value }) => value.bytes);
    const spent = sum(own, ({ key, value }) =>
      key.startsWith(KEYS.pending) ? 0 : value.bytes * (1 - (shown.get(key)?.captures ?? 0) / value.records),
    );
    return {
      name,
      role,
      location: volume.location,
      state: down ? "down" : draining ? "draining" : "up",
      files: own.length,
      bytes,
      freeBytes: down ? null : ((await volume.freeBytes()) ?? null),
      pages: sum(own, ({ key }) => shown.get(key)?.pages ?? 0),
      fragmentation: bytes === 0 ? 0 : spent / bytes,
    };
  };
  return Promise.all(nodes.list.map(describe));
}

async function saveNodes(
  { coordinator, nodes }: Parts,
  lock: Lock,
  list: readonly NodeInfo[],
): Promise<void> {
  await applyLocked(coordinator, lock, { put: { [KEYS.nodes]: list } });
  await nodes.refresh();
}

/** The node takes its share of new pages at once, and of the stored ones at the next compaction. */
export function addNode({ parts }: Store, typed: string, role: NodeRole = "read"): Promise<NodeInfo> {
  const { backend, id, settings } = parts;
  return asWriter(parts, "adding a node", async (lock) => {
    const { list } = parts.nodes;
    const location = backend.nodeLocation(typed);
    const same = list.find((node) => node.location === location);
    if (same !== undefined) throw usageError("node_in_use", `${quote(typed)} is node ${same.name} already`);
    await requireUnused(backend, location);
    const last = Math.max(
      0,
      ...list.filter((node) => node.role === role).map(({ name }) => Number(name.split("-")[1])),
    );
    const node = { name: `${role}-${last + 1}`, location, role };
    await writeLabel(backend, { format: REPOSITORY_FORMAT, id, settings, node, nodes: [...list, node] });
    await saveNodes(parts, lock, [...list, node]);
    return node;
  });
}

/** Copies a file to a volume, unless it is damaged: the copy may become the only one. */
export async function copyVerified({ nodes }: Parts, file: StoredFile, target: Volume): Promise<void> {
  const { content, problems } = await inspectFile(nodes, file);
  if (problems.length > 0)
    throw new WebBaseError("damage", "damaged_segment", `${problems[0].message}; run webbase check`);
  await target.create(file.name, [content]);
}

function nodeNamed({ nodes, backend }: Parts, typed: string): NodeInfo {
  const node =
    nodes.list.find(({ name }) => name === typed) ??
    nodes.list.find(({ location }) => location === backend.nodeLocation(typed));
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

/** Moves a node's files to the others and takes it off the list. Readers follow each file; run it again after a crash. */
export function drainNode(
  { parts }: Store,
  typed: string,
  { dryRun, lost, onProgress }: DrainOptions = {},
): Promise<DrainSummary> {
  const { nodes } = parts;
  return asWriter(parts, "draining a node", async (lock) => {
    const node = nodeNamed(parts, typed);
    const fault = await nodes.fault(node.name);
    if (lost && fault === undefined)
      throw usageError("node_present", `${node.name} is not missing; drain it without --lost`);
    const holdsFiles = (await storedFiles(parts)).some(({ value }) => value.node === node.name);
    if (fault !== undefined && holdsFiles && !lost) throw fault;
    if (!dryRun)
      await saveNodes(
        parts,
        lock,
        nodes.list.map((each) => (each === node ? { ...node, draining: true } : each)),
      );
    const all = await storedFiles(parts);
    const own = all.filter(({ value }) => value.node === node.name);
    const summary = { node: node.name, files: own.length, bytes: sum(own, ({ value }) => value.bytes) };
    if (dryRun) return summary;
    const loads = (await nodes.writable(node.role)).map((name) => ({
      name,
      bytes: sum(all, ({ value }) => (value.node === name ? value.bytes : 0)),
    }));
    for (const [done, { key, value: file }] of own.entries()) {
      const target = loads.reduce((least, load) => (load.bytes < least.bytes ? load : least));
      target.bytes += file.bytes;
      if (!lost) await copyVerified(parts, file, await nodes.available(target.name));
      await applyLocked(parts.coordinator, lock, { put: { [key]: { ...file, node: target.name } } });
      await deleteFiles(parts, [file]);
      onProgress?.({ done: done + 1, total: own.length });
    }
    const volume = await nodes.volume(node.name);
    for (const file of fault === undefined ? await volume.list(INDEX_FILES) : []) {
      await (await nodes.available(loads[0].name)).create(file.name, contentOf(volume, file));
      await volume.delete(file.name);
    }
    await saveNodes(
      parts,
      lock,
      nodes.list.filter(({ name }) => name !== node.name),
    );
    if (fault === undefined) await volume.delete(labelName(parts.id, node.name));
    return summary;
  });
}
