export interface ScoredNode {
  node: number;
  score: number;
}

/** The highest positive scores, ties by node. */
export function best(scored: readonly ScoredNode[], limit: number): ScoredNode[] {
  const positive = scored.filter(({ score }) => score > 0);
  return positive.sort((a, b) => b.score - a.score || a.node - b.node).slice(0, limit);
}

/** At most `count` nodes, taken at even steps, so that the choice is the same on every run. */
export function evenSample(nodes: Uint32Array, count: number): Uint32Array {
  if (nodes.length <= count) return nodes;
  return Uint32Array.from({ length: count }, (_, i) => nodes[Math.floor((i * nodes.length) / count)]);
}
