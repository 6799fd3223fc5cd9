// `soak [MINUTES]`: crawls, recrawls, commits, compactions, queries and streams together, with random kills.
// It fails on any error that a kill does not explain, on a wrong stream, on damage, and on growth.
import { readdirSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, type Reader } from "../../../distribution/client/index.js";
import { sum } from "../../../runtime/collections.js";
import { formatSize } from "../../../runtime/units.js";
import { median } from "../compare.js";
import { freshDirectory } from "../inputs.js";
import { anonymousBytes, firstLine, runCommand, startCommand, withGeneratedWeb } from "../processes.js";

const [SITES, PAGES_PER_SITE, CHURN_MS] = [40, 150, 20_000];
const KILL_CHANCE = 0.4;
const MAX_GROWTH = 1.25;

class Soak {
  readonly counts: Record<string, number> = {};
  readonly failures: string[] = [];
  readonly memory: number[] = [];
  readonly descriptors: number[] = [];
  readonly #endsAt: number;

  constructor(
    readonly repo: string,
    minutes: number,
  ) {
    this.#endsAt = performance.now() + minutes * 60_000;
  }

  async repeat(name: string, pauseMs: number, work: () => Promise<unknown>): Promise<void> {
    for (; performance.now() < this.#endsAt; await sleep(pauseMs)) {
      await work().then(
        () => this.#count(name),
        (error) => this.failures.push(`${name}: ${error.message}`),
      );
    }
  }

  /** Runs a command, and perhaps kills it within `withinMs`. */
  async command(withinMs: number, ...args: string[]): Promise<void> {
    const { child, done } = startCommand([...args, "--repo", this.repo]);
    const timer =
      Math.random() < KILL_CHANCE
        ? setTimeout(() => child.kill("SIGKILL"), Math.random() * withinMs)
        : undefined;
    const { status, stderr } = await done.finally(() => clearTimeout(timer));
    if (status === null && child.killed) this.#count("kills");
    else if (status !== 0)
      throw new Error(`${args[0]} ended with ${status ?? child.signalCode}: ${stderr.trim()}`);
  }

  #count(name: string): void {
    this.counts[name] = (this.counts[name] ?? 0) + 1;
  }
}

/** Reads a snapshot in two halves, the second from a cursor. The SDK verifies the count and the digest. */
async function streamInHalves(base: Reader): Promise<void> {
  const first = base.stream();
  const urls: string[] = [];
  for await (const { url } of first) if (urls.push(url) === 500) break;
  await sleep(1000);
  const second = base.stream({ cursor: first.cursor });
  for await (const { url } of second) urls.push(url);
  const { pages } = await base.status({ snapshot: second.summary?.snapshot });
  if (urls.length !== pages || new Set(urls).size !== pages)
    throw new Error(`${urls.length} pages came, of ${pages}`);
}

async function query(base: Reader): Promise<void> {
  const { hits } = await base.search("section", { offset: Math.floor(Math.random() * 100) });
  if (hits.length === 0) throw new Error("a word that is on every page was not found");
  await base.get(hits[0].url);
  await base.links(hits[0].url, { direction: "in" });
}

/** Without those of the index's current files, which rise and fall as shards merge. Deleted ones do count. */
function countDescriptors(pid: number | undefined): number {
  const counts = (descriptor: string): boolean => {
    try {
      return !/\/index\/[^ ]+$/.test(readlinkSync(`/proc/${pid}/fd/${descriptor}`));
    } catch {
      return false; // It has just been closed.
    }
  };
  return readdirSync(`/proc/${pid}/fd`).filter(counts).length;
}

