// Link graphs that a simulated crawl can run on.
import { join } from "node:path";
import { GraphBuilder } from "../../../indexer/graph/graph.js";
import { pageRank } from "../../../indexer/graph/pagerank.js";
import { isSuccess } from "../../../page/capture.js";
import { isHtml, readContent } from "../../../page/content.js";
import { redirectTarget } from "../../../page/redirect.js";
import { siteOf } from "../../../page/url.js";
import { capturesIn } from "../captures.js";
import { fullRepository, seeds } from "../inputs.js";
import { readSuccessors } from "../successors.js";
import { ok, type Web } from "./simulation.js";

const NEAR = 5000;
const SMALLEST_SITE = 10;

export interface WebGraph {
  name: string;
  /** Each page's links, in the page's order. */
  links: number[][];
  sites: number[];
  seeds: number[];
}

/**
 * cnr-2000 has no URLs, but its numbering keeps related pages together. So a site is a run of
 * pages, and ends where no link between two near pages crosses.
 */
function deriveSites(links: number[][]): number[] {
  const opened = new Int32Array(links.length + 1);
  for (const [source, targets] of links.entries()) {
    for (const target of targets.filter((each) => Math.abs(each - source) <= NEAR)) {
      opened[Math.min(source, target) + 1]++;
      opened[Math.max(source, target) + 1]--;
    }
  }
  let [crossing, site, start] = [0, 0, 0];
  return links.map((_, page) => {
    crossing += opened[page];
    if (crossing === 0 && page - start >= SMALLEST_SITE) [site, start] = [site + 1, page];
    return site;
  });
}

/** Each site's first page stands for its home page, and is a seed. */
export function cnr2000(data: string): WebGraph {
  const links = readSuccessors(join(data, "graph/cnr-2000/cnr-2000.graph-txt.gz"));
  const sites = deriveSites(links);
  return {
    name: "cnr-2000",
    links,
    sites,
    seeds: [...sites.keys()].filter((page) => sites[page] !== sites[page - 1]),
  };
}

/** The HTML pages of the ten real sites, with redirects resolved. */
export async function realSites(): Promise<WebGraph> {
  const targets = new Map<string, string[]>();
  const redirects = new Map<string, string | undefined>();
  for await (const page of capturesIn(fullRepository(), { status: "all" })) {
    if (!isSuccess(page.status)) redirects.set(page.url, redirectTarget(page));
    else if (isHtml(page)) {
      const { links } = readContent(page, { links: true, anchors: false });
      targets.set(page.url, [...new Set(links.filter((link) => !link.nofollow).map((link) => link.url))]);
    }
  }
  const urls = [...targets.keys()].sort();
  const numbers = new Map(urls.map((url, page) => [url, page]));
  const pagesAt = (list: string[] = []): number[] =>
    list.flatMap((url) => numbers.get(redirects.get(url) ?? url) ?? []);
  const homes = seeds("full");
  return {
    name: "real sites",
    links: urls.map((url) => pagesAt(targets.get(url))),
    sites: urls.map((url) => homes.indexOf(`${siteOf(url)}/`)),
    seeds: pagesAt(homes),
  };
}

export function ranksOf(links: number[][]): Float64Array {
  const builder = new GraphBuilder(links.length);
  for (const [page, targets] of links.entries())
    builder.add(
      page,
      targets.filter((target) => target !== page),
    );
  return pageRank(builder.finish());
}

export function urlIn({ sites }: WebGraph, page: number): string {
  return `http://s${sites[page]}.test/p${page.toString(36)}x`;
}

/** Serves each page as a list of its links, and adds it to `fetched`. */
export function webOf(graph: WebGraph, fetched: number[]): Web {
  return (url) => {
    const name = /\/p(\w+)x$/.exec(url)?.[1];
    if (name === undefined) return undefined;
    const page = Number.parseInt(name, 36);
    fetched.push(page);
    return ok(
      "text/html",
      `<title>${name}x</title>${graph.links[page].map((target) => `<a href="${urlIn(graph, target)}"></a>`).join("")}`,
    );
  };
}
