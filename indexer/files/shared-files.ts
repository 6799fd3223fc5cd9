import { randomUUID } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
import { readdir, utimes } from "node:fs/promises";
import { getOrMake } from "../../runtime/collections.js";
import type { Disk } from "../../runtime/disk.js";
import { errorCode, isDamage } from "../../runtime/errors.js";
import { applyLocked, type Lock } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import { contentOf, INDEX_FILES, type Volume } from "../../storage/volume/volume.js";
import { damagedIndex, type IndexFile, IndexFiles } from "./index-file.js";

/** A download that has not grown for this long belongs to a process that died. */
const ABANDONED_MS = 3_600_000;
const PARTIAL = ".partial";

/**
 * A cluster's index. Its files are built in `directory`, kept on the read nodes, and copied to each
 * machine that reads them, since a search makes many small reads.
 */
export class SharedIndexFiles extends IndexFiles {
  readonly #copies: IndexFiles;
  readonly #downloads = new Map<string, Promise<void>>();

  /**
   * `inUse` gives the files whose local copies must stay, or undefined if none may be deleted, as during a
   * build here.
   */
  constructor(
    private readonly store: Store,
    directory: string,
    private readonly inUse: () => Promise<IndexFile[] | undefined> = async () => undefined,
    disk?: Disk,
  ) {
    super(directory, disk);
    this.#copies = new IndexFiles(store.localPath("index-copies"), disk);
  }

  override async seal(name: string): Promise<IndexFile> {
    const { nodes } = this.store;
    const sealed = await super.seal(name);
    const writable = await nodes.writable("read");
    const volume = await nodes.volume(writable[sealed.checksum % writable.length]);
    await volume.create(INDEX_FILES + name, createReadStream(this.pathOf(name), { highWaterMark: 2 ** 20 }));
    // Whole seconds, which every file system keeps exactly.
    const file = { ...sealed, modifiedAt: Math.floor(sealed.modifiedAt / 1000) * 1000 };
    await this.#addToCopies(this.pathOf(name), file);
    return file;
  }

  /** A copy that is missing or damaged is fetched again. With `thorough`, it is the node's file that is read. */
  override async verify(file: IndexFile, thorough = false): Promise<string> {
    try {
      if (!thorough) return await this.#copies.verify(file);
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
    const download = (): Promise<void> =>
      this.#download(file).finally(() => this.#downloads.delete(file.name));
    await getOrMake(this.#downloads, file.name, download);
    return this.#copies.pathOf(file.name);
  }

  override async readNumbers(file: IndexFile): Promise<ArrayBuffer> {
    await this.verify(file);
    return this.#copies.readNumbers(file);
  }

  /** The lock is tested after the listing, so a builder that has lost it deletes nothing of its successor's. */
  override async keepOnly(files: readonly IndexFile[], lock: Lock): Promise<void> {
    const listed = new Set(files.map(({ name }) => INDEX_FILES + name));
    for (const volume of await this.#volumes()) {
      const unlisted = (await volume.list(INDEX_FILES)).filter(({ name }) => !listed.has(name));
      await applyLocked(this.store.coordinator, lock, {});
      for (const { name } of unlisted) await volume.delete(name);
    }
    await super.keepOnly([], lock);
    await this.#dropCopies(files);
  }

  async #volumes(): Promise<Volume[]> {
    const { nodes } = this.store;
    await nodes.refresh();
    return Promise.all(
      nodes.list.filter(({ role }) => role === "read").map(({ name }) => nodes.volume(name)),
    );
  }

  async #download(file: IndexFile): Promise<void> {
    const needed = await this.inUse();
    if (needed !== undefined) await this.#dropCopies([...needed, file]);
    const name = INDEX_FILES + file.name;
    for (const volume of await this.#volumes()) {
      const partial = { ...file, name: randomUUID() + PARTIAL };
      const path = this.#copies.pathOf(partial.name);
      try {
        await this.#copies.write(partial.name, contentOf(volume, { name, bytes: file.bytes }));
        await this.disk.syncFile(path);
        return await this.#addToCopies(await this.#copies.verify(partial, true), file);
      } catch (error) {
        await this.disk.remove(path);
        if (errorCode(error) === "damaged_index")
          throw damagedIndex(`${volume.location}/${name}`, "its checksum is wrong");
        if (errorCode(error) !== "file_missing") throw error;
      }
    }
    throw damagedIndex(name, "no node has it");
  }

  async #addToCopies(path: string, { name, modifiedAt }: IndexFile): Promise<void> {
    await this.#copies.makeDirectory();
    await utimes(path, modifiedAt / 1000, modifiedAt / 1000);
    // Windows can delete a file that a searcher has open, but cannot rename another over it.
    if (process.platform === "win32") await this.#copies.remove(name);
    await this.disk.rename(path, this.#copies.pathOf(name));
  }

  async #dropCopies(needed: readonly IndexFile[]): Promise<void> {
    const names = new Set(needed.flatMap(({ name }) => [name, `${name}-lock`]));
    await this.#copies.makeDirectory();
    for (const name of (await readdir(this.#copies.directory)).filter((each) => !names.has(each))) {
      const path = this.#copies.pathOf(name);
      const changedAt = statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0;
      if (!name.endsWith(PARTIAL) || Date.now() - changedAt > ABANDONED_MS) await this.disk.remove(path);
    }
  }
}
