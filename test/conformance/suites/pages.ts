// The scanner beside parse5, on the pages of Scrapinghub's article extraction benchmark.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { factsFromTree } from "../../../ops/bench/peers/page-tree.js";
import { createCapture } from "../../../page/capture.js";
import { Page } from "../../../page/page.js";
import { requireUrl } from "../../../page/url.js";
import type { SuiteResults } from "../results.js";

export default function pagesSuite(data: string, results: SuiteResults): void {
  const folder = join(data, "pages/article-extraction-benchmark");
  const truth: Record<string, { url: string }> = JSON.parse(
    readFileSync(join(folder, "ground-truth.json"), "utf8"),
  );
  for (const [name, { url }] of Object.entries(truth)) {
    const body = gunzipSync(readFileSync(join(folder, "html", `${name}.html.gz`)));
    const input = { url: requireUrl(url), fetchedAt: 0, status: 200, headers: [], type: "text/html", body };
    const page = new Page(createCapture(input), body);
    const expected = factsFromTree(page.html(), page.url);
    results.check(`title of ${url}`, page.title(), expected.title);
    results.check(`links of ${url}`, page.links(), expected.links);
    results.check(`text of ${url}`, page.text(), expected.text);
  }
}
