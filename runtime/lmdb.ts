import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Key, RootDatabase, RootDatabaseOptions } from "lmdb";
import { errorMessage, WebBaseError } from "./errors.js";
import { onDemand } from "./on-demand.js";

// The package's CommonJS build is one file, and loads in a fraction of the time of its ES modules.
const lmdb = onDemand<typeof import("lmdb")>("lmdb");

const DEFAULTS = { noSubdir: false, overlappingSync: false, maxReaders: 1024 };

/** Opens an LMDB environment in a directory. Its transactions are durable when they return. */
export function openLmdb<V, K extends Key>(
  path: string,
  options: RootDatabaseOptions = {},
): RootDatabase<V, K> {
  return explainingLmdb(path, () => lmdb().open<V, K>({ ...DEFAULTS, ...options, path }));
}

/**
 * Opens a single-file environment that nobody writes any more. LMDB names its lock file after the path, so a
 * passing link gives this process a lock of its own. A shared one breaks for all who use it, if one process
 * opens it just as the last other one closes it and destroys its mutexes.
 */
export function openSealedLmdb<V, K extends Key>(
  path: string,
  options: RootDatabaseOptions,
): RootDatabase<V, K> {
  const settings = { ...options, noSubdir: true, readOnly: true };
  if (process.platform === "win32") return openLmdb(path, settings);
  return explainingLmdb(path, () => {
    const folder = mkdtempSync(join(tmpdir(), "webbase-lock-"));
    try {
      symlinkSync(resolve(path), join(folder, "file"));
      return lmdb().open<V, K>({ ...DEFAULTS, ...settings, path: join(folder, "file") });
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  });
}

/** Runs `action`, and names the environment in any error from LMDB. */
export function explainingLmdb<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (cause) {
    if (cause instanceof WebBaseError) throw cause;
    const full = /no space|quota/i.test(errorMessage(cause));
    const message = `could not use ${path}: ${errorMessage(cause)}${full ? "; free some space and run the command again" : ""}`;
    throw new WebBaseError("failed", full ? "disk_full" : "database_failed", message, { cause });
  }
}
