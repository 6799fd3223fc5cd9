// `scale [SMALL LARGE]`: time per page and memory at two sizes of a generated web, and the costs that must not grow at all.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatSize } from "../../../page/units.js";
import { printTable } from "../../cli/output.js";
import { openRepository } from "../../repository.js";
import { median, timed } from "../compare.js";
import { type Outcome, runCommand, withGeneratedWeb } from "../generated/processes.js";
import { freshDirectory } from "../inputs.js";

const SITES = 200;
const REPEATS = 5;
const SMALL_COMMIT = 100;

type Cost = Pick<Outcome, "seconds" | "peakBytes">;

interface Costs {
  perPage: Record<string, Cost>;
  fixed: Record<string, number>;
}

async function medianSeconds(work: (round: number) => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (let round = 0; round < REPEATS; round++) times.push((await timed(() => work(round))).seconds);
  return median(times);
}

async function cursorAt(repo: string, limit: number): Promise<string | undefined> {
  const repository = await openRepository(repo);
  const stream = repository.stream({ limit, bodies: false });
  for await (const _ of stream);
  await repository.close();
  return stream.cursor;
}

async function resume(repo: string, cursor: string | undefined): Promise<void> {
  const repository = await openRepository(repo);
  for await (const _ of repository.stream({ cursor })) break;
  await repository.close();
}

async function importSome(repo: string, round: number): Promise<void> {
  const folder = freshDirectory("scale-pages");
  for (let page = 0; page < SMALL_COMMIT; page++)
    writeFileSync(join(folder, `${page}.html`), `<p>round ${round}, page ${page}`);
  await runCommand("import", folder, "--base-url", "http://added.test/", "--repo", repo);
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
  const [url] = await withGeneratedWeb([SITES, pages / SITES], async (seeds) => {
    await step("crawl", "crawl", "--delay", "0", "--no-commit", ...seeds);
    return seeds;
  });
  await step("commit", "commit", "--no-index");
  const stored = JSON.parse((await runCommand("status", "--json", "--repo", repo)).stdout).pages;
  if (stored !== pages) throw new Error(`the crawl stored ${stored} of ${pages} pages`);
  await step("index", "index");
  await step("PageRank", "analyze", "pagerank");
  await step("stream", "cat", "--fields", "url,html");
  await step("compact", "compact");
  const cursor = await cursorAt(repo, pages / 2);
  const fixed = {
    "open and look up": await medianSeconds(() => runCommand("get", url, "--repo", repo)),
    "resume a cursor": await medianSeconds(() => resume(repo, cursor)),
    "commit and index 100 pages": await medianSeconds((round) => importSome(repo, round)),
  };
  return { perPage, fixed };
}

export default async function scale(args: string[]): Promise<void> {
  const sizes = args.length === 2 ? args.map(Number) : [100_000, 1_000_000];
  const [small, large] = [await measure(sizes[0]), await measure(sizes[1])];
  const times = (a: number, b: number, unit: string): string[] => [
    `${a.toPrecision(3)} ${unit}`,
    `${b.toPrecision(3)} ${unit}`,
    (b / a).toFixed(2),
  ];
  await printTable([
    ["", ...sizes, "ratio", "peak heap and buffers"],
    ...Object.entries(small.perPage).map(([name, { seconds, peakBytes }]) => [
      name,
      ...times((1e6 * seconds) / sizes[0], (1e6 * large.perPage[name].seconds) / sizes[1], "µs/page"),
      `${formatSize(peakBytes)}, ${formatSize(large.perPage[name].peakBytes)}`,
    ]),
    ...Object.entries(small.fixed).map(([name, seconds]) => [
      name,
      ...times(1000 * seconds, 1000 * large.fixed[name], "ms"),
    ]),
  ]);
}
