import { join } from "node:path";
import type { Adjacency } from "../../../indexer/graph/adjacency.js";
import { bowTie, strongComponents } from "../../../indexer/graph/components.js";
import { GraphBuilder } from "../../../indexer/graph/graph.js";
import { pageRank } from "../../../indexer/graph/pagerank.js";
import { readSuccessors } from "../../../ops/bench/successors.js";
import { distance, powerIteration } from "../oracles/power-iteration.js";
import type { SuiteResults } from "../results.js";

function firstWrongList(side: Adjacency, lists: number[][]): number {
  return lists.findIndex((list, node) => side.neighbours(node).join() !== list.join());
}

export default function graphSuite(data: string, results: SuiteResults): void {
  const successors = readSuccessors(join(data, "graph/cnr-2000/cnr-2000.graph-txt.gz"));
  const predecessors = successors.map((): number[] => []);
  const builder = new GraphBuilder(successors.length);
  for (const [source, targets] of successors.entries()) {
    builder.add(source, targets);
    for (const target of targets) predecessors[target].push(source);
  }
  const graph = builder.finish();
  results.check("links", graph.linkCount, 3_216_152);
  results.check("first wrong list of successors", firstWrongList(graph.out, successors), -1);
  results.check("first wrong list of predecessors", firstWrongList(graph.in, predecessors), -1);

  const bits = [graph.out, graph.in].map((side) => (8 * side.byteLength) / graph.linkCount);
  results.check("at most 12 bits a link each way", Math.max(...bits) <= 12, true);
  const components = strongComponents(graph);
  results.check("strong components", components.sizes.length, 100_977);
  const largest = components.sizes.reduce((a, b) => Math.max(a, b));
  results.check("the core is the largest component", bowTie(graph, components).core, largest);
  const error = distance(pageRank(graph), powerIteration(successors));
  results.check("PageRank is within 1e-6 of a power iteration, summed over all pages", error < 1e-6, true);
  const [out, back] = bits.map((each) => each.toFixed(2));
  console.log(
    `cnr-2000: ${out} bits a link out and ${back} in, with offsets; PageRank is ${error.toExponential(1)} off`,
  );
}
