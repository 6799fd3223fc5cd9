import { closeSync, openSync, read, readSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { promisify } from "node:util";

const MAX_OPEN_FILES = 128;
/** Short, because an open file keeps its space after another process has deleted it. */
const LIFETIME_MS = 2000;
/** Larger reads always go to the thread pool. */
const MAX_DIRECT_BYTES = 2 ** 20;
/** A direct read that takes longer has waited for a disk, and so reads go to the thread pool for a while. */
const SLOW_READ_MS = 2;
const POOLED_MS = 200;
/** How long direct reads may follow each other before the event loop gets a turn. */
const TURN_MS = 5;

const readInPool = promisify(read);

interface OpenFile {
  descriptor: number;
  timer: NodeJS.Timeout;
  /** Reads under way, and one more while it is listed. */
  users: number;
}

/**
 * Reads ranges of files, keeping each file open for a moment since reads come in runs. What the
 * system has cached is read directly: handing a read to the thread pool costs several times as much.
 */
export class OpenFiles {
  readonly #files = new Map<string, OpenFile>();
  #pooledUntil = 0;
  /** When direct reads began in this turn of the event loop. */
  #turnBegan: number | undefined;

  async read(path: string, offset: number, length: number): Promise<Buffer> {
    if (this.#turnIsOver()) await nextTurn();
    const buffer = Buffer.allocUnsafeSlow(length);
    const file = this.#open(path);
    file.users++;
    try {
      let filled = 0;
      for (let got = -1; got !== 0 && filled < length; filled += got) {
        const range = [file.descriptor, buffer, filled, length - filled, offset + filled] as const;
        const direct = length <= MAX_DIRECT_BYTES && performance.now() >= this.#pooledUntil;
        got = direct ? this.#readDirectly(...range) : (await readInPool(...range)).bytesRead;
      }
      return filled === length ? buffer : buffer.subarray(0, filled);
    } finally {
      release(file);
    }
  }

  close(path: string): void {
    const file = this.#files.get(path);
    if (file === undefined) return;
    this.#files.delete(path);
    clearTimeout(file.timer);
    release(file);
  }

  closeAll(): void {
    for (const path of this.#files.keys()) this.close(path);
  }

  #turnIsOver(): boolean {
    if (this.#turnBegan !== undefined) return performance.now() - this.#turnBegan > TURN_MS;
    this.#turnBegan = performance.now();
    setImmediate(() => {
      this.#turnBegan = undefined;
    });
    return false;
  }

  #readDirectly(descriptor: number, buffer: Buffer, at: number, length: number, offset: number): number {
    const began = performance.now();
    const got = readSync(descriptor, buffer, at, length, offset);
    if (performance.now() - began > SLOW_READ_MS) this.#pooledUntil = performance.now() + POOLED_MS;
    return got;
  }

  #open(path: string): OpenFile {
    let file = this.#files.get(path);
    if (file === undefined) {
      const [oldest] = this.#files.keys();
      if (this.#files.size >= MAX_OPEN_FILES) this.close(oldest);
      const descriptor = openSync(path, "r");
      file = { descriptor, timer: setTimeout(() => this.close(path), LIFETIME_MS).unref(), users: 1 };
      this.#files.set(path, file);
    }
    return file;
  }
}

function release(file: OpenFile): void {
  if (--file.users === 0) closeSync(file.descriptor);
}
