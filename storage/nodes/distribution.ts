// The WebBase paper's page distribution policies, which decide the node that stores a record: by hash, or
// uniformly.
import { hash } from "node:crypto";
import type { PageId } from "../../page/id.js";
import type { RepositorySettings } from "../state/settings.js";

export const SLOTS = 256;

/** The unit of hash distribution: an id's last byte. */
export function slotOf(id: PageId): number {
  return Number.parseInt(id.slice(14), 16);
}

/**
 * Chooses nodes for records: call it once for each block, and its result for each record of the block.
 * No reader depends on the choice, so nodes can come and go.
 */
export type Distribution = (blockBytes: number) => (id: PageId) => string;

/** Rendezvous hashing: a new node takes its share of the slots, and no other slot moves. */
export function nodeBySlot(nodes: readonly string[]): (id: PageId) => string {
  if (nodes.length === 1) return () => nodes[0];
  const owners = Array.from({ length: SLOTS }, (_, slot) =>
    nodes.reduce((best, node) =>
      hash("sha256", `${slot} ${node}`) > hash("sha256", `${slot} ${best}`) ? node : best,
    ),
  );
  return (id) => owners[slotOf(id)];
}

/** Whole blocks go to whichever node holds least. */
function uniformly(nodes: readonly string[], used: ReadonlyMap<string, number>): Distribution {
  const loads = nodes.map((node) => ({ node, bytes: used.get(node) ?? 0 }));
  return (bytes) => {
    const least = loads.reduce((best, load) => (load.bytes < best.bytes ? load : best));
    least.bytes += bytes;
    return () => least.node;
  };
}

/** `used` is the bytes that each node holds already. */
export function distribution(
  policy: RepositorySettings["distribution"],
  nodes: readonly string[],
  used: ReadonlyMap<string, number> = new Map(),
): Distribution {
  if (policy === "uniform") return uniformly(nodes, used);
  const nodeOf = nodeBySlot(nodes);
  return () => nodeOf;
}
