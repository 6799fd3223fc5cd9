// The built-in orderings, by name.
import { hash } from "node:crypto";
import { quote, usageError } from "../../runtime/errors.js";
import { breadthFirst, type Ordering } from "../frontier/ordering.js";
import { focusedOn } from "./focused.js";
import { historicalRanks } from "./historical.js";
import { largerSitesFirst, opic } from "./link-orders.js";
import { type RankTable, rankTable } from "./rank-table.js";
import { type Topic, topicOf } from "./topic.js";

const DEFAULT_ORDER = "breadth";

/** What an order needs that the crawler cannot get for itself. */
export interface Guide {
  /** The text of the topic's example pages. */
  examples?: readonly string[];
  /** From the previous snapshot. */
  ranks?: RankTable;
}

/** An ordering as plain data, which can go to a thread. */
export interface OrderSettings {
  name: string;
  /** Priorities that were given under different ids cannot be compared. */
  id: string;
  topic?: Topic;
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
  guide?: Guide;
  ordering?: Ordering;
}

/** Checks the options that choose an order. */
export function orderSettings({ order, topic, guide = {}, ordering }: OrderOptions): OrderSettings {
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
    return { name, id: name === "larger-sites" ? "breadth" : name, ranks: guide.ranks };
  const parts = [topic].flat();
  const id = `focused ${hash("sha1", JSON.stringify(parts))}`;
  // Options are checked before example pages are fetched, so until then their URLs stand in for them.
  const words = guide.examples === undefined ? parts : parts.filter((part) => !isExampleUrl(part));
  return { name, id, topic: topicOf(words, guide.examples) };
}

export function orderingOf(settings: OrderSettings): Ordering {
  return ORDERINGS.get(settings.name)?.(settings) ?? breadthFirst;
}
