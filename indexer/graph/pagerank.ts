import { GROUP_NODES, type Group } from "./adjacency.js";
import type { LinkGraph } from "./graph.js";

const DAMPING = 0.85;
const TOLERANCE = 1e-9;
const MAX_SWEEPS = 200;
const MAX_DECODED_LINKS = 2 ** 25;

/**
 * PageRank (Page, Brin, Motwani and Winograd, "The PageRank citation ranking"): the chance that a random surfer
 * is at each node. From a node without links, and otherwise with chance 1 - DAMPING, the surfer jumps to any node.
 *
 * That vector is proportional to the solution of `rank = 1 + DAMPING * (shares of those who link
 * here)`, which Gauss-Seidel sweeps reach in about half the steps of a power iteration. Up to
 * `maxDecodedLinks` stay decoded between sweeps.
 */
export function pageRank(graph: LinkGraph, maxDecodedLinks = MAX_DECODED_LINKS): Float64Array {
  const { nodeCount } = graph;
  const ranks = new Float64Array(nodeCount);
  const shares = new Float64Array(nodeCount);
  const portions = ranks.map((_, node) => DAMPING / Math.max(1, graph.out.degree(node)));

  function sweep({ first, starts, nodes }: Group): number {
    let change = 0;
    for (let i = 0; i + 1 < starts.length; i++) {
      let rank = 1;
      for (let at = starts[i], end = starts[i + 1]; at < end; at++) rank += shares[nodes[at]];
      change += rank - ranks[first + i]; // Ranks only grow.
      ranks[first + i] = rank;
      shares[first + i] = rank * portions[first + i];
    }
    return change;
  }

  const decoded: Group[] = [];
  let room = maxDecodedLinks;
  let total = 0;
  for (let round = 0; round < MAX_SWEEPS; round++) {
    let change = 0;
    for (let index = 0; index * GROUP_NODES < nodeCount; index++) {
      const group = decoded[index] ?? graph.in.group(index * GROUP_NODES);
      if (round === 0) room -= group.nodes.length;
      if (round === 0 && room >= 0) decoded.push(group);
      change += sweep(group);
    }
    total += change;
    if (change <= TOLERANCE * total) break;
  }
  return ranks.map((rank) => rank / total);
}
