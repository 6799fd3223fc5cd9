import type { Key, RootDatabase, RootDatabaseOptions } from "lmdb";
import { errorMessage, WebBaseError } from "../page/errors.js";
import { onDemand } from "../page/on-demand.js";

// The package's CommonJS build is one file, and loads in a fraction of the time of its ES modules.
const lmdb = onDemand<typeof import("lmdb")>("lmdb");

/** Opens an LMDB environment in a directory. Its transactions are durable when they return. */
export function openLmdb<V, K extends Key>(
  path: string,
  options: RootDatabaseOptions = {},
): RootDatabase<V, K> {
  return explainingLmdb(path, () =>
    lmdb().open<V, K>({ path, noSubdir: false, overlappingSync: false, maxReaders: 1024, ...options }),
  );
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
