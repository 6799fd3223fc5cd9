import type { Ordering } from "../frontier/ordering.js";
import { shareAmongLinks } from "./link-orders.js";
import { type RankTable, rankIn } from "./rank-table.js";

/** What PageRank gives a page that nothing links to, as a multiple of the mean. */
const LEAST_RANK = 0.15;
/** Stands in for the links of a parent that is not at hand. */
const USUAL_LINKS = 10;

/**
 * Known pages go by their rank in an earlier crawl. A new page gets its parent's rank divided by
 * the parent's links: "historical-pagerank-parent" in Baeza-Yates et al.
 */
export function historicalRanks(table: RankTable): Ordering {
  return {
    start: (url, depth, via = "") =>
      rankIn(table, url) ?? (depth === 0 ? 1 : (rankIn(table, via) ?? LEAST_RANK) / USUAL_LINKS),
    score(page) {
      const inherited = shareAmongLinks(page, page.priority);
      return (link) => rankIn(table, link.url) ?? inherited(link);
    },
  };
}

/** In a recrawl, a page's freshness counts for as much as its rank. Without ranks all pages are equal. */
export async function* byImportance<Page extends { url: string; gain: number }>(
  pages: AsyncIterable<Page>,
  { ranks }: { ranks?: RankTable },
): AsyncGenerator<Page> {
  for await (const page of pages) {
    yield ranks === undefined ? page : { ...page, gain: page.gain * (rankIn(ranks, page.url) ?? LEAST_RANK) };
  }
}
