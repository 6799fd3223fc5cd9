import { compareText, firstIndex, getOrMake } from "../../runtime/collections.js";
import { mergeSorted } from "../../runtime/merge-sorted.js";
import { Adjacency } from "../graph/adjacency.js";
import { GraphBuilder, LinkGraph } from "../graph/graph.js";
import { pageRank } from "../graph/pagerank.js";
import { Ranks } from "../shards/ranks.js";
import { KIND, type NodeRow } from "../shards/schema.js";
import type { IndexView, ViewShard } from "./view.js";

/**
 * The links between a snapshot's pages, through redirects. Nodes are numbered in URL order, so
 * nothing here depends on sharding.
 */
export interface PageGraph {
  graph: LinkGraph;
  docOfNode: Int32Array;
  /** -1 for a document that is no page. */
  nodeOfDoc: Int32Array;
  /** By node; they sum to 1. */
  pageranks: Float64Array;
  ranks: Ranks;
}

/** Ranges of labels, as three numbers each: the shard's index in the view, the first label and the count. */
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

function* nodesOf({ shard }: ViewShard, index: number): Generator<{ node: NodeRow; shardIndex: number }> {
  for (const node of shard.nodes) yield { node, shardIndex: index };
}

function findTargets(view: IndexView): Targets {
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
  const nodes = mergeSorted(view.shards.map(nodesOf), (a, b) => compareText(a.node[0], b.node[0]));
  for (const { node, shardIndex } of nodes) {
    const [nodeUrl, firstLabel, labels, docs] = node;
    if (nodeUrl !== url) endUrl();
    url = nodeUrl;
    const { base } = view.shards[shardIndex];
    for (const each of docs) if (view.columns.kind[base + each] !== KIND.absent) doc = base + each;
    if (labels > 0) ranges.push(shardIndex, firstLabel, labels);
  }
  endUrl();
  return targets;
}

/** The nodes that these labels' links come from, other than `target`. */
function sourcesOf(view: IndexView, ranges: Ranges, nodeOfDoc: Int32Array, target: number): number[] {
  const nodes: number[] = [];
  for (let at = 0; at < ranges.length; at += 3) {
    const { shard, base } = view.shards[ranges[at]];
    for (let label = ranges[at + 1]; label < ranges[at + 1] + ranges[at + 2]; label++) {
      for (const source of shard.sources.inOrder(label).sources) {
        const node = nodeOfDoc[base + source];
        if (node >= 0 && node !== target) nodes.push(node);
      }
    }
  }
  return nodes;
}

/** Builds the graph and computes its PageRank. This reads every link in the index, so it is costly. */
export function readPageGraph(view: IndexView): PageGraph {
  const { docs, ranges, ends, redirected } = findTargets(view);
  const nodeOfDoc = new Int32Array(view.size).fill(-1);
  for (const [node, doc] of docs.entries()) nodeOfDoc[doc] = node;
  const backward = new GraphBuilder(docs.length);
  for (const [node, doc] of docs.entries()) {
    const own = ranges.slice(node === 0 ? 0 : ends[node - 1], ends[node]);
    backward.add(node, sourcesOf(view, own.concat(redirected.get(doc) ?? []), nodeOfDoc, node));
  }
  const graph = backward.finish().transposed();
  const pageranks = pageRank(graph);
  const keys = Float64Array.from(docs, (doc) => view.columns.key[doc]);
  const ranks = Ranks.from(keys, pageranks, (node) => graph.in.degree(node));
  return { graph, docOfNode: Int32Array.from(docs), nodeOfDoc, pageranks, ranks };
}

/** Restores the classes in a graph that was cloned from another thread. */
export function revivePageGraph({ graph, ranks, ...arrays }: PageGraph): PageGraph {
  const [forward, backward] = [graph.out, graph.in].map(
    ({ offsets, bytes }) => new Adjacency(offsets, bytes),
  );
  return {
    ...arrays,
    graph: new LinkGraph(graph.linkCount, forward, backward),
    ranks: new Ranks(ranks.keys, ranks.pageranks, ranks.inlinks),
  };
}

/** A snapshot's pages as the nodes of a graph, in URL order. It needs no open file. */
export interface SnapshotGraph {
  graph: LinkGraph;
  pageranks: Float64Array;
  urlOf(node: number): string;
  /** Follows redirects. */
  nodeOf(url: string): number | undefined;
}

/** Copies the URLs out of the shards, which may be merged away while an analysis runs. */
export function detachGraph(view: IndexView, { graph, nodeOfDoc, pageranks }: PageGraph): SnapshotGraph {
  const urls: string[] = new Array(graph.nodeCount).fill("");
  const redirects = new Map<string, number>();
  for (let doc = 0; doc < view.size; doc++) {
    if (view.columns.kind[doc] === KIND.absent) continue;
    const [url] = view.row(doc);
    const end = view.isPage(doc) ? doc : view.follow(url).doc;
    if (end === doc) urls[nodeOfDoc[doc]] = url;
    else if (end !== undefined) redirects.set(url, nodeOfDoc[end]);
  }
  return {
    graph,
    pageranks,
    urlOf: (node) => urls[node],
    nodeOf(url) {
      const node = firstIndex(urls, (each) => each >= url);
      return urls[node] === url ? node : redirects.get(url);
    },
  };
}
