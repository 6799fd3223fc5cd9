import type { Link } from "../../page/content.js";
import { clip, MAX_ANCHOR_LENGTH } from "../shards/indexed.js";
import type { LinkedUrl } from "../shards/rows.js";
import { writeRows } from "./run-file.js";

/** A run is written once its links take about this much memory. */
const RUN_BYTES = 64 * 2 ** 20;
const NODE_BYTES = 350;
const LABEL_BYTES = 180;
const LINK_BYTES = 12;

interface Label {
  url: string;
  anchor: string;
  sources: number[];
  /** The label that came next last time. Pages repeat their menus, so this spares most lookups. */
  successor: Label | undefined;
}

interface Node {
  docs: number[];
  redirects: number[];
  labels: Map<string, Label>;
}

/** Gathers links by where they lead and what they say, for a run in URL order. */
export class LinkCollector {
  readonly #nodes = new Map<string, Node>();
  #bytes = 0;

  get isFull(): boolean {
    return this.#bytes >= RUN_BYTES;
  }

  /** Documents must ascend. Links to the page itself are dropped, and repeats count once. */
  add(doc: number, url: string, redirect: string, links: readonly Link[]): void {
    this.#node(url).docs.push(doc);
    if (redirect !== "") this.#node(redirect).redirects.push(doc);
    let previous: Label | undefined;
    for (const link of links) {
      if (link.url === url) continue;
      const guess = previous?.successor;
      const label = guess?.url === link.url && guess.anchor === link.anchor ? guess : this.#label(link, doc);
      if (label.sources[label.sources.length - 1] !== doc) label.sources.push(doc);
      if (previous !== undefined) previous.successor = label;
      previous = label;
      // A string that is kept may be a slice, which keeps all of its page's anchor text.
      this.#bytes += LINK_BYTES + link.anchor.length;
    }
  }

  write(path: string): void {
    const rows = [...this.#nodes.keys()].sort().map((url): LinkedUrl => {
      const { docs, redirects, labels } = this.#node(url);
      return [url, docs, redirects, Array.from(labels, ([anchor, { sources }]) => [anchor, sources])];
    });
    writeRows(path, rows);
  }

  #label({ url, anchor: whole }: Link, doc: number): Label {
    const { labels } = this.#node(url);
    const anchor = clip(whole, MAX_ANCHOR_LENGTH);
    let label = labels.get(anchor);
    if (label === undefined) {
      label = { url, anchor, sources: [doc], successor: undefined };
      labels.set(anchor, label);
      this.#bytes += LABEL_BYTES;
    }
    return label;
  }

  #node(url: string): Node {
    let node = this.#nodes.get(url);
    if (node === undefined) {
      node = { docs: [], redirects: [], labels: new Map() };
      this.#nodes.set(url, node);
      this.#bytes += NODE_BYTES + url.length;
    }
    return node;
  }
}
