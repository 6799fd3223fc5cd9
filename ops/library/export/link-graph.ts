// The link graph of the selected pages, read from the page stream: it needs no index, and works through a server.

import { MAX_REDIRECTS } from "../../../indexer/view/view.js";
import { isSuccess } from "../../../page/capture.js";
import { redirectTarget } from "../../../page/redirect.js";
import { siteOf } from "../../../page/url.js";
import { getOrMake } from "../../../runtime/collections.js";
import type { ExportJob } from "./format.js";

export interface Edge {
  /** Places in `ExportedGraph.nodes`. */
  source: number;
  target: number;
  value: string | number;
}

export interface ExportedGraph {
  /** URLs or sites. */
  nodes: readonly string[];
  /** What an edge's value is. */
  valueName: "anchor" | "links";
  edges: AsyncIterable<Edge>;
}

/** The place of each selected page, under its own URL and under each one that redirects to it. */
async function placePages({
  reader,
  filters,
}: ExportJob): Promise<{ nodes: string[]; places: Map<string, number> }> {
  const listing = { snapshot: filters.snapshot, bodies: false, resumable: false };
  const places = new Map<string, number>();
  for await (const { url, status } of reader.stream({ ...filters, ...listing })) {
    if (isSuccess(status) && !places.has(url)) places.set(url, places.size);
  }
  const nodes = [...places.keys()];
  const redirects = new Map<string, string>();
  for await (const { url, record } of reader.stream({ ...listing, status: "all" })) {
    const next = redirectTarget(record);
    if (next !== undefined && !places.has(url)) redirects.set(url, next);
  }
  for (const url of redirects.keys()) {
    let end = url;
    for (let hops = 0; hops < MAX_REDIRECTS && redirects.has(end); hops++) end = redirects.get(end) as string;
    const place = redirects.has(end) ? undefined : places.get(end);
    if (place !== undefined) places.set(url, place);
  }
  return { nodes, places };
}

/** One edge for each ordered pair of different pages, with the first anchor that says anything. */
export async function pageGraph(job: ExportJob): Promise<ExportedGraph> {
  // Three streams have to see the same pages.
  job.filters.snapshot ??= (await job.reader.status()).snapshot;
  const { nodes, places } = await placePages(job);
  const done = new Uint8Array(nodes.length);
  async function* edges(): AsyncGenerator<Edge> {
    for await (const page of job.pages({ keep: ({ status }) => isSuccess(status) })) {
      const source = places.get(page.url);
      if (source === undefined || done[source] === 1) continue;
      done[source] = 1;
      const anchors = new Map<number, string>();
      for (const { url, anchor } of page.links()) {
        const target = places.get(url);
        if (target !== undefined && target !== source && !anchors.get(target)) anchors.set(target, anchor);
      }
      for (const [target, value] of anchors) yield { source, target, value };
    }
  }
  return { nodes, valueName: "anchor", edges: edges() };
}

/** The same graph with each site as one node. An edge counts links; that from a site to itself, the internal ones. */
export async function siteGraph(job: ExportJob): Promise<ExportedGraph> {
  const pages = await pageGraph(job);
  const sites = new Map<string, number>();
  const siteOfPage = pages.nodes.map((url) => getOrMake(sites, siteOf(url), () => sites.size));
  async function* edges(): AsyncGenerator<Edge> {
    const counts = new Map<number, number>();
    for await (const { source, target } of pages.edges) {
      const pair = siteOfPage[source] * sites.size + siteOfPage[target];
      counts.set(pair, (counts.get(pair) ?? 0) + 1);
    }
    for (const [pair, value] of counts)
      yield { source: Math.floor(pair / sites.size), target: pair % sites.size, value };
  }
  return { nodes: [...sites.keys()], valueName: "links", edges: edges() };
}
