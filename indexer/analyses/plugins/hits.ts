import { siteOf } from "../../../page/url.js";
import { hits } from "../../graph/hits.js";
import type { Analysis } from "../analysis.js";

export const ROOT_PAGES = 200;

export default {
  summary: "The best authorities and hubs on the topic of a query",
  costly: false,
  takesQuery: true,
  defaultLimit: 20,
  async run(corpus, { query, limit }): Promise<{ role: string; score: number; url: string }[]> {
    const { graph, nodeOf, urlOf } = await corpus.graph();
    const roots = (await corpus.search(query, ROOT_PAGES)).flatMap((url) => nodeOf(url) ?? []);
    // Links within a site are mostly navigation, so they count only where the topic has too few others.
    const betweenSites = hits(
      graph,
      roots,
      (source, target) => siteOf(urlOf(source)) !== siteOf(urlOf(target)),
    );
    const { authorities, hubs } = betweenSites.links >= roots.length ? betweenSites : hits(graph, roots);
    return [
      ...authorities
        .slice(0, Math.ceil(limit / 2))
        .map(({ node, score }) => ({ role: "authority", score, url: urlOf(node) })),
      ...hubs
        .slice(0, Math.floor(limit / 2))
        .map(({ node, score }) => ({ role: "hub", score, url: urlOf(node) })),
    ];
  },
} satisfies Analysis;
