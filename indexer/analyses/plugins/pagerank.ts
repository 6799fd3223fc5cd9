import type { Analysis } from "../analysis.js";

export default {
  summary: "The pages with the highest PageRank",
  costly: false,
  defaultLimit: 20,
  async run(corpus, { limit }): Promise<{ url: string; pagerank: number; inlinks: number }[]> {
    const { graph, pageranks, urlOf } = await corpus.graph();
    const nodes = Uint32Array.from(pageranks.keys()).sort((a, b) => pageranks[b] - pageranks[a] || a - b);
    return Array.from(nodes.subarray(0, limit), (node) => ({
      url: urlOf(node),
      pagerank: pageranks[node],
      inlinks: graph.in.degree(node),
    }));
  },
} satisfies Analysis;
