import type { Link } from "../../page/content.js";
import { clip, MAX_ANCHOR_LENGTH } from "../shards/indexed.js";
import type { LinkedUrl } from "../shards/rows.js";
import { writeRows } from "./run-file.js";

/** A run is written once its links take about this much memory. */
const RUN_BYTES = 64 * 2 ** 20;
const NODE_BYTES = 350;
const LABEL_BYTES = 120;
const LINK_BYTES = 12;

interface Node {
  docs: number[];
  redirects: number[];
  labels: Map<string, number[]>;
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
    for (const link of links) {
      if (link.url === url) continue;
      const { labels } = this.#node(link.url);
      const anchor = clip(link.anchor, MAX_ANCHOR_LENGTH);
      const sources = labels.get(anchor);
      if (sources === undefined) labels.set(anchor, [doc]);
      else if (sources[sources.length - 1] !== doc) sources.push(doc);
      this.#bytes += sources === undefined ? LABEL_BYTES + link.anchor.length : LINK_BYTES;
    }
  }

  write(path: string): void {
    const rows = [...this.#nodes.keys()].sort().map((url): LinkedUrl => {
      const { docs, redirects, labels } = this.#node(url);
      return [url, docs, redirects, [...labels]];
    });
    writeRows(path, rows);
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
