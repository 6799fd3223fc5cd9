// Opens an LMDB environment for writing, and guards against the ways in which its lock file goes wrong
// when several processes share it.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, readlinkSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { RootDatabase, RootDatabaseOptions } from "lmdb";
import { errorCode, errorMessage } from "./errors.js";
import { isWriteRefused } from "./local-files.js";
import { onDemand } from "./on-demand.js";
import { Backoff } from "./retry.js";

// The package's CommonJS build is one file, and loads in a fraction of the time of its ES modules.
const lmdb = onDemand<typeof import("lmdb") & { allDbs: Map<string, unknown> }>("lmdb");

const DEFAULTS = { noSubdir: false, overlappingSync: false, maxReaders: 1024 };
const RECOVERY_MS = 10_000;
/** A turn that is older is taken for that of a killed process. */
const TURN_EXPIRY_MS = 3000;
/** Linux gives its first PID namespace this number on every machine. */
const HOST_NAMESPACE = "pid:[4026531836]";
/** Where the lock file has the id of the last transaction. */
const LAST_TRANSACTION_AT = 8;

/**
 * The last process to close an environment destroys the mutexes in its lock file, and one that is opening it
 * at that moment is left with them. They are made anew once all such processes have closed it again.
 */
export class BrokenLockError extends Error {
  constructor(options?: ErrorOptions) {
    super("its lock file is broken; stop the other processes that have it open, and try again", options);
  }
}

/** The transaction did not start from the last commit. Nothing was written, and it can be run again. */
class OutdatedError extends Error {}

/** A blocking backoff for the errors that pass once other processes have moved on. */
export function recoveryBackoff(passes: (error: unknown) => boolean): Backoff {
  const retryForMs = (error: unknown): number => (passes(error) ? RECOVERY_MS : 0);
  return new Backoff({ firstDelayMs: 1, maxDelayMs: 50, retryForMs });
}

function inodeOf(path: string): bigint | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}

/** The name of this process's PID namespace, unless it is the machine's own. Empty if /proc is hidden. */
function containerName(): string | undefined {
  if (process.platform !== "linux") return undefined;
  const name = existsSync("/proc/self/ns/pid") ? readlinkSync("/proc/self/ns/pid") : "";
  return name === HOST_NAMESPACE ? undefined : name;
}

/** Whether a turn is too old, or is that of a process in this container which has ended. */
function isAbandoned(turn: string, container: string): boolean {
  try {
    if (Math.abs(Date.now() - statSync(turn).mtimeMs) > TURN_EXPIRY_MS) return true;
    const [pid, namespace] = readFileSync(turn, "latin1").split(" ");
    if (container !== "" && namespace === container) process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return errorCode(error) === "ESRCH"; // Otherwise the turn has just ended, or is another user's.
  }
}

/**
 * LMDB's write mutex names its holder by thread id, and containers repeat those ids. If a process is killed
 * while it waits for a holder with its own id, the kernel frees the mutex for a second writer. So processes
 * in containers wait for a file instead, and find the mutex free.
 */
function inTurn<T>(directory: string, container: string, write: () => T): T {
  const turn = join(directory, "turn");
  const backoff = new Backoff({
    firstDelayMs: 0.2,
    maxDelayMs: 5,
    retryForMs: () => Number.POSITIVE_INFINITY,
  });
  for (;;) {
    try {
      writeFileSync(turn, `${process.pid} ${container}`, { flag: "wx" });
      break;
    } catch (error) {
      // The disk is full, the environment was deleted, or only its files can be written.
      if (errorCode(error) !== "EEXIST") break;
      if (isAbandoned(turn, container)) rmSync(turn, { force: true });
      backoff.block(error);
    }
  }
  try {
    return write();
  } finally {
    rmSync(turn, { force: true });
  }
}

/**
 * The caller holds the write mutex. Another process does the writing, because closing any descriptor of the
 * lock file would release this process's locks on it.
 */
