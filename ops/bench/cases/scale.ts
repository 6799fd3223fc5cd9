// `scale [SMALL LARGE]`: time per page and memory at two sizes of a generated web, and the costs that must not grow at all.
import { formatSize } from "../../../runtime/units.js";
import { printTable } from "../../cli/output.js";
import { fixedCosts } from "../generated/fixed-costs.js";
import { type Outcome, runCommand, withGeneratedWeb } from "../generated/processes.js";
import { freshDirectory } from "../inputs.js";

const SITES = 200;

type Cost = Pick<Outcome, "seconds" | "peakBytes">;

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
  await printTable([
    ["", ...sizes, "ratio", "peak heap and buffers"],
    ...Object.entries(small.perPage).map(([name, { seconds, peakBytes }]) => [
      name,
      ...times((1e6 * seconds) / sizes[0], (1e6 * large.perPage[name].seconds) / sizes[1], "µs/page"),
      `${formatSize(peakBytes)}, ${formatSize(large.perPage[name].peakBytes)}`,
    ]),
    ...Object.entries(fixed).map(([name, [a, b]]) => [name, ...times(1000 * a, 1000 * b, "ms")]),
  ]);
}
