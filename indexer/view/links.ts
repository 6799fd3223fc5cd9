import type { Neighbour } from "../../page/answers.js";
import type { Capture } from "../../page/capture.js";
import { readContent } from "../../page/content.js";
import { urlVariants } from "../../page/url.js";
import { compareText } from "../../runtime/collections.js";
import type { Takedowns } from "../../storage/state/head.js";
import { clip, KIND, MAX_ANCHOR_LENGTH } from "../shards/schema.js";
import { type IndexView, MAX_REDIRECTS } from "./view.js";

/** `url` and every URL whose redirects lead to it. */
function aliasesOf(view: IndexView, url: string): Set<string> {
  const aliases = new Set([url]);
  let nearest = [url];
  for (let hops = 0; hops < MAX_REDIRECTS && nearest.length > 0; hops++) {
    const redirects = view.shards.flatMap(({ shard, base }) =>
      nearest.flatMap((each) => shard.node(each)?.[4] ?? []).map((doc) => base + doc),
    );
    nearest = redirects
      .filter((doc) => view.columns.kind[doc] === KIND.redirect)
      .map((doc) => view.row(doc)[0]);
    for (const alias of nearest) aliases.add(alias);
  }
  return aliases;
}

/** Visits the links from other pages that end where a link to `url` does. That need not be a stored page. */
export function visitLinksTo(
  view: IndexView,
  url: string,
  visit: (source: number, anchor: string) => void,
): void {
  const end = view.follow(url);
  const endless = end.doc === undefined && view.docOf(end.url) !== undefined;
  for (const alias of endless ? [url] : aliasesOf(view, end.url)) {
    for (const { shard, base } of view.shards) {
      const [, first = 0, labels = 0] = shard.node(alias) ?? [];
      for (let label = first; label < first + labels; label++) {
        const anchor = shard.anchors.get(label);
        for (const source of shard.sources.get(label).sources) {
          if (base + source !== end.doc && view.isPage(base + source)) visit(base + source, anchor);
        }
      }
    }
  }
}

/**
 * The first of `url` and its variants (other scheme, trailing slash) that is stored or linked to, as in
 * lookups.
 */
export function knownUrlVariant(view: IndexView, url: string): string | undefined {
  return [url, ...urlVariants(url)].find((each) => {
    let known = view.docOf(each) !== undefined;
    if (!known) {
      visitLinksTo(view, each, () => {
        known = true;
      });
    }
    return known;
  });
}

/** Each distinct pair of linking page and anchor text, in URL order. */
export function linksTo(view: IndexView, url: string): Neighbour[] {
  const links: Neighbour[] = [];
  visitLinksTo(view, url, (source, anchor) => links.push({ url: view.row(source)[0], anchor }));
  const compare = (a: Neighbour, b: Neighbour): number =>
    compareText(a.url, b.url) || compareText(a.anchor, b.anchor);
  return links.sort(compare).filter((link, i) => i === 0 || compare(link, links[i - 1]) !== 0);
}

/**
 * Each distinct pair of other URL and anchor text on a page, in the page's order. They are read from
 * the page itself, which costs less than a second copy of every link would.
 */
export function linksFrom(view: IndexView, page: Capture, takedowns: Takedowns): Neighbour[] {
  const links = new Map<string, Neighbour>();
  for (const link of readContent(page, { links: true }).links) {
    const { url } = view.follow(link.url);
    if (url === page.url || takedowns.has(link.url) || takedowns.has(url)) continue;
    const anchor = clip(link.anchor, MAX_ANCHOR_LENGTH);
    links.set(`${url} ${anchor}`, { url, anchor });
  }
  return [...links.values()];
}
