// Three workers crawl the real sites while one is frozen and thawed, one is killed and PostgreSQL is restarted.
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { getOrMake } from "../../../runtime/collections.js";
import { CORPUS_LISTING, restartPostgres } from "../../services/services.js";
import { timed } from "../compare.js";
import { freshDirectory, ownRealweb, SITES_DIR, seeds, webbase } from "../inputs.js";
import { LocalCluster, until } from "./local-cluster.js";

const DELAY_MS = 10;
const REQUESTS_BETWEEN_FAULTS = 1000;
const PORT = 8481;

function linesOf(text: string): string[] {
  return text.split("\n").filter(Boolean);
}

/** The least time between two requests to one address, in nginx's log. */
function shortestGapMs(log: readonly string[]): number {
  const times = new Map<string, number[]>();
  for (const [time, address] of log.map((line) => line.split(" ")))
    getOrMake(times, address, () => []).push(Math.round(Number(time) * 1000));
  const gaps = [...times.values()].flatMap((own) => own.slice(1).map((time, index) => time - own[index]));
  return gaps.reduce((a, b) => Math.min(a, b));
}

async function crawlThroughFaults(
  cluster: LocalCluster,
  urls: string[],
  requests: () => number,
): Promise<void> {
  const [frozen, killed] = await cluster.workers(3, "--lease", "5s");
  const crawl = cluster.start("crawl", "--delay", `${DELAY_MS}ms`, ...urls);
  const progress = (): Promise<void> => {
    const goal = requests() + REQUESTS_BETWEEN_FAULTS;
    return until("the crawl goes on", () => requests() >= goal);
  };
  const isGone = (pid?: number): boolean => crawl.stderr().includes(`worker ${pid} `);
  await progress();
  frozen.child.kill("SIGSTOP");
  await until("the frozen worker has lost its sites", () => isGone(frozen.child.pid));
  frozen.child.kill("SIGCONT");
  await progress();
  killed.child.kill("SIGKILL");
  await progress();
  await restartPostgres();
  await progress();
  await crawl.output();
  if (!isGone(killed.child.pid)) throw new Error("the worker that was killed held no site");
}

export async function faults(set: "small" | "full"): Promise<void> {
  // An nginx of its own, so that its log holds this crawl alone.
  const directory = freshDirectory("cluster-sites");
  symlinkSync(SITES_DIR, join(directory, "sites"));
  const log = (): string[] => linesOf(readFileSync(join(directory, "access.log"), "latin1"));
  const urls = linesOf(ownRealweb(directory, PORT, "up")).slice(0, seeds(set).length);
  try {
    await LocalCluster.use(async (cluster) => {
      const { seconds } = await timed(() => crawlThroughFaults(cluster, urls, () => log().length));
      const requests = log();
      const shortest = shortestGapMs(requests);
      const corpus = linesOf(await cluster.start(...CORPUS_LISTING).output());
      const single = join(directory, "repository");
      webbase("crawl", "--repo", single, "--delay", "0", "--no-index", ...urls);
      const expected = linesOf(webbase(...CORPUS_LISTING, "--repo", single));
      const differs = expected.find((line, index) => line !== corpus[index]) ?? corpus[expected.length];
      if (differs !== undefined)
        throw new Error(`the corpus differs from a one-process crawl's at ${differs}`);
      if (shortest < DELAY_MS) throw new Error(`two requests to one address were only ${shortest} ms apart`);
      console.log(
        `faults: a freeze, a kill and a restart of PostgreSQL, in a crawl of ${seconds.toFixed(0)} s`,
      );
      console.log(
        `  ${corpus.length} captures, the same as one process gets, from ${requests.length} requests`,
      );
      console.log(
        `  between requests to an address: at least ${shortest} ms, under a delay of ${DELAY_MS} ms`,
      );
      console.log(`  ${(await cluster.start("check").output()).trim()}`);
    });
  } finally {
    ownRealweb(directory, PORT, "down");
  }
}
