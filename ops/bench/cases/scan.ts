// The HTML scanner beside parse5, on one core, with the pages in memory.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type ContentOptions, type Readable, readContent } from "../../../page/content.js";
import { requireUrl } from "../../../page/url.js";
import { sum } from "../../../runtime/collections.js";
import { type Contender, compare, timed } from "../compare.js";
import { SITES_DIR } from "../inputs.js";
import { factsFromTree } from "../peers/page-tree.js";

/** Runs of neighbouring pages are taken, as a crawl meets them, and one run in this many. */
const RUN_PAGES = 20;
const ONE_RUN_IN = 8;

function samplePages(): Readable[] {
  const paths = readdirSync(SITES_DIR).flatMap((site) =>
    readdirSync(join(SITES_DIR, site), { recursive: true, encoding: "utf8" }).map(
      (path) => `${site}/${path}`,
    ),
  );
  return paths
    .filter((path) => path.endsWith(".html"))
    .sort()
    .filter((_, index) => Math.floor(index / RUN_PAGES) % ONE_RUN_IN === 0)
    .flatMap((path) => {
      try {
        return {
          url: requireUrl(path),
          type: "text/html",
          headers: [],
          body: readFileSync(join(SITES_DIR, path)),
        };
      } catch {
        return []; // A folder, or a link to a file that is not installed.
      }
    });
}

export default async function scan(): Promise<void> {
  const pages = samplePages();
  const megabytes = sum(pages, ({ body }) => body.length) / 1e6;
  let runs = 0;
  const contender = (name: string, countLinks: (page: Readable) => number): Contender => ({
    name,
    async run() {
      // New hosts each time, so that no run profits from the links that an earlier one resolved.
      const host = `//run${runs++}.`;
      const moved = pages.map((page) => ({ ...page, url: page.url.replace("//", host) }));
      const { seconds, result } = await timed(() => sum(moved, countLinks));
      console.error(`${name}: ${Math.round(megabytes / seconds)} MB/s`);
      return { seconds, work: `${pages.length} pages, ${Math.round(megabytes)} MB, ${result} links` };
    },
  });
  const scanner = (name: string, options: ContentOptions): Contender =>
    contender(name, (page) => readContent(page, options).links.length);
  const linksOnly = scanner("links only", { links: true, anchors: false });
  const everything = scanner("text, links and anchors", { text: true, links: true });
  for (const warmUp of [everything, linksOnly]) await warmUp.run();
  const tree = contender(
    "parse5 and a walk of its tree",
    ({ url, body }) => factsFromTree(body.toString(), url).links.length,
  );
  await compare("scan", linksOnly, everything, tree);
}
