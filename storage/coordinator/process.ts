// Tells whether the process that holds a lock or a temporary file has ended.
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { errorCode } from "../../runtime/errors.js";

/** Enough about a process for another on the same machine to tell whether it still runs. */
export interface ProcessName {
  host: string;
  /** Containers may share a host name, but not a table of process ids. */
  namespace: string;
  pid: number;
  /** Tells this process from a later one with the same id. */
  started: string;
}

function fromProc(read: () => string): string {
  try {
    return read();
  } catch {
    return ""; // Only Linux has /proc.
  }
}

function statusOf(pid: number): { state: string; started: string } {
  const line = fromProc(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  const fields = line.slice(line.lastIndexOf(")") + 2).split(" ");
  return { state: fields[0], started: fields[19] ?? "" };
}

export function thisProcess(): ProcessName {
  const namespace = fromProc(() => readlinkSync("/proc/self/ns/pid"));
  return { host: hostname(), namespace, pid: process.pid, started: statusOf(process.pid).started };
}

/** True only when it is certain. Of a process on another machine, nothing is. */
export function hasEnded({ host, namespace, pid, started }: ProcessName): boolean {
  const here = thisProcess();
  if (host !== here.host || namespace !== here.namespace) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "ESRCH";
  }
  const now = statusOf(pid);
  return now.state === "Z" || (now.started !== "" && now.started !== started);
}
