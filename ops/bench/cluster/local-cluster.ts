import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { createScratchRepository, type ScratchRepository } from "../../services/services.js";
import { freshDirectory, MAIN } from "../inputs.js";

const WAIT_MS = 600_000;

export interface ClusterProcess {
  child: ChildProcess;
  /** Its own WEBBASE_CACHE, as on a machine of its own. */
  cache: string;
  /** Its stderr so far. */
  stderr(): string;
  /** Waits for it to succeed, and gives its stdout. */
  output(): Promise<string>;
}

export async function until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const deadline = performance.now() + WAIT_MS; !(await holds()); await sleep(100))
    if (performance.now() > deadline) throw new Error(`gave up waiting until ${what}`);
}

/** A new cluster repository, and the processes that work on it. */
export class LocalCluster {
  readonly #children: ChildProcess[] = [];

  private constructor(readonly repository: ScratchRepository) {}

  static async use<T>(work: (cluster: LocalCluster) => Promise<T>): Promise<T> {
    const cluster = new LocalCluster(await createScratchRepository());
    try {
      await cluster.start("init", "--node", cluster.repository.node).output();
      return await work(cluster);
    } finally {
      for (const child of cluster.#children) child.kill("SIGKILL");
      await cluster.repository.discard();
    }
  }

  start(...args: string[]): ClusterProcess {
    const cache = freshDirectory(`cluster-machine-${this.#children.length}`);
    const env = { ...process.env, WEBBASE_CACHE: cache };
    const child = spawn(process.execPath, [MAIN, ...args, "--repo", this.repository.repo], { env });
    this.#children.push(child);
    const errorOutput: Buffer[] = [];
    child.stderr.on("data", (chunk) => errorOutput.push(chunk));
    const ended = Promise.all([child.stdout.toArray(), once(child, "close")]);
    const output = async (): Promise<string> => {
      const [chunks, [status]] = await ended;
      if (status !== 0)
        throw new Error(`webbase ${args[0]} exited with ${status}: ${errorOutput.join("").slice(-2000)}`);
      return Buffer.concat(chunks).toString();
    };
    return { child, cache, stderr: () => errorOutput.join(""), output };
  }

  async workers(count: number, ...flags: string[]): Promise<ClusterProcess[]> {
    const all = Array.from({ length: count }, () => this.start("worker", ...flags));
    await until("the workers have started", () =>
      all.every(({ stderr }) => stderr().includes("Taking work")),
    );
    return all;
  }
}
