// Our crawl to a durable commit, against wget writing a WARC. `crawl full` takes all ten sites.
import { hash } from "node:crypto";
import { formatCount } from "../../../runtime/units.js";
import { compare, timed } from "../compare.js";
import { CRAWL_FLAGS, freshDirectory, seeds, webbase, wget } from "../inputs.js";

/** Equal for two repositories only if they hold the same HTML pages, byte for byte. */
function htmlPages(repository: string): string {
  const listing = webbase("cat", "--repo", repository, "--type", "text/html", "--fields", "url,digest");
  const pages = listing.trim().split("\n").sort();
  return `${formatCount(pages.length, "HTML page")}, digest ${hash("sha1", pages.join("\n")).slice(0, 8)}`;
}

export default async function crawl([set]: string[]): Promise<void> {
  const urls = seeds(set === "full" ? "full" : "small");
  await compare(
    "crawl",
    {
      name: "webbase crawl",
      async run() {
        const repository = freshDirectory("crawl-ours");
        const { seconds } = await timed(() =>
          webbase("crawl", "--repo", repository, ...CRAWL_FLAGS, ...urls),
        );
        return { seconds, work: htmlPages(repository) };
      },
    },
    {
      name: "wget with WARC output",
      async run() {
        const directory = freshDirectory("crawl-wget");
        const { seconds, result: warc } = await timed(() => wget(directory, urls));
        const repository = freshDirectory("crawl-wget-imported");
        webbase("import", "--repo", repository, "--no-index", warc);
        return { seconds, work: htmlPages(repository) };
      },
    },
  );
}
