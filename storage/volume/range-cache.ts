import { closeSync, readSync, writeSync } from "node:fs";
import { openUnnamedFile } from "../../runtime/local-files.js";
import type { Volume } from "./volume.js";

const CHUNK_BYTES = 128 * 2 ** 10;

interface Slot {
  position: number;
  /** Less than a chunk where the cached file ends. */
  bytes: number;
}

/**
 * Keeps the chunks of remote files that were read last, in one local file of bounded size. That file
 * has no name, so it goes with the process however that ends. Reads and writes of it are synchronous:
 * no slot can be reused while it is being read.
 */
export class RangeCache {
  #opened: number | undefined;
  /** The least recently used comes first. */
  readonly #slots = new Map<string, Slot>();
  #capacity: number;

  constructor(
    private readonly directory: string,
    maxBytes: number,
  ) {
    this.#capacity = Math.floor(maxBytes / CHUNK_BYTES);
  }

  /** What a whole file of this size takes of `maxBytes`. */
  static roomFor(bytes: number): number {
    return Math.ceil(bytes / CHUNK_BYTES) * CHUNK_BYTES;
  }

  /** Whether anything has been written to its file. */
  get isUsed(): boolean {
    return this.#opened !== undefined;
  }

  /** As `volume.read`. Everything from the first chunk that it lacks is fetched in one request. */
  async read(volume: Volume, name: string, offset: number, length: number): Promise<Buffer> {
    const keyOf = (chunk: number): string => `${volume.location}/${name} ${chunk}`;
    const first = Math.floor(offset / CHUNK_BYTES);
    const end = Math.ceil((offset + length) / CHUNK_BYTES);
    const pieces: Buffer[] = [];
    for (let chunk = first; chunk < end; chunk++) {
      const cached = this.#get(keyOf(chunk));
      if (cached !== undefined) {
        pieces.push(cached);
        continue;
      }
      const rest = await volume.read(name, chunk * CHUNK_BYTES, (end - chunk) * CHUNK_BYTES);
      for (let at = 0; at < rest.length; at += CHUNK_BYTES)
        this.#put(keyOf(chunk + at / CHUNK_BYTES), rest.subarray(at, at + CHUNK_BYTES));
      pieces.push(rest);
      break;
    }
    const start = offset - first * CHUNK_BYTES;
    return Buffer.from(Buffer.concat(pieces).subarray(start, start + length));
  }

  close(): void {
    this.#capacity = 0;
    this.#slots.clear();
    if (this.#opened !== undefined) closeSync(this.#opened);
    this.#opened = undefined;
  }

  #get(key: string): Buffer | undefined {
    const slot = this.#slots.get(key);
    if (slot === undefined || this.#opened === undefined) return undefined;
    this.#slots.delete(key);
    this.#slots.set(key, slot);
    const bytes = Buffer.allocUnsafe(slot.bytes);
    return readSync(this.#opened, bytes, 0, slot.bytes, slot.position) === slot.bytes ? bytes : undefined;
  }

  #put(key: string, bytes: Buffer): void {
    if (this.#capacity === 0 || this.#slots.has(key)) return;
    let position = this.#slots.size * CHUNK_BYTES;
    if (this.#slots.size >= this.#capacity) {
      const [[oldest, slot]] = this.#slots;
      this.#slots.delete(oldest);
      position = slot.position;
    }
    if (this.#write(bytes, position)) this.#slots.set(key, { position, bytes: bytes.length });
    else {
      // The disk is full or read-only. The cache starts again at half of what it held, which leaves room on
      // the disk, and no read fails.
      this.#capacity = this.#slots.size >> 1;
      this.#slots.clear();
    }
  }

  #write(bytes: Buffer, position: number): boolean {
    try {
      this.#opened ??= openUnnamedFile(this.directory);
      return (
        this.#opened !== undefined &&
        writeSync(this.#opened, bytes, 0, bytes.length, position) === bytes.length
      );
    } catch {
      return false;
    }
  }
}
