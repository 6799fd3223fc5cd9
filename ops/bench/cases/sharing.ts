// `sharing [MINUTES]`: eight processes open, read and close one repository beside a server, crawls and
// compactions. All but the server are killed at random. It fails if a survivor sees any error.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect } from "../../../distribution/client/index.js";
import { errorMessage } from "../../../runtime/errors.js";
import { freshDirectory } from "../inputs.js";
import { runCommand, startCommand, withGeneratedWeb, withServer } from "../processes.js";

const READER = fileURLToPath(new URL("../programs/open-and-close.js", import.meta.url));
const READERS = 8;
const [SITES, PAGES_PER_SITE, CHURN_MS] = [4, 60, 5000];
/** Each reader, and every other writer, is killed at a random moment within this time. */
const LIFETIME_MS = 40_000;

class Sharing {
  readonly counts = new Map<string, number>();
  readonly errors: string[] = [];
  readonly #endsAt: number;

  constructor(
    readonly repo: string,
    minutes: number,
  ) {
    this.#endsAt = performance.now() + minutes * 60_000;
  }

  async repeat(pauseMs: number, work: () => Promise<void>): Promise<void> {
    for (; performance.now() < this.#endsAt; await sleep(pauseMs))
      await work().catch((error) => this.errors.push(errorMessage(error)));
  }

  count(name: string): void {
    this.counts.set(name, (this.counts.get(name) ?? 0) + 1);
  }

  async reader(url: string): Promise<void> {
    const child = spawn(process.execPath, [READER, this.repo, url], { stdio: ["ignore", "pipe", "inherit"] });
    const closed = once(child, "close");
    let timer: NodeJS.Timeout | undefined;
    for await (const line of createInterface(child.stdout)) {
      // Counted from its first round, so that on a busy machine it is not killed while it loads.
      timer ??= setTimeout(() => child.kill("SIGKILL"), this.#lifetimeMs());
      if (line === "ok") this.count("rounds of open, read and close");
      else this.errors.push(line);
    }
    const [status, signal] = await closed.finally(() => clearTimeout(timer));
    if (signal !== "SIGKILL") throw new Error(`a reader ended with ${status ?? signal}`);
    this.count("readers killed");
  }

  async writer(name: string, ...args: string[]): Promise<void> {
    const { child, done } = startCommand([...args, "--repo", this.repo]);
    const isSpared = Math.random() < 0.5;
    const timer = isSpared ? undefined : setTimeout(() => child.kill("SIGKILL"), this.#lifetimeMs());
    const { status, stderr } = await done.finally(() => clearTimeout(timer));
    if (status !== 0 && child.signalCode !== "SIGKILL")
      throw new Error(`${args[0]} ended with ${status ?? child.signalCode}: ${stderr.trim()}`);
    this.count(`${name} ${status === 0 ? "finished" : "killed"}`);
  }

  #lifetimeMs(): number {
    return Math.min(Math.random() * LIFETIME_MS, this.#endsAt - performance.now());
  }
}

async function share(run: Sharing, server: string, url: string): Promise<void> {
  const base = connect(server);
  const query = async (): Promise<void> => {
    if ((await base.get(url))?.url !== url) throw new Error("the server did not find a page");
    for await (const _ of base.stream({ limit: 3, resumable: false }));
    for (const path of ["/healthz", `/cdx?url=${url}`]) {
      const response = await fetch(server + path);
      const text = await response.text();
      if (!response.ok || text === "") throw new Error(`${path} answered ${response.status}: ${text}`);
    }
    run.count("rounds of server requests");
  };
  await Promise.all([
    ...Array.from({ length: READERS }, () => run.repeat(0, () => run.reader(url))),
    run.repeat(0, () => run.writer("crawls", "recrawl", "--all", "--delay", "0")),
    run.repeat(1000, () => run.writer("compactions", "compact")),
    run.repeat(100, query),
  ]).finally(() => base.close());
}

export default async function sharing([minutes = "5"]: string[]): Promise<void> {
  const repo = freshDirectory("sharing");
  await withGeneratedWeb([SITES, PAGES_PER_SITE, CHURN_MS], async (seeds) => {
    await runCommand("crawl", "--delay", "0", "--repo", repo, ...seeds);
    const run = new Sharing(repo, Number(minutes));
    await withServer(repo, (server) => share(run, server, seeds[0]));
    console.log(`sharing for ${minutes} minutes: ${run.errors.length} errors`);
    for (const [name, count] of run.counts) console.log(`  ${count} ${name}`);
    console.log(`  ${(await runCommand("check", "--repo", repo)).stdout.trim()}`);
    if (run.errors.length > 0) throw new Error([...new Set(run.errors)].slice(0, 20).join("\n"));
  });
}
