// `extract FILE.jsonl.zst`: processor time for the main text of labelled pages in memory, beside resiliparse.
// Our time includes decoding, and the threads that V8 collects garbage and compiles on.
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import type { Readable } from "../../../page/content.js";
import { MainContent } from "../../../page/main-text/main-content.js";
import { sum } from "../../../runtime/collections.js";
import { compare } from "../compare.js";
import { freshDirectory, pythonWith, ROOT, run } from "../inputs.js";
import { captureOf, readLabelledPages } from "../labelled-pages.js";

export default async function extract([path]: string[]): Promise<void> {
  if (path === undefined) throw new Error("usage: npm run bench -- extract wcxb-dev.jsonl.zst");
  const python = pythonWith("resiliparse");
  const input = join(freshDirectory("extract"), "pages.jsonl");
  const pages: Readable[] = [];
  for await (const page of readLabelledPages(path)) {
    pages.push(captureOf(page));
    appendFileSync(input, `${JSON.stringify(page.html)}\n`);
  }
  const megabytes = Math.round(sum(pages, ({ body }) => body.length) / 1e6);
  await compare(
    `extract, ${megabytes} MB`,
    {
      name: "mainText",
      async run() {
        const before = process.cpuUsage();
        for (const page of pages) new MainContent(page).text();
        const { user, system } = process.cpuUsage(before);
        return { seconds: (user + system) / 1e6, work: `${pages.length} pages` };
      },
    },
    {
      name: "resiliparse",
      async run() {
        const [seconds, count] = run(python, [
          join(ROOT, "ops/bench/peers/resiliparse_main_text.py"),
          input,
        ]).split(/\s/);
        return { seconds: Number(seconds), work: `${count} pages` };
      },
    },
  );
}
