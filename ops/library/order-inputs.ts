// Gets what an ordering needs from outside the crawler: ranks from the index, and example pages.

import { isExampleUrl } from "../../crawler/frontier/ordering/built-in.js";
import { rankTable } from "../../crawler/frontier/ordering/rank-table.js";
import { crawl } from "../../crawler/run/crawl.js";
import { type CrawlOptions, type FetchOptions, rulesOf } from "../../crawler/run/options.js";
import type { RankTable } from "../../crawler/settings.js";
import { isSuccess } from "../../page/capture.js";
import { Page } from "../../page/page.js";
import { requireUrl, siteOf } from "../../page/url.js";
import { sleep, systemClock } from "../../runtime/clock.js";
import { quote, WebBaseError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import { withTemporaryStore } from "./temporary.js";

export function exampleText(page: Page): string {
  return `${page.title()}\n${page.text()}`;
}

/** The ranks of the newest snapshot that has been indexed, if one has. */
async function previousRanks(store: Store): Promise<RankTable | undefined> {
  const { readManifest } = await import("../../indexer/shards/manifest.js");
  const { QueryEngine } = await import("../../indexer/query/engine.js");
  const { manifest } = await readManifest(store);
  if (manifest.shards.length === 0) return undefined;
  const engine = new QueryEngine(store);
  try {
    const snapshot = await store.snapshot(manifest.snapshot).catch(() => store.snapshot());
    const { pageranks, urlOf } = await engine.graph(snapshot);
    return rankTable(pageranks, urlOf);
  } finally {
    await engine.close();
  }
}

/** The operator's headers may hold credentials, which are meant for the sites to crawl. */
function isSeedSite(url: string, { seeds = [] }: FetchOptions & Partial<CrawlOptions>): boolean {
  return seeds.some((seed) => siteOf(requireUrl(typeof seed === "string" ? seed : seed.url)) === siteOf(url));
}

/** A crawl of one page into a scratch repository, so that every rule of the real crawl holds for it. */
async function fetchExample(url: string, options: FetchOptions): Promise<string | undefined> {
  let text: string | undefined;
  await withTemporaryStore((store) =>
    crawl(store, {
      ...options,
      ...{ order: undefined, topic: undefined, filter: undefined, onProgress: undefined, exclude: [] },
      headers: isSeedSite(url, options) ? options.headers : undefined,
      seeds: [url],
      scope: "web",
      maxDepth: 0,
      types: ["html", "text/plain"],
      onPage(page) {
        text = exampleText(page);
      },
    }),
  );
  // The real crawl does not know of this request, so the delay after it is kept here.
  await sleep(options.clock ?? systemClock, rulesOf(options).delayMs, options.signal);
  return text;
}

async function readExample(store: Store, typed: string, options: FetchOptions): Promise<string> {
  const url = requireUrl(typed);
  const stored = await (await store.snapshot()).get(url);
  const known = stored !== undefined && isSuccess(stored.status);
  const text = known ? exampleText(new Page(stored, stored.body)) : await fetchExample(url, options);
  if (text !== undefined || options.signal?.aborted) return text ?? url;
  const remedy = "check the URL and its robots.txt, or give words in its place";
  throw new WebBaseError(
    "failed",
    "no_example",
    `the example page ${quote(url)} could not be fetched; ${remedy}`,
  );
}

/** The options of a crawl or a recrawl, with the `orderInputs` that their order needs. */
export async function withOrderInputs<Options extends FetchOptions>(
  store: Store,
  options: Options,
): Promise<Options> {
  if (options.order === "pagerank" && options.orderInputs?.ranks === undefined) {
    const ranks = await previousRanks(store);
    if (ranks === undefined)
      options.onNotice?.(
        "no snapshot has been indexed, so there are no ranks; links share their page's instead",
      );
    return { ...options, orderInputs: { ranks } };
  }
  const urls = [options.topic ?? []].flat().filter(isExampleUrl);
  if (urls.length === 0) return options;
  const examples = [...(options.orderInputs?.examples ?? [])];
  for (const url of urls) examples.push(await readExample(store, url, options));
  return { ...options, orderInputs: { examples } };
}
