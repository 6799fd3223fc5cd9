// The orderings that --order names. OPIC, larger-sites-first and historical PageRank follow Baeza-Yates et
// al., "Crawling a Country".
import { hash } from "node:crypto";
import type { Link } from "../../../page/content.js";
import { quote, usageError } from "../../../runtime/errors.js";
import type { OrderSettings, RankTable } from "../../settings.js";
import { focusedOn, topicOf } from "./focused.js";
import { breadthFirst, type Ordering, type VisitedPage } from "./ordering.js";
import { rankIn, rankTable } from "./rank-table.js";

/** Splits `amount` equally among a page's distinct targets. A repeated link gets nothing more. */
function shareAmongLinks({ url, links }: VisitedPage, amount: number): (link: Link) => number {
  const targets = new Set(links.map((link) => link.url));
  targets.delete(url);
  const share = amount / targets.size;
  return (link) => (targets.delete(link.url) ? share : 0);
}

const OWN_CASH = 1;

/** Every page starts with the same cash, and passes on all that it has when it is fetched. */
const opic: Ordering = {
  start: (_url, depth) => (depth === 0 ? OWN_CASH : OWN_CASH / 2 ** 20),
  score: (page) => shareAmongLinks(page, OWN_CASH + page.priority),
  merge: (cash, share) => cash + share,
};

/** Breadth-first within a site; among sites, the one with the most URLs waiting. */
const largerSitesFirst: Ordering = { ...breadthFirst, rankSite: ({ queued }) => queued };

/** What PageRank gives a page that nothing links to, as a multiple of the mean. */
export const LEAST_RANK = 0.15;
/** The number of links assumed for a parent page that is not at hand. */
const USUAL_LINKS = 10;

/**
 * Known pages go by their rank in an earlier crawl. A new page gets its parent's rank divided by
 * the parent's links: "historical-pagerank-parent" in Baeza-Yates et al.
 */
function historicalRanks(table: RankTable): Ordering {
  return {
    start: (url, depth, via = "") =>
      rankIn(table, url) ?? (depth === 0 ? 1 : (rankIn(table, via) ?? LEAST_RANK) / USUAL_LINKS),
    score(page) {
      const inherited = shareAmongLinks(page, page.priority);
      return (link) => rankIn(table, link.url) ?? inherited(link);
    },
  };
}

const DEFAULT_ORDER = "breadth";

/** What an ordering needs that the crawler cannot get for itself. ops/library/order-inputs.ts supplies it. */
export interface OrderInputs {
  /** The text of the topic's example pages. */
  examples?: readonly string[];
  /** From the previous snapshot. */
  ranks?: RankTable;
}

const ORDERINGS = new Map<string, (settings: OrderSettings) => Ordering>([
  ["breadth", () => breadthFirst],
  ["opic", () => opic],
  ["larger-sites", () => largerSitesFirst],
  ["pagerank", ({ ranks = rankTable([], String) }) => historicalRanks(ranks)],
  ["focused", ({ topic = [] }) => focusedOn(topic)],
]);

export function isExampleUrl(text: string): boolean {
  return /^https?:\/\/\S+$/i.test(text.trim());
}

interface OrderOptions {
  order?: string;
  topic?: string | readonly string[];
  orderInputs?: OrderInputs;
  ordering?: Ordering;
}

/** Checks the options that choose an order. */
export function orderSettings({ order, topic, orderInputs = {}, ordering }: OrderOptions): OrderSettings {
  if (ordering !== undefined) {
    if (typeof ordering.start === "function" && typeof ordering.score === "function")
      return { name: "own", id: "own" };
    throw usageError("invalid_ordering", "an ordering needs the functions start and score");
  }
  const name = order ?? (topic === undefined ? DEFAULT_ORDER : "focused");
  if (!ORDERINGS.has(name)) {
    throw usageError(
      "unknown_order",
      `there is no order ${quote(name)}; use ${[...ORDERINGS.keys()].join(", ")}`,
    );
  }
  if ((name === "focused") !== (topic !== undefined)) {
    throw usageError(
      "invalid_topic",
      "--order focused and --topic go together; give --topic words or example pages, and no other order",
    );
  }
  if (topic === undefined)
    return { name, id: name === "larger-sites" ? "breadth" : name, ranks: orderInputs.ranks };
  const parts = [topic].flat();
  const id = `focused ${hash("sha1", JSON.stringify(parts))}`;
  // Options are checked before example pages are fetched, so until then their URLs stand in for them.
  const words = orderInputs.examples === undefined ? parts : parts.filter((part) => !isExampleUrl(part));
  return { name, id, topic: topicOf(words, orderInputs.examples) };
}

export function orderingOf(settings: OrderSettings): Ordering {
  return ORDERINGS.get(settings.name)?.(settings) ?? breadthFirst;
}
