/** PageRank as a textbook gives it, on plain lists of successors. */
export function powerIteration(successors: readonly (readonly number[])[], damping = 0.85): Float64Array {
  const count = successors.length;
  let ranks = new Float64Array(count).fill(1 / count);
  for (let change = 1; change > 1e-10; ) {
    const passed = new Float64Array(count);
    let danglingRank = 0;
    for (const [node, targets] of successors.entries()) {
      if (targets.length === 0) danglingRank += ranks[node];
      for (const target of targets) passed[target] += ranks[node] / targets.length;
    }
    const next = passed.map((rank) => (1 - damping) / count + damping * (rank + danglingRank / count));
    change = distance(next, ranks);
    ranks = next;
  }
  return ranks;
}

/** The sum of all absolute differences. */
export function distance(a: Float64Array, b: Float64Array): number {
  return a.reduce((sum, value, index) => sum + Math.abs(value - b[index]), 0);
}
