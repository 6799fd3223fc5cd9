import { firstIndex } from "../../runtime/collections.js";
import type { LinkGraph } from "../graph/graph.js";
import { KIND } from "../shards/rows.js";
import type { PageGraph } from "./page-graph.js";
import type { View } from "./view.js";

/** A snapshot's pages as the nodes of a graph, in URL order. It needs no open file. */
export interface SnapshotGraph {
  graph: LinkGraph;
  pageranks: Float64Array;
  urlOf(node: number): string;
  /** Follows redirects. */
  nodeOf(url: string): number | undefined;
}

/** Copies the URLs out of the shards, which may be merged away while an analysis runs. */
export function detachGraph(view: View, { graph, nodeOfDoc, pageranks }: PageGraph): SnapshotGraph {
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
