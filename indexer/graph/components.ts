import type { BowTie } from "../../page/report.js";
import type { Adjacency } from "./adjacency.js";
import type { LinkGraph } from "./graph.js";

/** The search keeps the lists of this many nodes at the end of its path, and decodes others again. */
const KEPT_LISTS = 1024;
const DONE = 2 ** 32 - 1;

export interface Components {
  /** Each node's component. */
  labels: Uint32Array;
  /** Each component's number of nodes. */
  sizes: number[];
}

/** Tarjan's algorithm without recursion, since a path through the web can be as long as the web. */
export function strongComponents({ nodeCount, out }: LinkGraph): Components {
  const [labels, order, lowest, nextLink, path, waiting] = Array.from(
    { length: 6 },
    () => new Uint32Array(nodeCount),
  );
  const kept: { node: number; list: Uint32Array }[] = [];
  const sizes: number[] = [];
  let [visited, depth, waitingCount] = [0, 0, 0];

  function enter(node: number): void {
    order[node] = lowest[node] = ++visited;
    path[depth++] = waiting[waitingCount++] = node;
  }

  function leave(node: number): void {
    depth--;
    if (lowest[node] < order[node]) {
      lowest[path[depth - 1]] = Math.min(lowest[path[depth - 1]], lowest[node]);
      return;
    }
    const before = waitingCount;
    while (order[node] !== DONE) {
      const member = waiting[--waitingCount];
      labels[member] = sizes.length;
      order[member] = DONE;
    }
    sizes.push(before - waitingCount);
  }

  function step(node: number): void {
    const slot = depth % KEPT_LISTS;
    if (kept[slot]?.node !== node) kept[slot] = { node, list: out.neighbours(node) };
    const { list } = kept[slot];
    while (nextLink[node] < list.length && order[list[nextLink[node]]] !== 0) {
      lowest[node] = Math.min(lowest[node], order[list[nextLink[node]++]]);
    }
    if (nextLink[node] < list.length) enter(list[nextLink[node]++]);
    else leave(node);
  }

  for (let root = 0; root < nodeCount; root++) {
    if (order[root] === 0) enter(root);
    while (depth > 0) step(path[depth - 1]);
  }
  return { labels, sizes };
}

/** Marks the nodes that are marked in `start` or can be reached from one that is not `settled`. */
function reach(start: Uint8Array, directions: Adjacency[], settled?: Uint8Array): Uint8Array {
  const reached = start.slice();
  const queue = new Uint32Array(start.length);
  let length = 0;
  for (let node = 0; node < start.length; node++)
    if (start[node] === 1 && settled?.[node] !== 1) queue[length++] = node;
  for (let at = 0; at < length; at++) {
    for (const direction of directions) {
      for (const node of direction.neighbours(queue[at])) {
        if (reached[node] === 0) queue[length++] = node;
        reached[node] = 1;
      }
    }
  }
  return reached;
}

/** The regions of Broder and others, "Graph structure in the Web", around the largest strong component. */
export function bowTie(graph: LinkGraph, { labels, sizes } = strongComponents(graph)): BowTie {
  const largest = sizes.reduce((found, size, label) => (size > sizes[found] ? label : found), 0);
  const core = new Uint8Array(graph.nodeCount).map((_, node) => Number(labels[node] === largest));
  const upstream = reach(core, [graph.in]);
  const downstream = reach(core, [graph.out]);
  // The core's neighbours are all upstream or downstream, so its links need not be read again.
  const either = upstream.map((mark, node) => mark | downstream[node]);
  const fromUpstream = reach(upstream, [graph.out], core);
  const toDownstream = reach(downstream, [graph.in], core);
  const joined = reach(either, [graph.in, graph.out], core);
  const regions: BowTie = { core: 0, in: 0, out: 0, tubes: 0, tendrils: 0, disconnected: 0 };
  for (let node = 0; node < graph.nodeCount; node++) {
    if (core[node]) regions.core++;
    else if (upstream[node]) regions.in++;
    else if (downstream[node]) regions.out++;
    else if (fromUpstream[node] && toDownstream[node]) regions.tubes++;
    else if (joined[node]) regions.tendrils++;
    else regions.disconnected++;
  }
  return regions;
}
