// Tells whether the process that holds a lock or a temporary file has ended.
import { hash } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname, networkInterfaces } from "node:os";
import { errorCode } from "../../runtime/errors.js";

/** Enough about a process for another on the same machine to tell whether it still runs. */
export interface ProcessName {
  host: string;
  /** Machines may share a host name, but not this. Version 0.1.0 did not write it. */
  machine?: string;
  /** Containers may share a host name and a machine, but not a table of process ids. */
  namespace: string;
  pid: number;
  /** Tells this process from a later one with the same id. */
  started: string;
}

/** Empty if it cannot be read: only Linux has /proc, and a container may hide it. */
function ifReadable(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

function textOf(path: string): string {
  return ifReadable(() => readFileSync(path, "latin1"));
}

function linkOf(path: string): string {
  return ifReadable(() => readlinkSync(path));
}

function statusOf(pid: number | "self"): { state: string; started: string } {
  const line = textOf(`/proc/${pid}/stat`);
  const fields = line.slice(line.lastIndexOf(")") + 2).split(" ");
  return { state: fields[0], started: fields[19] ?? "" };
}

function hardwareAddresses(): string {
  const addresses = Object.values(networkInterfaces()).flatMap((each) => each?.map(({ mac }) => mac) ?? []);
  return [...new Set(addresses)].sort().join();
}

/**
 * Linux draws an id at each boot, which differs even between clones of one disk. The time namespace counts
 * too, because it shifts the start times that a process sees. Empty if there is no telling.
 */
function identifyMachine(): string {
  const id =
    process.platform === "linux" ? textOf("/proc/sys/kernel/random/boot_id") : ifReadable(hardwareAddresses);
  return id && hash("sha256", id + textOf("/etc/machine-id") + linkOf("/proc/self/ns/time")).slice(0, 16);
}

let machine: string | undefined;

export function thisProcess(): ProcessName {
  machine ??= identifyMachine();
  const namespace = linkOf("/proc/self/ns/pid");
  return { host: hostname(), machine, namespace, pid: process.pid, started: statusOf("self").started };
}

/** True only when it is certain. Of a process on another machine or in another container, nothing is. */
export function hasEnded(other: ProcessName): boolean {
  const here = thisProcess();
  if (other.host !== here.host || other.namespace !== here.namespace) return false;
  if (here.machine === "" || (other.machine ?? here.machine) !== here.machine) return false;
  try {
    process.kill(other.pid, 0);
  } catch (error) {
    if (errorCode(error) !== "EPERM") return errorCode(error) === "ESRCH";
  }
  // A container may have its host's /proc, in which the id is that of some other process.
  if (linkOf("/proc/self") !== String(process.pid)) return false;
  const now = statusOf(other.pid);
  return now.state === "Z" || (now.started !== "" && other.started !== "" && now.started !== other.started);
}
