import { fstatSync, ftruncateSync, writeSync } from "node:fs";
import { isCount, isObject } from "../../../distribution/protocol/validation.js";
import { formatSize } from "../../../runtime/units.js";
import { note } from "../output.js";
import { CheckpointFile } from "./checkpoint-file.js";

const STDOUT = 1;

interface Saved {
  cursor: string | undefined;
  output: string;
  /** Set while stdout is a file, until the command stops cleanly: which file, and how much of it the cursor covers. */
  file?: { identity: string; size: number };
}

function isWellFormed({ cursor = "", file }: Record<string, unknown>): boolean {
  return typeof cursor === "string" && (file === undefined || (isObject(file) && isCount(file.size)));
}

function stdoutFile(): Saved["file"] {
  const stats = fstatSync(STDOUT);
  return stats.isFile()
    ? { identity: `${stats.dev}:${stats.ino}:${stats.birthtimeMs}`, size: stats.size }
    : undefined;
}

/**
 * Stdout with a checkpoint, which is written after the bytes that it covers. A kill between the two
 * would repeat one block; where stdout is appended to the same file, that block is cut off first.
 */
export class ResumableStdout {
  readonly #checkpoint: CheckpointFile<Saved>;
  #cursor: string | undefined;
  /** Set after the file was truncated, since a descriptor that is not in append mode would still point past it. */
  #offset: number | undefined;
  #begun = false;
  /** The output ends where the checkpoint says. */
  #matchesCheckpoint = false;
  readonly #unfinished: Saved["file"];

  constructor(
    path: string,
    private readonly output: string,
  ) {
    this.#checkpoint = new CheckpointFile(path, "cat", isWellFormed);
    const saved = this.#checkpoint.read();
    if (saved !== undefined && saved.output !== output)
      throw this.#checkpoint.mismatchError("is from output in another format or with other fields");
    this.#cursor = saved?.cursor;
    this.#unfinished = saved?.file;
  }

  get cursor(): string | undefined {
    return this.#cursor;
  }

  /** Nothing is touched before the first call, by which time the cursor has been accepted. */
  async write(bytes: Buffer, cursor: string | undefined): Promise<void> {
    if (!this.#begun) this.#begin();
    this.#matchesCheckpoint = false;
    if (this.#offset === undefined) {
      await new Promise<void>((resolve) => process.stdout.write(bytes, (error) => error ?? resolve()));
    } else {
      for (let done = 0; done < bytes.length; )
        done += writeSync(STDOUT, bytes, done, bytes.length - done, this.#offset + done);
      this.#offset += bytes.length;
    }
    this.#cursor = cursor;
    this.#save(stdoutFile(), false);
    this.#matchesCheckpoint = true;
  }

  /** Records that the output ends where the cursor is. */
  close(): void {
    if (this.#matchesCheckpoint) this.#save(undefined, true);
  }

  #begin(): void {
    this.#begun = true;
    const [before, now] = [this.#unfinished, stdoutFile()];
    if (before !== undefined && before.identity === now?.identity && before.size < now.size) {
      note(
        `Dropping the last ${formatSize(now.size - before.size)} of the output, written after the checkpoint.`,
      );
      ftruncateSync(STDOUT, before.size);
      this.#offset = before.size;
    }
    this.#save(stdoutFile(), false);
  }

  #save(file: Saved["file"], durable: boolean): void {
    this.#checkpoint.write({ cursor: this.#cursor, output: this.output, file }, durable);
  }
}
