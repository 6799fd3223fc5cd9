import { siteOf } from "../../../page/url.js";
import { type Hits, hits } from "../../graph/hits.js";
import type { SnapshotGraph } from "../../view/page-graph.js";
import type { Analysis } from "../analysis.js";

type HitsRow = { role: string; score: number; url: string };

const ROOT_PAGES = 200;
/** The place in the ranking that a page outside the hits is taken to have. */
const UNRANKED = 10 * ROOT_PAGES;

/**
 * Links within a site are mostly navigation, and at full weight would make its menu the authority on
 * every topic. So they weigh by how well their target matches. `roots` are the hits, best first.
 */
function topicHits({ graph, urlOf }: SnapshotGraph, roots: readonly number[]): Hits {
  const ranks = new Map(roots.map((node, index) => [node, index + 1]));
  return hits(graph, roots, (source, target) =>
    siteOf(urlOf(source)) === siteOf(urlOf(target)) ? (1 + (ranks.get(target) ?? UNRANKED)) ** -0.5 : 1,
  );
}

export default {
  summary: "The best authorities and hubs on the topic of a query",
  costly: false,
  takesQuery: true,
  defaultLimit: 20,
  async run(corpus, { query, limit }): Promise<HitsRow[]> {
    const pages = await corpus.graph();
    const roots = (await corpus.search(query, ROOT_PAGES)).flatMap((url) => pages.nodeOf(url) ?? []);
    const { authorities, hubs } = topicHits(pages, roots);
    const rows = (role: string, scored: Hits["hubs"], count: number): HitsRow[] =>
      scored.slice(0, count).map(({ node, score }) => ({ role, score, url: pages.urlOf(node) }));
    return [
      ...rows("authority", authorities, Math.ceil(limit / 2)),
      ...rows("hub", hubs, Math.floor(limit / 2)),
    ];
  },
} satisfies Analysis;
