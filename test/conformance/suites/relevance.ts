// Ranking on the CACM collection, as a user would get it: import, then search with --any and the defaults.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { createRepository, type Reader } from "../../../ops/library/index.js";
import { withTemporaryDirectory } from "../../../ops/library/temporary.js";
import { getOrMake, sum } from "../../../runtime/collections.js";
import type { SuiteResults } from "../results.js";

/** Anserini's published figure for BM25. */
const LEAST_MAP = 0.312;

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

async function checkRanking(reader: Reader, cacm: string, results: SuiteResults): Promise<void> {
  results.check("documents", (await reader.status()).pages, 3204);
  const topics = readTopics(join(cacm, "topics.cacm.txt"));
  const precisions: number[] = [];
  for (const [topic, relevant] of readJudgments(join(cacm, "qrels.cacm.txt"))) {
    const { hits } = await reader.search(topics.get(topic) ?? "", {
      match: "any",
      limit: 1000,
      snippets: false,
    });
    const ranked = hits.map(({ url }) => basename(url, ".html"));
    precisions.push(averagePrecision(ranked, relevant));
  }
  const map = sum(precisions, (each) => each) / precisions.length;
  console.log(`CACM: MAP ${map.toFixed(4)} over ${precisions.length} queries`);
  results.check("judged queries", precisions.length, 52);
  results.check(`MAP ${map.toFixed(4)} is at least ${LEAST_MAP}`, map >= LEAST_MAP, true);
}

export default function relevanceSuite(data: string, results: SuiteResults): Promise<void> {
  const cacm = join(data, "relevance/cacm");
  return withTemporaryDirectory(async (directory) => {
    const pages = join(directory, "pages");
    mkdirSync(pages);
    execFileSync("tar", ["-xzf", join(cacm, "cacm.tar.gz"), "-C", pages]);
    const repository = await createRepository(join(directory, "repository"));
    try {
      await repository.import([pages], { baseUrl: "https://cacm.example/" });
      await checkRanking(repository, cacm, results);
    } finally {
      await repository.close();
    }
  });
}
