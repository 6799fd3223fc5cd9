// Ranking on the CACM collection, as a user would get it: import, then search with --any and the defaults.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { LocalReader } from "../../../distribution/local/local-reader.js";
import { getOrMake, sum } from "../../../storage/collections.js";
import { Store } from "../../../storage/store.js";
import type { Tally } from "../tally.js";

/** Anserini's published figure for BM25. */
const LEAST_MAP = 0.312;
const MAIN = fileURLToPath(new URL("../../cli/main.js", import.meta.url));

function readTopics(path: string): Map<string, string> {
  const topics = readFileSync(path, "utf8").matchAll(/<DOCNO>\s*(\d+)\s*<\/DOCNO>(.*?)<\/DOC>/gs);
  return new Map(Array.from(topics, ([, number, text]) => [number, text]));
}

function readJudgments(path: string): Map<string, Set<string>> {
  const relevant = new Map<string, Set<string>>();
  for (const line of readFileSync(path, "utf8").trim().split("\n")) {
    const [topic, , id] = line.split(/\s+/);
    getOrMake(relevant, topic, () => new Set()).add(id);
  }
  return relevant;
}

function averagePrecision(ranked: string[], relevant: Set<string>): number {
  let found = 0;
  return (
    sum(ranked.entries(), ([index, id]) => (relevant.has(id) ? ++found / (index + 1) : 0)) / relevant.size
  );
}

export default async function relevanceSuite(data: string, tally: Tally): Promise<void> {
  const cacm = join(data, "relevance/cacm");
  const directory = mkdtempSync(join(tmpdir(), "webbase-cacm-"));
  const [pages, repository] = [join(directory, "pages"), join(directory, "repository")];
  try {
    mkdirSync(pages);
    execFileSync("tar", ["-xzf", join(cacm, "cacm.tar.gz"), "-C", pages]);
    execFileSync(process.execPath, [
      MAIN,
      "import",
      pages,
      "--base-url",
      "https://cacm.example/",
      "--repo",
      repository,
    ]);
    const reader = new LocalReader(await Store.open(repository));
    tally.check("documents", (await reader.status()).pages, 3204);
    const topics = readTopics(join(cacm, "topics.cacm.txt"));
    const precisions: number[] = [];
    for (const [topic, relevant] of readJudgments(join(cacm, "qrels.cacm.txt"))) {
      const { hits } = await reader.search(topics.get(topic) ?? "", {
        match: "any",
        limit: 1000,
        snippets: false,
      });
      precisions.push(
        averagePrecision(
          hits.map(({ url }) => basename(url, ".html")),
          relevant,
        ),
      );
    }
    await reader.close();
    const map = sum(precisions, (each) => each) / precisions.length;
    console.log(`CACM: MAP ${map.toFixed(4)} over ${precisions.length} queries`);
    tally.check("judged queries", precisions.length, 52);
    tally.check(`MAP ${map.toFixed(4)} is at least ${LEAST_MAP}`, map >= LEAST_MAP, true);
  } finally {
    rmSync(directory, { recursive: true });
  }
}
