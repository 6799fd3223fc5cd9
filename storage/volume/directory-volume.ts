import { randomUUID } from "node:crypto";
import { readdir, stat, statfs } from "node:fs/promises";
import { dirname, join, posix, resolve } from "node:path";
import { type Disk, makeDurableDirectory, realDisk } from "../../runtime/disk.js";
import { errorCode, errorMessage, WebBaseError } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";
import { OpenFiles } from "./open-files.js";
import { PARTIAL_FILES, type Volume, type VolumeFile } from "./volume.js";

function isMissing(error: unknown): boolean {
  return errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR";
}

function orIfMissing<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    if (isMissing(error)) return fallback;
    throw error;
  };
}

/** A volume in a directory. A file is written under a partial name, synced, and then renamed. */
export class DirectoryVolume implements Volume {
  readonly #disk: Disk;
  readonly #open = new OpenFiles();

  constructor(
    readonly location: string,
    disk = realDisk,
  ) {
    this.#disk = disk;
  }

  async create(name: string, content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> {
    const path = join(this.location, name);
    const partialName = PARTIAL_FILES + randomUUID();
    const partial = join(this.location, partialName);
    try {
      await makeDurableDirectory(this.#disk, dirname(path));
      await makeDurableDirectory(this.#disk, dirname(partial));
      await this.#write(partial, content);
      await this.#disk.rename(partial, path);
      await this.#disk.syncDirectory(dirname(path));
    } catch (error) {
      await this.#disk
        .remove(partial)
        .catch((left) => isMissing(left) || warn(this.#explain("delete", partialName, left)));
      throw this.#explain("write", name, error);
    }
  }

  async read(name: string, offset: number, length: number): Promise<Buffer> {
    try {
      return await this.#open.read(join(this.location, name), offset, length);
    } catch (error) {
      if (!isMissing(error)) throw this.#explain("read", name, error);
      throw new WebBaseError("damage", "file_missing", `${join(this.location, name)} is missing`);
    }
  }

  async list(prefix: string): Promise<VolumeFile[]> {
    try {
      const files = await this.#walk(prefix.slice(0, prefix.lastIndexOf("/") + 1));
      return files.filter(({ name }) => name.startsWith(prefix));
    } catch (error) {
      throw this.#explain("list", prefix, error);
    }
  }

  async delete(name: string): Promise<void> {
    const path = join(this.location, name);
    this.#open.close(path);
    await this.#disk.remove(path).catch((error) => {
      throw this.#explain("delete", name, error);
    });
  }

  async syncDeletions(folder: string): Promise<void> {
    await this.#disk.syncDirectory(resolve(this.location, folder)).catch((error) => {
      if (!isMissing(error)) throw this.#explain("sync", folder, error);
    });
  }

  async freeBytes(): Promise<number> {
    const { bavail, bsize } = await statfs(this.location);
    return bavail * bsize;
  }

  async close(): Promise<void> {
    this.#open.closeAll();
  }

  async #write(path: string, content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> {
    const file = await this.#disk.createFile(path);
    try {
      if (Array.isArray(content)) await file.write(content);
      else for await (const chunk of content) await file.write([chunk]);
      await file.sync();
    } finally {
      await file.close();
    }
  }

  async #walk(folder: string): Promise<VolumeFile[]> {
    const files: VolumeFile[] = [];
    for (const entry of await readdir(join(this.location, folder)).catch(orIfMissing([]))) {
      const name = posix.join(folder, entry);
      const stats = await stat(join(this.location, name)).catch(orIfMissing(undefined));
      if (stats?.isDirectory()) for (const file of await this.#walk(name)) files.push(file);
      else if (stats !== undefined) files.push({ name, bytes: stats.size, modifiedAt: stats.mtimeMs });
    }
    return files;
  }

  #explain(verb: string, name: string, cause: unknown): WebBaseError {
    if (cause instanceof WebBaseError) return cause;
    if (errorCode(cause) === "ENOSPC" || errorCode(cause) === "EDQUOT") {
      const message = `the disk of ${this.location} is full; free some space and run the command again`;
      return new WebBaseError("failed", "disk_full", message, { cause });
    }
    const message = `could not ${verb} ${join(this.location, name)}: ${errorMessage(cause)}`;
    return new WebBaseError("failed", "volume_failed", message, { cause });
  }
}
