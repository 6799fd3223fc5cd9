// Locks between processes, built on the coordinator. A lock is a lease: its holder renews it with a
// heartbeat.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";
import { type Change, type Coordinator, type Entry, mergeChanges } from "./coordinator.js";
import { hasEnded, type ProcessName, thisProcess } from "./process.js";

/** A holder that has been silent for this long has lost its lock. */
export const LOCK_EXPIRY_MS = 60_000;
const HEARTBEAT_MS = 10_000;
const POLL_MS = 50;

/**
 * The heartbeat has a key of its own, so that the version of the holder's entry does not change, and can
 * serve as a fencing token.
 */
export const LOCK_KEYS = "lock/";
/** Each of a cluster's workers holds a lock whose name starts with this, to show that it runs. */
export const WORKER_LOCKS = "worker/";
const holderKey = (name: string): string => `${LOCK_KEYS}holder/${name}`;
const beatKey = (name: string): string => `${LOCK_KEYS}beat/${name}`;

export interface Holder extends ProcessName {
  token: string;
  purpose: string;
  since: number;
}

export interface Lock {
  /** Merge this into a change, and the change fails if the lock was lost. */
  guard(): Change;
  release(): Promise<void>;
}

interface LockState {
  holder: Entry<Holder> | undefined;
  held: boolean;
  /** Fails if the lock has changed hands or been renewed since. */
  expect: Record<string, number>;
}

/** The tokens of our own locks that we failed to release, so that we do not wait for ourselves. */
const abandoned = new Set<string>();

async function inspect(coordinator: Coordinator, name: string): Promise<LockState> {
  const holder = await coordinator.get<Holder>(holderKey(name));
  const beat = await coordinator.get<number>(beatKey(name));
  const fresh = beat !== undefined && beat.value + LOCK_EXPIRY_MS > (await coordinator.now());
  const expect = { [holderKey(name)]: holder?.version ?? 0, [beatKey(name)]: beat?.version ?? 0 };
  const live = holder !== undefined && !abandoned.has(holder.value.token) && !hasEnded(holder.value);
  return { holder, held: live && fresh, expect };
}

function keepAlive(coordinator: Coordinator, name: string, { version, value }: Entry<Holder>): Lock {
  const guard = (): Change => ({ expect: { [holderKey(name)]: version } });
  const beat = async (): Promise<void> => {
    await coordinator.apply({ ...guard(), put: { [beatKey(name)]: await coordinator.now() } });
  };
  // A beat or a release that fails only lets the lock expire, and the guard covers that.
  const timer = setInterval(() => beat().catch(() => {}), HEARTBEAT_MS).unref();
  const release = async (): Promise<void> => {
    clearInterval(timer);
    await coordinator.apply({ ...guard(), delete: [holderKey(name), beatKey(name)] }).catch((error) => {
      abandoned.add(value.token);
      warn(`could not release the lock ${name}, which expires in a minute: ${errorMessage(error)}`);
    });
  };
  return { guard, release };
}

/** Takes a lock that is free, or whose holder has ended or gone silent. Throws `locked` after `waitMs`. */
export async function acquireLock(
  coordinator: Coordinator,
  name: string,
  purpose: string,
  waitMs = 0,
): Promise<Lock> {
  const deadline = performance.now() + waitMs;
  for (;;) {
    const { holder, held, expect } = await inspect(coordinator, name);
    if (holder !== undefined && held) {
      if (performance.now() >= deadline) throw lockedError(holder.value);
      await sleep(POLL_MS);
      continue;
    }
    const mine: Holder = { ...thisProcess(), token: randomUUID(), purpose, since: await coordinator.now() };
    await coordinator.apply({ expect, put: { [holderKey(name)]: mine, [beatKey(name)]: mine.since } });
    const winner = await coordinator.get<Holder>(holderKey(name));
    if (winner?.value.token === mine.token) return keepAlive(coordinator, name, winner);
  }
}

/** The live holders of the locks whose names start with `prefix`, by name. */
export async function liveHolders(coordinator: Coordinator, prefix: string): Promise<Map<string, Holder>> {
  const holders = new Map<string, Holder>();
  for (const { key, value } of await coordinator.list<Holder>(holderKey(prefix))) {
    const name = key.slice(holderKey("").length);
    if ((await inspect(coordinator, name)).held) holders.set(name, value);
  }
  return holders;
}

/** Forgets the locks that dead processes left. */
export async function clearDeadLocks(coordinator: Coordinator): Promise<void> {
  for (const { key } of await coordinator.list(holderKey(""))) {
    const { held, expect } = await inspect(coordinator, key.slice(holderKey("").length));
    if (!held) await coordinator.apply({ expect, delete: Object.keys(expect) });
  }
}

function lockedError({ purpose, pid, host, since }: Holder): WebBaseError {
  const who = `${purpose} (process ${pid} on ${host}, since ${new Date(since).toISOString()})`;
  const message = `the repository is held by ${who}; wait for it to finish, or stop it`;
  return new WebBaseError("unavailable", "locked", message);
}

/** Applies a change that must come from the lock's holder. */
export async function applyLocked(coordinator: Coordinator, lock: Lock, change: Change): Promise<void> {
  if (await coordinator.apply(mergeChanges(change, lock.guard()))) return;
  const message =
    "another process took over while this one was stalled; nothing was lost, run the command again";
  throw new WebBaseError("unavailable", "lock_lost", message);
}
