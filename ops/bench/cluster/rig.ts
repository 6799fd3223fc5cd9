import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { newTrial, type Trial } from "../../services/services.js";
import { freshDirectory, MAIN } from "../inputs.js";

const WAIT_MS = 600_000;

export interface Running {
  child: ChildProcess;
  /** Its own WEBBASE_CACHE, as on a machine of its own. */
  cache: string;
  /** Its stderr so far. */
  said(): string;
  /** Waits for it to succeed, and gives its stdout. */
  output(): Promise<string>;
}

export async function until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const deadline = performance.now() + WAIT_MS; !(await holds()); await sleep(100))
    if (performance.now() > deadline) throw new Error(`gave up waiting until ${what}`);
}

/** A new cluster repository, and the processes that work on it. */
export class Rig {
  readonly #children: ChildProcess[] = [];

  private constructor(readonly trial: Trial) {}

  static async use<T>(work: (rig: Rig) => Promise<T>): Promise<T> {
    const rig = new Rig(await newTrial());
    try {
      await rig.start("init", "--node", rig.trial.node).output();
      return await work(rig);
    } finally {
      for (const child of rig.#children) child.kill("SIGKILL");
      await rig.trial.discard();
    }
  }

  start(...args: string[]): Running {
    const cache = freshDirectory(`cluster-machine-${this.#children.length}`);
    const env = { ...process.env, WEBBASE_CACHE: cache };
    const child = spawn(process.execPath, [MAIN, ...args, "--repo", this.trial.repo], { env });
    this.#children.push(child);
    const said: Buffer[] = [];
    child.stderr.on("data", (chunk) => said.push(chunk));
    const ended = Promise.all([child.stdout.toArray(), once(child, "close")]);
    const output = async (): Promise<string> => {
      const [chunks, [status]] = await ended;
      if (status !== 0)
        throw new Error(`webbase ${args[0]} exited with ${status}: ${said.join("").slice(-2000)}`);
      return Buffer.concat(chunks).toString();
    };
    return { child, cache, said: () => said.join(""), output };
  }

  async workers(count: number, ...flags: string[]): Promise<Running[]> {
    const all = Array.from({ length: count }, () => this.start("worker", ...flags));
    await until("the workers have started", () => all.every(({ said }) => said().includes("Taking work")));
    return all;
  }
}
