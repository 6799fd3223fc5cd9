import { closeSync, fsyncSync, openSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { isObject } from "../../../distribution/protocol/validation.js";
import { newerFormat } from "../../../page/block.js";
import { whileFileIsBusy } from "../../../runtime/disk.js";
import { errorCode, usageError, WebBaseError } from "../../../runtime/errors.js";

const FORMAT = 1;

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    return undefined;
  }
}

/** The JSON file behind `--checkpoint`. It is replaced in one step, so a kill leaves the old one or the new. */
export class CheckpointFile<T extends object> {
  constructor(
    readonly path: string,
    private readonly command: "cat" | "run",
    /** Whether a file's content has the shape of a `T`, since people edit these files. */
    private readonly isWellFormed: (saved: Record<string, unknown>) => boolean,
  ) {}

  /** Undefined if there is none yet. Any other file is refused, and so never overwritten. */
  read(): T | undefined {
    const stats = this.#withFileErrors("read", () => statSync(this.path, { throwIfNoEntry: false }));
    if (stats === undefined || (stats.isFile() && stats.size === 0)) return undefined;
    const saved = stats.isFile()
      ? parseJson(this.#withFileErrors("read", () => readFileSync(this.path, "utf8")))
      : undefined;
    if (!isObject(saved) || saved.command !== this.command || typeof saved.format !== "number")
      throw this.mismatchError(`is not a checkpoint of webbase ${this.command}`);
    if (saved.format > FORMAT) throw newerFormat(this.path, saved.format, FORMAT);
    if (!this.isWellFormed(saved)) throw this.mismatchError("is damaged");
    return saved as T;
  }

  /** Unless `durable`, it outlasts the process but perhaps not a power cut. */
  write(content: T, durable: boolean): void {
    this.#withFileErrors("write", () => {
      const temporary = `${this.path}.tmp`;
      const file = openSync(temporary, "w");
      try {
        writeFileSync(file, `${JSON.stringify({ format: FORMAT, command: this.command, ...content })}\n`);
        if (durable) fsyncSync(file);
      } finally {
        closeSync(file);
      }
      whileFileIsBusy().retrySync(() => renameSync(temporary, this.path));
    });
  }

  mismatchError(reason: string): WebBaseError {
    return usageError(
      "checkpoint_mismatch",
      `${this.path} ${reason}; name another file, or delete it to start again`,
    );
  }

  #withFileErrors<R>(verb: string, work: () => R): R {
    try {
      return work();
    } catch (cause) {
      const message = `cannot ${verb} the checkpoint ${this.path} (${errorCode(cause)}); check its folder and the free space`;
      throw new WebBaseError("failed", "checkpoint_failed", message, { cause });
    }
  }
}
