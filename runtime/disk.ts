import { lstatSync } from "node:fs";
import { mkdir, open, rename, rm, unlink } from "node:fs/promises";
import { dirname } from "node:path";
import { sum } from "./collections.js";
import { errorCode } from "./errors.js";
import { Backoff } from "./retry.js";

export interface DiskFile {
  write(chunks: readonly Uint8Array[]): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** The calls that change a disk, none of them durable until synced. Tests put a failing disk in its place. */
export interface Disk {
  createFile(path: string): Promise<DiskFile>;
  /** Makes missing parents too, and gives the first directory that it had to make. */
  makeDirectory(path: string): Promise<string | undefined>;
  /** For a closed file that was written by other means, such as LMDB. */
  syncFile(path: string): Promise<void>;
  syncDirectory(path: string): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
  /** Removes a file, or a directory with all that it holds. */
  removeTree(path: string): Promise<void>;
}

/** Makes a directory and its missing parents, and syncs the name of each one that it made. */
export async function makeDurableDirectory(disk: Disk, path: string): Promise<void> {
  const first = await disk.makeDirectory(path);
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made))
    await disk.syncDirectory(dirname(made));
}

/** Windows refuses to replace or delete a file for as long as a virus scanner or an indexer has it open. */
export function whileFileIsBusy(): Backoff {
  const isBusy = (error: unknown): boolean =>
    process.platform === "win32" &&
    ["EPERM", "EACCES", "EBUSY", "ENOTEMPTY"].includes(errorCode(error) ?? "");
  return new Backoff({
    firstDelayMs: 10,
    maxDelayMs: 200,
    retryForMs: (error) => (isBusy(error) ? 3000 : 0),
  });
}

/** Not `rm`, which on Node 20 reports a file that may not be deleted as "not a directory". */
function removeFile(path: string): Promise<void> {
  return unlink(path).catch((error) => {
    if (errorCode(error) !== "ENOENT") throw error;
  });
}

function removeTree(path: string): Promise<void> {
  const isDirectory = lstatSync(path, { throwIfNoEntry: false })?.isDirectory();
  return isDirectory ? rm(path, { recursive: true, force: true }) : removeFile(path);
}

export const realDisk: Disk = {
  async createFile(path) {
    const file = await open(path, "wx");
    return {
      async write(chunks) {
        const { bytesWritten } = await file.writev(chunks);
        const length = sum(chunks, (chunk) => chunk.length);
        // A write that stops short hides its cause, which writing the rest brings out.
        if (bytesWritten < length) await file.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
      },
      sync: () => file.datasync(),
      close: () => file.close(),
    };
  },
  makeDirectory: (path) => mkdir(path, { recursive: true }),
  async syncFile(path) {
    const file = await open(path, "r+"); // Windows refuses to sync a file that is open only for reading.
    await file.sync().finally(() => file.close());
  },
  async syncDirectory(path) {
    if (process.platform === "win32") return; // Windows cannot open a directory, and journals its entries.
    const directory = await open(path, "r");
    await directory.sync().finally(() => directory.close());
  },
  rename: (from, to) => whileFileIsBusy().retry(() => rename(from, to)),
  remove: (path) => whileFileIsBusy().retry(() => removeFile(path)),
  removeTree: (path) => whileFileIsBusy().retry(() => removeTree(path)),
};
