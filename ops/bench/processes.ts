// Starting and watching processes. Memory is read from Linux's /proc.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { MAIN } from "./inputs.js";

export interface CommandResult {
  status: number | null;
  seconds: number;
  /** The most heap and buffers that it held; mapped files are the system's to cache. */
  peakBytes: number;
  /** The end of each. */
  stdout: string;
  stderr: string;
}

export function anonymousBytes(pid: number | undefined): number {
  try {
    return 1024 * Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1] ?? 0);
  } catch {
    return 0; // It has just ended.
  }
}

export function startCommand(args: readonly string[]): { child: ChildProcess; done: Promise<CommandResult> } {
  const startedAt = performance.now();
  const child = spawn(process.execPath, [MAIN, ...args], { stdio: ["ignore", "pipe", "pipe"] });
  const seen = { peakBytes: 0, stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].on("data", (chunk: Buffer) => {
      seen[name] = (seen[name] + chunk.subarray(-8000)).slice(-8000);
    });
  }
  const watch = setInterval(() => {
    seen.peakBytes = Math.max(seen.peakBytes, anonymousBytes(child.pid));
  }, 50);
  const done = once(child, "close").then(([status]): CommandResult => {
    clearInterval(watch);
    return { ...seen, status, seconds: (performance.now() - startedAt) / 1000 };
  });
  return { child, done };
}

/** Runs a command that must succeed. */
export async function runCommand(...args: string[]): Promise<CommandResult> {
  const result = await startCommand(args).done;
  if (result.status !== 0) throw new Error(`webbase ${args[0]} failed: ${result.stderr}`);
  return result;
}

export async function firstLine({ stdout }: ChildProcess): Promise<string> {
  for await (const line of createInterface(stdout as NodeJS.ReadableStream)) return line;
  throw new Error("a process ended before it was ready");
}

/** Runs `work` against a Node program that prints its address as its first line. */
export async function withProgram<T>(args: string[], work: (url: string) => Promise<T>): Promise<T> {
  const server = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(server, "exit");
  try {
    return await work(await firstLine(server));
  } finally {
    server.kill();
    await exited;
  }
}

/** Runs `work` while a generated web is served; see programs/generated-web.ts. */
export function withGeneratedWeb<T>(shape: number[], work: (seeds: string[]) => Promise<T>): Promise<T> {
  const script = fileURLToPath(new URL("./programs/generated-web.js", import.meta.url));
  return withProgram([script, ...shape.map(String)], (line) => work(line.split(" ")));
}

/** Runs `work` against `webbase serve` in a process of its own. */
export function withServer<T>(repository: string, work: (url: string) => Promise<T>): Promise<T> {
  return withProgram([MAIN, "serve", "--repo", repository, "--port", "0", "--log-level", "error"], work);
}

export async function metric(url: string, name: string): Promise<number> {
  const text = await (await fetch(`${url}/metrics`)).text();
  return Number(new RegExp(`^${name} (\\S+)$`, "m").exec(text)?.[1]);
}
