import { readContent } from "../../../page/content.js";
import { detectLanguage } from "../../../page/language.js";
import type { Bar } from "../../../page/report.js";
import type { Analysis } from "../analysis.js";
import { BarChart } from "../charts.js";
import type { Corpus } from "../corpus.js";

/** Among the share `sample` of the pages. */
export async function countLanguages(corpus: Corpus, sample = 1): Promise<Bar[]> {
  const chart = new BarChart();
  for await (const page of corpus.captures({ sample })) {
    chart.add(detectLanguage(readContent(page, { text: true })) || "unknown");
  }
  return chart.bars();
}

export default {
  summary: "How many pages are in each language",
  costly: true,
  async run(corpus): Promise<{ language: string; pages: number }[]> {
    return (await countLanguages(corpus)).map(({ label, count }) => ({ language: label, pages: count }));
  },
} satisfies Analysis;
