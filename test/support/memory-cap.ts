// A ceiling that the kernel enforces on all private writable memory: V8's heap, buffers and native allocations alike.
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

export const CAN_CAP = spawnSync("prlimit", ["--version"]).status === 0;

function prlimit(pid, ...flags) {
  return execFileSync("prlimit", ["--pid", String(pid), ...flags], { encoding: "utf8" }).trim();
}

/** From now on the process may grow by `mebibytes` at most. */
export function capProcess(pid, mebibytes) {
  const usedKiB = Number(/VmData:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  prlimit(pid, `--data=${usedKiB * 2 ** 10 + mebibytes * 2 ** 20}:`);
}

/**
 * Runs `work` while this process may grow by `mebibytes` at most. Past that a buffer throws, and the heap
 * ends the process. Threads share the ceiling, and a child process inherits it. Needs Linux and `prlimit`.
 */
export async function withMemoryCap(mebibytes, work) {
  const before = prlimit(process.pid, "--data", "--output=SOFT", "--noheadings");
  // Garbage would be room beyond the cap. The second collection waits for the buffers that the first let go.
  collectGarbage();
  collectGarbage();
  capProcess(process.pid, mebibytes);
  try {
    return await work();
  } finally {
    prlimit(process.pid, `--data=${before}:`);
  }
}
