import { compareText, getOrMake } from "../../storage/collections.js";
import { mergeSorted } from "../../storage/merge-sorted.js";
import { GraphBuilder, type LinkGraph } from "../graph/graph.js";
import { pageRank } from "../graph/pagerank.js";
import { Ranks } from "../shards/ranks.js";
import { KIND, type NodeRow } from "../shards/rows.js";
import type { Part, View } from "./view.js";

/** Labels, three numbers for each range of them: the part, the first label and the count. */
type Ranges = number[];

interface Targets {
  /** The pages, in URL order. */
  docs: number[];
  /** The labels of the links to each page's own URL; those of `docs[i]` end at `ends[i]`. */
  ranges: Ranges;
  ends: number[];
  /** By page, the labels of links that reach it through redirects. */
  redirected: Map<number, Ranges>;
}

function* nodesOf({ shard }: Part, part: number): Generator<{ node: NodeRow; part: number }> {
  for (const node of shard.nodes) yield { node, part };
}

function findTargets(view: View): Targets {
  const targets: Targets = { docs: [], ranges: [], ends: [], redirected: new Map() };
  let url = "";
  let doc: number | undefined;
  let ranges: Ranges = [];
  const endUrl = (): void => {
    if (doc !== undefined && view.isPage(doc)) {
      targets.docs.push(doc);
      targets.ends.push(targets.ranges.push(...ranges));
    } else if (doc !== undefined && ranges.length > 0) {
      const end = view.follow(url).doc;
      if (end !== undefined) getOrMake(targets.redirected, end, () => []).push(...ranges);
    }
    doc = undefined;
    ranges = [];
  };
  for (const { node, part } of mergeSorted(view.parts.map(nodesOf), (a, b) =>
    compareText(a.node[0], b.node[0]),
  )) {
    const [nodeUrl, firstLabel, labels, docs] = node;
    if (nodeUrl !== url) endUrl();
    url = nodeUrl;
    const { base } = view.parts[part];
    for (const each of docs) if (view.columns.kind[base + each] !== KIND.absent) doc = base + each;
    if (labels > 0) ranges.push(part, firstLabel, labels);
  }
  endUrl();
  return targets;
}

/**
 * The links between a snapshot's pages, through redirects. Nodes are numbered in URL order, so
 * nothing here depends on sharding. Making it reads every link: it is done on demand, or seldom.
 */
export class PageGraph {
  readonly graph: LinkGraph;
  readonly docOfNode: Int32Array;
  /** -1 for a document that is no page. */
  readonly nodeOfDoc: Int32Array;
  #pageranks: Float64Array | undefined;
  #ranks: Ranks | undefined;

  constructor(readonly view: View) {
    const { docs, ranges, ends, redirected } = findTargets(view);
    this.docOfNode = Int32Array.from(docs);
    this.nodeOfDoc = new Int32Array(view.size).fill(-1);
    for (const [node, doc] of docs.entries()) this.nodeOfDoc[doc] = node;
    const backward = new GraphBuilder(docs.length);
    for (const [node, doc] of docs.entries()) {
      const own = ranges.slice(node === 0 ? 0 : ends[node - 1], ends[node]);
      backward.add(node, this.#sources(own.concat(redirected.get(doc) ?? []), node));
    }
    this.graph = backward.finish().transposed();
  }

  /** By node; they sum to 1. */
  get pageranks(): Float64Array {
    this.#pageranks ??= pageRank(this.graph);
    return this.#pageranks;
  }

  get ranks(): Ranks {
    const { key } = this.view.columns;
    this.#ranks ??= Ranks.from(
      Float64Array.from(this.docOfNode, (doc) => key[doc]),
      this.pageranks,
      (node) => this.graph.in.degree(node),
    );
    return this.#ranks;
  }

  #sources(ranges: Ranges, target: number): number[] {
    const nodes: number[] = [];
    for (let at = 0; at < ranges.length; at += 3) {
      const { shard, base } = this.view.parts[ranges[at]];
      for (let label = ranges[at + 1]; label < ranges[at + 1] + ranges[at + 2]; label++) {
        for (const source of shard.sources.inOrder(label).sources) {
          const node = this.nodeOfDoc[base + source];
          if (node >= 0 && node !== target) nodes.push(node);
        }
      }
    }
    return nodes;
  }
}
