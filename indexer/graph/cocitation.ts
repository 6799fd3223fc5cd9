import { evenSample, type LinkGraph, type ScoredNode, topScored } from "./graph.js";

export const MAX_CITERS = 500;
/** A page with more links than this is an index of everything, and says little about any two of them. */
export const MAX_CITER_LINKS = 2000;

/**
 * The nodes most often linked from the same pages as `node`. The score is the cosine of the two sets
 * of citers, from 0 to 1, so a page that everything links to is not thereby similar to everything.
 */
export function coCited(graph: LinkGraph, node: number, limit: number): ScoredNode[] {
  const citers = graph.in.neighbours(node);
  const sample = evenSample(citers, MAX_CITERS);
  const counts = new Map<number, number>();
  for (const citer of sample) {
    if (graph.out.degree(citer) > MAX_CITER_LINKS) continue;
    for (const other of graph.out.neighbours(citer)) counts.set(other, (counts.get(other) ?? 0) + 1);
  }
  counts.delete(node);
  const scored = Array.from(counts, ([other, count]) => {
    const degree = graph.in.degree(other);
    const shared = Math.min(degree, (count * citers.length) / sample.length);
    return { node: other, score: shared / Math.sqrt(citers.length * degree) };
  });
  return topScored(scored, limit);
}
