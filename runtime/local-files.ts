import { randomUUID } from "node:crypto";
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  statSync,
  unlinkSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { sum } from "./collections.js";
import { errorCode, errorMessage } from "./errors.js";

/** The size of a file, or of everything under a directory; 0 if it is absent. */
export function localBytes(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return sum(readdirSync(path), (name) => localBytes(join(path, name)));
}

/** Whether an error says that permissions or a read-only mount forbid a write. LMDB says so only in words. */
export function isWriteRefused(error: unknown): boolean {
  const code = errorCode(error);
  if (code !== undefined) return ["EACCES", "EPERM", "EROFS"].includes(code);
  return /^(permission denied|operation not permitted|read-only file system|access is denied)/i.test(
    errorMessage(error),
  );
}

/** The error that forbids this process to write to `path` or, if it is missing, to create it. */
export function whyUnwritable(path: string): unknown {
  let nearest = resolve(path);
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  try {
    accessSync(nearest, constants.W_OK);
  } catch (error) {
    if (isWriteRefused(error)) return error;
    if (errorCode(error) !== "ENOENT") throw error;
  }
  return undefined;
}

/**
 * Opens a scratch file that has no name, and so goes with the process however that ends. If `directory`
 * cannot be written, the file is in the temporary folder. Undefined if that cannot be written either.
 */
export function openUnnamedFile(directory: string): number | undefined {
  for (const folder of [directory, tmpdir()]) {
    try {
      mkdirSync(folder, { recursive: true });
      const path = join(folder, `scratch-${randomUUID()}`);
      const descriptor = openSync(path, "wx+", 0o600);
      unlinkSync(path); // Windows allows it too, because Node opens files with FILE_SHARE_DELETE.
      return descriptor;
    } catch (error) {
      // Making a folder on a read-only mount can also fail with ENOENT.
      const cannotExist = ["ENOENT", "ENOTDIR", "EEXIST"].includes(errorCode(error) ?? "");
      if (!isWriteRefused(error) && !cannotExist) throw error;
    }
  }
  return undefined;
}
