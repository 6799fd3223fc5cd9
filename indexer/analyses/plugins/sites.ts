import { siteOf } from "../../../page/url.js";
import type { Analysis } from "../analysis.js";

interface SiteRow {
  site: string;
  pages: number;
  /** The sum over its pages. */
  pagerank: number;
  internalLinks: number;
  /** Links from and to other sites, and how many sites those are. */
  inlinks: number;
  outlinks: number;
  inSites: number;
  outSites: number;
}

function emptyRow(site: string): SiteRow {
  return { site, pages: 0, pagerank: 0, internalLinks: 0, inlinks: 0, outlinks: 0, inSites: 0, outSites: 0 };
}

export default {
  summary: "The link graph summed by site, by falling PageRank",
  costly: true,
  async run(corpus): Promise<SiteRow[]> {
    const { graph, pageranks, urlOf } = await corpus.graph();
    const rows: SiteRow[] = [];
    // Nodes are in URL order, so a site's pages come together.
    const siteOfNode = new Uint32Array(graph.nodeCount).map((_, node) => {
      const site = siteOf(urlOf(node));
      return (rows.at(-1)?.site === site ? rows.length : rows.push(emptyRow(site))) - 1;
    });
    const lastCiter = new Int32Array(rows.length).fill(-1);
    for (const [node, targets] of graph.out) {
      const from = siteOfNode[node];
      rows[from].pages++;
      rows[from].pagerank += pageranks[node];
      for (const target of targets) {
        const to = siteOfNode[target];
        if (to === from) {
          rows[from].internalLinks++;
          continue;
        }
        rows[from].outlinks++;
        rows[to].inlinks++;
        if (lastCiter[to] === from) continue;
        lastCiter[to] = from;
        rows[from].outSites++;
        rows[to].inSites++;
      }
    }
    return rows.sort((a, b) => b.pagerank - a.pagerank);
  },
} satisfies Analysis;
