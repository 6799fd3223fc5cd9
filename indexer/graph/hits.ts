import { evenSample, type LinkGraph, type ScoredNode, topScored } from "./graph.js";

/** How many neighbours each root brings along, in each direction. */
const MAX_ROOT_NEIGHBOURS = 50;
const MAX_ROUNDS = 200;
const TOLERANCE = 1e-10;

export interface Hits {
  /** Each list is best first. All the scores of a kind have unit length together. */
  authorities: ScoredNode[];
  hubs: ScoredNode[];
  /** The size of the neighbourhood. */
  nodes: number;
}

/** Passes each score along every link, and scales the sums to unit length. */
function gather(
  scores: Float64Array,
  from: readonly number[],
  to: readonly number[],
  weights: readonly number[],
): Float64Array {
  const sums = new Float64Array(scores.length);
  for (let i = 0; i < from.length; i++) sums[to[i]] += weights[i] * scores[from[i]];
  const length = Math.sqrt(sums.reduce((total, sum) => total + sum * sum, 0)) || 1;
  return sums.map((sum) => sum / length);
}

/**
 * HITS (Kleinberg, "Authoritative sources in a hyperlinked environment") on `roots` and their neighbours, with
 * weighted links.
 */
export function hits(
  graph: LinkGraph,
  roots: readonly number[],
  weigh: (source: number, target: number) => number = () => 1,
): Hits {
  const around = (root: number): number[] =>
    [graph.out, graph.in].flatMap((side) => [...evenSample(side.neighbours(root), MAX_ROOT_NEIGHBOURS)]);
  const nodes = [...new Set([...roots, ...roots.flatMap(around)])];
  const places = new Map(nodes.map((node, place) => [node, place]));
  const sources: number[] = [];
  const targets: number[] = [];
  const weights: number[] = [];
  for (const [source, node] of nodes.entries()) {
    for (const neighbour of graph.out.neighbours(node)) {
      const target = places.get(neighbour);
      if (target === undefined) continue;
      sources.push(source);
      targets.push(target);
      weights.push(weigh(node, neighbour));
    }
  }

  let hubs: Float64Array = new Float64Array(nodes.length).fill(1);
  let authorities = hubs;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const previous = hubs;
    authorities = gather(hubs, sources, targets, weights);
    hubs = gather(authorities, targets, sources, weights);
    if (hubs.every((score, place) => Math.abs(score - previous[place]) < TOLERANCE)) break;
  }
  const ranked = (scores: Float64Array): ScoredNode[] =>
    topScored(nodes.map((node, place) => ({ node, score: scores[place] })));
  return { authorities: ranked(authorities), hubs: ranked(hubs), nodes: nodes.length };
}
