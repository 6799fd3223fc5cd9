// The scanner beside parse5, on the pages of Scrapinghub's article extraction benchmark.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { createCapture } from "../../../page/capture.js";
import { Page } from "../../../page/page.js";
import { requireUrl } from "../../../page/url.js";
import { factsFromTree } from "../oracles/page-tree.js";
import type { Tally } from "../tally.js";

export default function pagesSuite(data: string, tally: Tally): void {
  const folder = join(data, "pages/article-extraction-benchmark");
  const truth: Record<string, { url: string }> = JSON.parse(
    readFileSync(join(folder, "ground-truth.json"), "utf8"),
  );
  for (const [name, { url }] of Object.entries(truth)) {
    const body = gunzipSync(readFileSync(join(folder, "html", `${name}.html.gz`)));
    const input = { url: requireUrl(url), fetchedAt: 0, status: 200, headers: [], type: "text/html", body };
    const page = new Page(createCapture(input), body);
    const expected = factsFromTree(page.html(), page.url);
    tally.check(`title of ${url}`, page.title(), expected.title);
    tally.check(`links of ${url}`, page.links(), expected.links);
    tally.check(`text of ${url}`, page.text(), expected.text);
  }
}
