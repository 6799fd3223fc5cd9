// The main text on two sets of labelled pages that its model was not trained on.
import { join } from "node:path";
import {
  captureOf,
  type Extraction,
  readArticleBenchmark,
  readLabelledPages,
  scoreByShingles,
  scoreByWords,
} from "../../../ops/bench/labelled-pages.js";
import { MainContent } from "../../../page/main-text/main-content.js";

export default async function extractionSuite(data, results): Promise<void> {
  const sets = [
    ["DAnIEL, by words", readLabelledPages(join(data, "extraction/daniel.jsonl.zst")), scoreByWords, 0.82],
    [
      "article benchmark, by shingles",
      readArticleBenchmark(join(data, "pages/article-extraction-benchmark")),
      scoreByShingles,
      0.95,
    ],
  ] as const;
  for (const [name, pages, score, target] of sets) {
    const extractions: Extraction[] = [];
    for await (const page of pages)
      extractions.push([new MainContent(captureOf(page)).text(), page.expected]);
    const f1 = score(extractions);
    console.log(`  ${name}: F1 ${f1.toFixed(3)} on ${extractions.length} pages`);
    results.check(`${name} reaches ${target}`, f1 >= target, true);
  }
}