function setLastTransaction(lockFile: string, id: number): void {
  const program = `const [, path, id] = process.argv;
    fs.writeSync(fs.openSync(path, "r+"), BigUint64Array.of(BigInt(id)), 0, 8, ${LAST_TRANSACTION_AT});`;
  execFileSync(process.execPath, ["-e", program, lockFile, String(id)], { stdio: "pipe", windowsHide: true });
}

/**
 * Makes every transaction of an environment check where it starts. Opening an environment copies the last
 * transaction's id into the lock file without the mutex. If a commit comes in between, the id goes back, and
 * the next transaction would undo that commit.
 */
function guardTransactions(
  methods: RootDatabase,
  directory: string,
  root: () => RootDatabase | undefined,
): void {
  const { transactionSync, childTransaction } = methods;
  const inode = inodeOf(directory);
  const container = containerName();
  const isOutdated = (error: unknown): boolean => error instanceof OutdatedError;
  let writing = false;

  const checked = <T>(action: () => T): T => {
    const id = methods.getWriteTxnId();
    if (id === 0) throw new BrokenLockError(); // lmdb-js does not report that a transaction failed to begin.
    const { env } = (root() ?? {}) as { env?: { info(): { lastTxnId: number } } };
    const last = env?.info().lastTxnId ?? id - 1;
    if (id !== last + 1) {
      if (inodeOf(directory) !== inode) throw new Error("it was deleted while in use");
      setLastTransaction(join(directory, "lock.mdb"), last);
      throw new OutdatedError("its lock file names an old transaction");
    }
    writing = true;
    try {
      return action();
    } finally {
      writing = false;
    }
  };

  methods.transactionSync = function <T>(this: RootDatabase, action: () => T, flags?: number): T {
    if (writing) return transactionSync.call(this, action, flags) as T;
    const attempt = (): T => transactionSync.call(this, () => checked(action), flags) as T;
    const backoff = recoveryBackoff(isOutdated);
    return backoff.retrySync(container === undefined ? attempt : () => inTurn(directory, container, attempt));
  };
  methods.childTransaction = function <T>(this: RootDatabase, action: () => T): Promise<T> {
    if (writing) return childTransaction.call(this, action) as Promise<T>;
    const attempt = (): Promise<T> => childTransaction.call(this, () => checked(action)) as Promise<T>;
    return recoveryBackoff(isOutdated).retry(attempt);
  };
}

function openOnce(path: string, options: RootDatabaseOptions): RootDatabase {
  mkdirSync(path, { recursive: true });
  const inode = inodeOf(path);
  const settings = { ...DEFAULTS, ...options, path };
  // The class is made first, so that the environment can be closed if its first transaction fails.
  const Root = lmdb().openAsClass({ ...settings }) as unknown as new (
    name: null,
    options: object,
  ) => RootDatabase;
  let root: RootDatabase | undefined;
  try {
    guardTransactions(Root.prototype, path, () => root);
    // Otherwise the lock file may be that of a deleted environment.
    if (inodeOf(path) !== inode) throw new BrokenLockError();
    root = new Root(null, { ...settings, isRoot: true });
    return root;
  } catch (error) {
    void Root.prototype.close.call({ isRoot: true });
    throw error;
  }
}

/** Opens or creates the environment in a directory. Its transactions are durable when they return. */
export function openSharedWriter(path: string, options: RootDatabaseOptions): RootDatabase {
  // A lock file also cannot be set up for a moment after a process was killed while creating it.
  const passes = (error: unknown): boolean =>
    error instanceof BrokenLockError ||
    (/setup locks/.test(errorMessage(error)) &&
      !isWriteRefused(error) &&
      !/space|quota/i.test(errorMessage(error)));
  return recoveryBackoff(passes).retrySync(() => openOnce(path, options));
}

/** Creates an environment in one file, which no other process opens until it is closed. It is never synced. */
export function openPrivateWriter(path: string, options: RootDatabaseOptions): RootDatabase {
  lmdb().allDbs.clear(); // lmdb-js lists every table by its file's name for good, and these names are all new.
  return lmdb().open({ ...DEFAULTS, ...options, path, noSubdir: true, noSync: true });
}
