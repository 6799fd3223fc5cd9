import type { NodeInfo } from "../../page/status.js";
import { sum } from "../../runtime/collections.js";
import { quote, usageError } from "../../runtime/errors.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import { requireUnused, writeLabel } from "../nodes/label.js";
import type { Snapshot } from "../read/snapshot.js";
import { KEYS, type NodeEntry, type NodeRole, REPOSITORY_FORMAT } from "../state/entries.js";
import type { Store } from "../store.js";
import { asWriter } from "../update/draft.js";
import { bytesOf, filesOn, storedFiles } from "./stored-files.js";

export async function listNodes(store: Store, snapshot?: Snapshot): Promise<NodeInfo[]> {
  const { nodes } = store;
  await nodes.refresh();
  const shown = new Map(
    (snapshot ?? (await store.snapshot())).manifest.map((entry) => [KEYS.segment(entry.segment), entry]),
  );
  const files = await storedFiles(store.coordinator);
  const describe = async ({ name, role, draining }: NodeEntry): Promise<NodeInfo> => {
    const volume = await nodes.volume(name);
    const down = (await nodes.whyUnavailable(name)) !== undefined;
    const own = filesOn(name, files);
    const bytes = bytesOf(own);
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

export async function saveNodes(
  { coordinator, nodes }: Pick<Store, "coordinator" | "nodes">,
  lock: Lock,
  list: readonly NodeEntry[],
): Promise<void> {
  await applyLocked(coordinator, lock, { put: { [KEYS.nodes]: list } });
  await nodes.refresh();
}

/** The node takes its share of new pages at once, and of the stored ones at the next compaction. */
export function addNode(store: Store, typed: string, role: NodeRole = "read"): Promise<NodeEntry> {
  const { backend, id, settings } = store;
  return asWriter(store, "adding a node", async (lock) => {
    const { list } = store.nodes;
    const location = backend.nodeLocation(typed);
    const same = list.find((node) => node.location === location);
    if (same !== undefined) throw usageError("node_in_use", `${quote(typed)} is node ${same.name} already`);
    await requireUnused(backend, location);
    const sameRole = list.filter((node) => node.role === role);
    const last = Math.max(0, ...sameRole.map(({ name }) => Number(name.split("-")[1])));
    const node = { name: `${role}-${last + 1}`, location, role };
    await writeLabel(backend, { format: REPOSITORY_FORMAT, id, settings, node, nodes: [...list, node] });
    await saveNodes(store, lock, [...list, node]);
    return node;
  });
}
