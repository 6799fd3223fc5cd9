import { type FileHandle, open } from "node:fs/promises";

const MAX_OPEN_FILES = 128;
/** Short, because an open file keeps its space after another process has deleted it. */
const LIFETIME_MS = 2000;

interface OpenFile {
  handle: Promise<FileHandle>;
  timer: NodeJS.Timeout;
}

/** Reads ranges of files, keeping each file open for a moment since reads come in runs. */
export class OpenFiles {
  readonly #files = new Map<string, OpenFile>();

  async read(path: string, offset: number, length: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafeSlow(length);
    let filled = 0;
    try {
      while (filled < length) {
        // The read is chained before any later close, and a handle waits for its reads before closing.
        const { bytesRead } = await this.#open(path).then((file) =>
          file.read(buffer, filled, length - filled, offset + filled),
        );
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
    } catch (error) {
      await this.close(path);
      throw error;
    }
    return buffer.subarray(0, filled);
  }

  async close(path: string): Promise<void> {
    const file = this.#files.get(path);
    if (file === undefined) return;
    this.#files.delete(path);
    clearTimeout(file.timer);
    // A failed open was reported to its reader, and nothing is lost by failing to close a file that we only read.
    await file.handle.then((handle) => handle.close()).catch(() => {});
  }

  async closeAll(): Promise<void> {
    await Promise.all([...this.#files.keys()].map((path) => this.close(path)));
  }

  #open(path: string): Promise<FileHandle> {
    let file = this.#files.get(path);
    if (file === undefined) {
      const [oldest] = this.#files.keys();
      if (this.#files.size >= MAX_OPEN_FILES) void this.close(oldest);
      file = { handle: open(path, "r"), timer: setTimeout(() => this.close(path), LIFETIME_MS).unref() };
      this.#files.set(path, file);
    }
    return file.handle;
  }
}