/** One server lives throughout and is watched; a second is killed and started again under its own stream. */
async function churn(soak: Soak, seeds: string[]): Promise<void> {
  const serve = (port: string): ReturnType<typeof startCommand> =>
    startCommand(["serve", "--repo", soak.repo, "--port", port]);
  const steady = serve("0");
  let restarted = serve("0");
  const urls = await Promise.all([firstLine(steady.child), firstLine(restarted.child)]);
  const [base, restartedBase] = urls.map((url) => connect(url));
  let sites = 5;
  await Promise.all([
    soak.repeat("crawls and recrawls", 0, async () => {
      sites += 5;
      await soak.command(2000, "crawl", "--delay", "0", ...seeds.slice(0, sites));
      await soak.command(10_000, "recrawl", "--all", "--delay", "0");
    }),
    soak.repeat("commits", 2000, () => soak.command(1500, "commit")),
    soak.repeat("expunges and compactions", 10_000, async () => {
      await soak.command(1500, "expunge");
      await soak.command(4000, "compact");
    }),
    soak.repeat("queries", 100, () => query(base)),
    soak.repeat("streams", 1000, () => streamInHalves(base)),
    soak.repeat("streams through restarts", 1000, async () => {
      for await (const _ of restartedBase.stream()) if (Math.random() < 0.01) await sleep(50);
    }),
    soak.repeat("server restarts", 0, async () => {
      await sleep(7000);
      restarted.child.kill("SIGKILL");
      await restarted.done;
      restarted = serve(new URL(urls[1]).port);
      await firstLine(restarted.child);
    }),
    soak.repeat("samples", 2000, async () => {
      soak.memory.push(anonymousBytes(steady.child.pid));
      soak.descriptors.push(countDescriptors(steady.child.pid));
    }),
  ]);
  await Promise.all([base.close(), restartedBase.close()]);
  for (const { child } of [steady, restarted]) child.kill();
  await Promise.all([steady.done, restarted.done]);
}

/** The medians of each quarter of the run. The first is warming up; the last may not exceed the second by much. */
function trend(soak: Soak, name: string, samples: number[], show: (value: number) => string): void {
  const quarter = samples.length >> 2;
  const medians = [0, 1, 2, 3].map((index) => median(samples.slice(index * quarter, (index + 1) * quarter)));
  console.log(`  server ${name} by quarter: ${medians.map(show).join(", ")}`);
  if (medians[3] > MAX_GROWTH * medians[1]) soak.failures.push(`the server's ${name} grew`);
}

async function countStrayFiles(repo: string): Promise<number> {
  const nodes = (await runCommand("nodes", "--json", "--repo", repo)).stdout.trim().split("\n");
  const files = readdirSync(repo, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const counted = files.filter(({ parentPath }) =>
    /[/\\](segments|updates|partial|scratch)\b/.test(parentPath.slice(repo.length)),
  );
  console.log(`  files at the end: ${files.length}`);
  return counted.length - sum(nodes, (line) => JSON.parse(line).files);
}

export default async function soak([minutes = "10"]: string[]): Promise<void> {
  const run = new Soak(freshDirectory("soak"), Number(minutes));
  const at = ["--repo", run.repo];
  await runCommand("init", "--lifetime", "15s", "--pin", "60s", "--history", "latest", ...at);
  await withGeneratedWeb([SITES, PAGES_PER_SITE, CHURN_MS], async (seeds) => {
    await runCommand("crawl", "--delay", "0", ...at, ...seeds.slice(0, 5));
    await churn(run, seeds);
  });
  console.log(
    `soak of ${minutes} minutes: ${Object.entries(run.counts)
      .map(([name, count]) => `${count} ${name}`)
      .join(", ")}`,
  );
  trend(run, "memory", run.memory, formatSize);
  trend(run, "descriptors", run.descriptors, String);
  for (const command of ["commit", "compact", "check"])
    console.log(`  ${(await runCommand(command, ...at)).stdout.trim()}`);
  if ((await countStrayFiles(run.repo)) !== 0) run.failures.push("stray files are left");
  if (run.failures.length > 0)
    throw new Error(
      `${run.failures.length} failures:\n${[...new Set(run.failures)].slice(0, 20).join("\n")}`,
    );
}
