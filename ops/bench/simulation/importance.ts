// How early each order collects a graph's PageRank.

import { rankTable } from "../../../crawler/frontier/ordering/rank-table.js";
import { crawl } from "../../../crawler/run/crawl.js";
import type { FetchOptions } from "../../../crawler/run/options.js";
import type { RankTable } from "../../../crawler/settings.js";
import { sum } from "../../../runtime/collections.js";
import { seededRandom } from "../random.js";
import { cumulative, type Point, saveChart } from "./chart.js";
import { ranksOf, urlIn, type WebGraph, webOf } from "./graphs.js";
import { simulate } from "./simulation.js";

/** In the paper, this share of the pages had a rank from the earlier crawl. */
const KNOWN_SHARE = 0.55;

/** There is only one crawl of each graph, so the earlier one is a random part of it, ranked on its own links. */
function earlierRanks(graph: WebGraph, share: number): RankTable {
  const random = seededRandom(2005);
  const known = [...graph.links.keys()].filter(() => random() < share);
  const numbers = new Map(known.map((page, index) => [page, index]));
  const ranks = ranksOf(
    known.map((page) => graph.links[page].flatMap((target) => numbers.get(target) ?? [])),
  );
  return rankTable(ranks, (index) => urlIn(graph, known[index]));
}

/** The mean, over the whole crawl, of the rank collected so far. */
function meanCollected(ranks: readonly number[]): number {
  return sum(ranks.entries(), ([index, rank]) => rank * (ranks.length - index)) / ranks.length;
}

async function ranksInOrder(graph: WebGraph, ranks: Float64Array, chosen: FetchOptions): Promise<number[]> {
  const fetched: number[] = [];
  const seeds = graph.seeds.map((page) => urlIn(graph, page));
  await simulate(webOf(graph, fetched), ({ store, options }) =>
    crawl(store, { ...options, ...chosen, seeds }),
  );
  return fetched.map((page) => ranks[page]);
}

export async function compareImportance(graph: WebGraph, charts: string | undefined): Promise<void> {
  const ranks = ranksOf(graph.links);
  const orders = new Map<string, FetchOptions>([
    ["breadth", { order: "breadth" }],
    ["opic", { order: "opic" }],
    ["larger-sites", { order: "larger-sites" }],
    ["pagerank, 55% known", { order: "pagerank", orderInputs: { ranks: earlierRanks(graph, KNOWN_SHARE) } }],
    ["pagerank, all known", { order: "pagerank", orderInputs: { ranks: earlierRanks(graph, 1) } }],
  ]);
  const inside = sum(
    graph.links.entries(),
    ([page, targets]) => targets.filter((target) => graph.sites[target] === graph.sites[page]).length,
  );
  const share = (100 * inside) / sum(graph.links, (targets) => targets.length);
  console.log(
    `Cumulative PageRank on ${graph.name}: ${ranks.length} pages, ${graph.seeds.length} sites, ${share.toFixed(1)}% of links within a site`,
  );
  const lines = new Map<string, Point[]>();
  for (const [setting, fetchesAtOnce] of [
    ["one request at a time", 1],
    ["all sites at once", undefined],
  ] as const) {
    for (const [name, order] of orders) {
      // The usual setting decides the default order, which can need no ranks; larger-sites is breadth there.
      if (fetchesAtOnce === undefined && name !== "breadth" && name !== "opic") continue;
      const collected = await ranksInOrder(graph, ranks, { ...order, fetchesAtOnce });
      const curve = cumulative(collected);
      if (fetchesAtOnce === 1) lines.set(name, curve);
      const figures = `mean ${meanCollected(collected).toFixed(3)}, at a tenth ${curve[5][1].toFixed(3)}`;
      console.log(`  ${setting}, ${name}: ${figures}, ${collected.length} pages`);
    }
  }
  saveChart(charts, `pagerank-${graph.name.replace(" ", "-")}`, {
    title: `PageRank collected on ${graph.name}`,
    x: ["Share of pages fetched", 1],
    y: ["Cumulative PageRank", 1],
    lines,
  });
}
