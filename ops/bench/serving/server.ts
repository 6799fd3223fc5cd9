import { spawn } from "node:child_process";
import { once } from "node:events";
import { MAIN } from "../inputs.js";

/** Runs `work` against a Node program that prints its URL. */
export async function withProgram<T>(args: string[], work: (url: string) => Promise<T>): Promise<T> {
  const server = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(server, "exit");
  try {
    const [line] = await Promise.race([once(server.stdout, "data"), exited]);
    if (!Buffer.isBuffer(line)) throw new Error("the server did not start");
    return await work(String(line).trim());
  } finally {
    server.kill();
    await exited;
  }
}

/** Runs `work` against `webbase serve` in a process of its own. */
export function withServer<T>(repository: string, work: (url: string) => Promise<T>): Promise<T> {
  return withProgram([MAIN, "serve", "--repo", repository, "--port", "0", "--log-level", "error"], work);
}

export async function metric(url: string, name: string): Promise<number> {
  const text = await (await fetch(`${url}/metrics`)).text();
  return Number(new RegExp(`^${name} (\\S+)$`, "m").exec(text)?.[1]);
}
