// `scale [SMALL LARGE]`: time per page and memory at two sizes of a generated web, and the costs that must not grow at all.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatSize } from "../../../runtime/units.js";
import { openRepository } from "../../library/repository.js";
import { median, printTable, timed } from "../compare.js";
import { freshDirectory } from "../inputs.js";
import { type CommandResult, runCommand, withGeneratedWeb } from "../processes.js";

const REPEATS = 15;
const SMALL_COMMIT = 100;

/** A repository, the page in the middle of its stream, and the cursor after that page. */
interface Middle {
  repo: string;
  url: string;
  cursor: string | undefined;
}

async function middleOf(repo: string): Promise<Middle> {
  const repository = await openRepository(repo);
  const stream = repository.stream({ limit: (await repository.status()).pages >> 1, bodies: false });
  let url = "";
  for await (const page of stream) url = page.url;
  await repository.close();
  return { repo, url, cursor: stream.cursor };
}

async function resume({ repo, cursor }: Middle): Promise<void> {
  const repository = await openRepository(repo);
  for await (const _ of repository.stream({ cursor })) break;
  await repository.close();
}

async function importSome({ repo }: Middle): Promise<void> {
  const folder = freshDirectory("scale-pages");
  for (let page = 0; page < SMALL_COMMIT; page++)
    writeFileSync(join(folder, `${page}.html`), `<p>${randomUUID()}`);
  await runCommand("import", folder, "--base-url", "http://added.test/", "--repo", repo);
}

const FIXED_COST_WORK: Record<string, (middle: Middle) => Promise<unknown>> = {
  "open and look up": ({ repo, url }) => runCommand("get", url, "--repo", repo),
  "resume a cursor": resume,
  "commit and index 100 pages": importSome,
};

/**
 * For each kind of work that must not slow with the corpus, the median seconds in each repository.
 * Each is short, so the repositories take turns, and a change in the machine's speed affects all alike.
 */
async function fixedCosts(repos: readonly string[]): Promise<Record<string, number[]>> {
  const middles = await Promise.all(repos.map(middleOf));
  const costs: Record<string, number[]> = {};
  for (const [name, work] of Object.entries(FIXED_COST_WORK)) {
    const times = middles.map((): number[] => []);
    for (let round = 0; round < REPEATS; round++)
      for (const [index, middle] of middles.entries())
        times[index].push((await timed(() => work(middle))).seconds);
    costs[name] = times.map(median);
  }
  return costs;
}

const SITES = 200;

type Cost = Pick<CommandResult, "seconds" | "peakBytes">;

interface Costs {
  perPage: Record<string, Cost>;
  repo: string;
}

async function measure(pages: number): Promise<Costs> {
  const repo = freshDirectory(`scale-${pages}`);
  const perPage: Costs["perPage"] = {};
  const step = async (name: string, ...args: string[]): Promise<void> => {
    perPage[name] = await runCommand(...args, "--repo", repo);
    console.error(
      `${pages} pages: ${name} took ${perPage[name].seconds.toFixed(1)} s and ${formatSize(perPage[name].peakBytes)}`,
    );
  };
  await withGeneratedWeb([SITES, pages / SITES], (seeds) =>
    step("crawl", "crawl", "--delay", "0", "--no-commit", ...seeds),
  );
  await step("commit", "commit", "--no-index");
  const stored = JSON.parse((await runCommand("status", "--json", "--repo", repo)).stdout).pages;
  if (stored !== pages) throw new Error(`the crawl stored ${stored} of ${pages} pages`);
  await step("index", "index");
  await step("PageRank", "analyze", "pagerank");
  await step("stream", "cat", "--fields", "url,html");
  await step("compact", "compact");
  return { perPage, repo };
}

export default async function scale(args: string[]): Promise<void> {
  const sizes = args.length === 2 ? args.map(Number) : [100_000, 1_000_000];
  const [small, large] = [await measure(sizes[0]), await measure(sizes[1])];
  const fixed = await fixedCosts([small.repo, large.repo]);
  const times = (a: number, b: number, unit: string): string[] => [
    `${a.toPrecision(3)} ${unit}`,
    `${b.toPrecision(3)} ${unit}`,
    (b / a).toFixed(2),
  ];
  printTable([
    ["", ...sizes, "ratio", "peak heap and buffers"],
    ...Object.entries(small.perPage).map(([name, { seconds, peakBytes }]) => [
      name,
      ...times((1e6 * seconds) / sizes[0], (1e6 * large.perPage[name].seconds) / sizes[1], "µs/page"),
      `${formatSize(peakBytes)}, ${formatSize(large.perPage[name].peakBytes)}`,
    ]),
    ...Object.entries(fixed).map(([name, [a, b]]) => [name, ...times(1000 * a, 1000 * b, "ms")]),
  ]);
}
