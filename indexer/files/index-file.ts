import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { type Disk, makeDurableDirectory, realDisk } from "../../runtime/disk.js";
import { errorCode, WebBaseError } from "../../runtime/errors.js";
import type { Lock } from "../../storage/coordinator/lock.js";

export const INDEX_FORMAT = 1;

/** An immutable file of the index, as the manifest lists it. */
export interface IndexFile {
  name: string;
  bytes: number;
  /** CRC-32 of the whole file. */
  checksum: number;
  modifiedAt: number;
}

export function damagedIndex(path: string, reason: string): WebBaseError {
  const message = `the index file ${path} is damaged: ${reason}; run webbase index --rebuild`;
  return new WebBaseError("damage", "damaged_index", message);
}

async function checksumOf(path: string): Promise<number> {
  let checksum = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 }))
    checksum = crc32(chunk, checksum);
  return checksum;
}

/** The directory that holds the index. Every file enters it through `seal` and is read through `verify`. */
export class IndexFiles {
  constructor(
    readonly directory: string,
    protected readonly disk: Disk = realDisk,
  ) {}

  /** A name that no file has had, so that none can be mistaken for another. */
  newName(extension: string): string {
    return `${randomBytes(8).toString("hex")}.${extension}`;
  }

  pathOf(name: string): string {
    return join(this.directory, name);
  }

  /** Creates the directory if it is missing. Its own name must be durable too, or a power cut could take every file. */
  makeDirectory(): Promise<void> {
    return makeDurableDirectory(this.disk, this.directory);
  }

  /** Runs `work` with a new directory for sorted runs. If the process dies, the next `keepOnly` deletes it. */
  async withScratchDirectory<T>(work: (directory: string) => Promise<T>): Promise<T> {
    const name = this.newName("runs");
    await this.makeDirectory();
    await this.disk.makeDirectory(this.pathOf(name));
    try {
      return await work(this.pathOf(name));
    } finally {
      await this.remove(name);
    }
  }

  /** Creates a file, which is not durable yet. */
  async write(name: string, content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> {
    await this.makeDirectory();
    const file = await this.disk.createFile(this.pathOf(name));
    try {
      for await (const chunk of content) await file.write([chunk]);
    } finally {
      await file.close();
    }
  }

  remove(name: string): Promise<void> {
    return this.disk.removeTree(this.pathOf(name));
  }

  /** Makes a finished file and its name durable, and describes it for the manifest. */
  async seal(name: string): Promise<IndexFile> {
    const path = this.pathOf(name);
    const [checksum] = await Promise.all([
      checksumOf(path),
      this.disk.syncFile(path),
      this.disk.syncDirectory(this.directory),
    ]);
    const { size, mtimeMs } = await stat(path);
    return { name, bytes: size, checksum, modifiedAt: mtimeMs };
  }

  /**
   * Checks a file against the manifest, and gives its path. A damaged key could hide entries, so the checksum is
   * tested if the file was modified after it was sealed, and always with `thorough`.
   */
  async verify(file: IndexFile, thorough = false): Promise<string> {
    const path = this.pathOf(file.name);
    try {
      const { size, mtimeMs } = await stat(path);
      if (size !== file.bytes) throw damagedIndex(path, `it has ${size} bytes, not ${file.bytes}`);
      const trusted = !thorough && mtimeMs === file.modifiedAt;
      if (trusted || (await checksumOf(path)) === file.checksum) return path;
    } catch (error) {
      throw errorCode(error) === "ENOENT" ? damagedIndex(path, "it is missing") : error;
    }
    throw damagedIndex(path, "its checksum is wrong");
  }

  /** Deletes every other file. The caller holds the index's lock. */
  async keepOnly(files: readonly IndexFile[], _lock: Lock): Promise<void> {
    const listed = new Set(files.flatMap(({ name }) => [name, `${name}-lock`]));
    const present = await readdir(this.directory).catch((error) => {
      if (errorCode(error) === "ENOENT") return [];
      throw error;
    });
    for (const name of present.filter((each) => !listed.has(each))) await this.remove(name);
  }

  /** Writes a file of plain numbers, after eight bytes that name its format. */
  async writeNumbers(extension: string, ...arrays: NodeJS.TypedArray[]): Promise<IndexFile> {
    const name = this.newName(extension);
    const header = Buffer.from([...Buffer.from("WBINDEX"), INDEX_FORMAT]);
    const parts = arrays.map((array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength));
    await this.write(name, [header, ...parts]);
    return this.seal(name);
  }

  async readNumbers(file: IndexFile): Promise<ArrayBuffer> {
    const path = this.pathOf(file.name);
    const bytes = await readFile(path).catch((error) => {
      throw errorCode(error) === "ENOENT" ? damagedIndex(path, "it is missing") : error;
    });
    if (crc32(bytes) !== file.checksum) throw damagedIndex(path, "its checksum is wrong");
    return new Uint8Array(bytes.subarray(8)).buffer;
  }
}
