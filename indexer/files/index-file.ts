import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { crc32 } from "node:zlib";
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

async function sync(path: string): Promise<void> {
  const handle = await open(path, "r");
  await handle.sync().finally(() => handle.close());
}

/** The directory that holds the index. Every file enters it through `seal` and is read through `verify`. */
export class IndexFiles {
  constructor(readonly directory: string) {}

  /** A name that no file has had, so that none can be mistaken for another. */
  newName(extension: string): string {
    return `${randomBytes(8).toString("hex")}.${extension}`;
  }

  pathOf(name: string): string {
    return join(this.directory, name);
  }

  /** Makes a finished file durable, and describes it. */
  async seal(name: string): Promise<IndexFile> {
    const path = this.pathOf(name);
    const [checksum] = await Promise.all([checksumOf(path), sync(path), sync(this.directory)]);
    const { size, mtimeMs } = await stat(path);
    return { name, bytes: size, checksum, modifiedAt: mtimeMs };
  }

  /**
   * The path of a sound file. LMDB trusts its own pages, so a file that was touched since it was
   * sealed is read through first; with `thorough`, any file is.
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
    for (const name of present.filter((each) => !listed.has(each)))
      await rm(this.pathOf(name), { recursive: true, force: true });
  }

  /** Writes a file of plain numbers, after eight bytes that name its format. */
  async writeNumbers(extension: string, ...arrays: NodeJS.TypedArray[]): Promise<IndexFile> {
    const name = this.newName(extension);
    const header = Buffer.from([...Buffer.from("WBINDEX"), INDEX_FORMAT]);
    const parts = arrays.map((array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength));
    await mkdir(this.directory, { recursive: true });
    await writeFile(this.pathOf(name), [header, ...parts]);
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
