import { randomBytes } from "node:crypto";
import { type FileHandle, open, realpath, rm, stat } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { realDisk } from "../../runtime/disk.js";
import { errorCode, errorMessage, usageError, WebBaseError } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";

const WRITE_BYTES = 2 ** 20;

/** Where an export's bytes go: one file after another. */
export interface ExportOutput {
  begin(path: string): Promise<void>;
  write(bytes: Uint8Array): Promise<void>;
  /** Renames every file from its temporary name to its final one. */
  finish(): Promise<void>;
  /** Removes the temporary files that `finish` has not renamed. */
  discard(): Promise<void>;
}

/** Writes under temporary names, so that a failed export leaves nothing under a final one. */
export class FileOutput implements ExportOutput {
  #renames: { from: string; to: string }[] = [];
  #file: { path: string; handle: FileHandle; regular: boolean } | undefined;
  #held: Uint8Array[] = [];
  #heldBytes = 0;

  async begin(path: string): Promise<void> {
    await this.#endFile();
    await explained(path, async () => {
      const existing = await stat(path).catch(() => undefined);
      if (existing?.isDirectory() || path.endsWith("/") || path.endsWith(sep))
        throw usageError("invalid_output", `${path} is a folder; name a file`);
      // A pipe or a device is written to, not replaced.
      const regular = existing?.isFile() ?? true;
      const to = existing?.isFile() ? await realpath(path) : path;
      const hidden = `.${basename(to).slice(0, 50)}.${randomBytes(4).toString("hex")}.partial`;
      const from = join(dirname(to), hidden);
      this.#file = { path, regular, handle: await (regular ? open(from, "wx") : open(path, "w")) };
      if (regular) this.#renames.push({ from, to });
    });
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.#held.push(bytes);
    this.#heldBytes += bytes.length;
    if (this.#heldBytes >= WRITE_BYTES) await this.#flush();
  }

  async finish(): Promise<void> {
    await this.#endFile();
    for (const { from, to } of this.#renames) await explained(to, () => realDisk.rename(from, to));
    this.#renames = [];
  }

  async discard(): Promise<void> {
    await this.#file?.handle.close().catch(warn);
    for (const { from } of this.#renames) await rm(from, { force: true });
  }

  async #flush(): Promise<void> {
    const [file, bytes] = [this.#file, Buffer.concat(this.#held)];
    [this.#held, this.#heldBytes] = [[], 0];
    if (file !== undefined) await explained(file.path, () => file.handle.writeFile(bytes));
  }

  async #endFile(): Promise<void> {
    if (this.#file === undefined) return;
    const { path, handle, regular } = this.#file;
    await this.#flush();
    await explained(path, async () => {
      if (regular) await handle.sync();
      await handle.close();
    });
    this.#file = undefined;
  }
}

async function explained(path: string, action: () => Promise<void>): Promise<void> {
  try {
    await action();
  } catch (cause) {
    if (cause instanceof WebBaseError) throw cause;
    const reason =
      errorCode(cause) === "ENOENT"
        ? "its folder does not exist"
        : errorMessage(cause).replace(/, \w+ '.*/, "");
    throw new WebBaseError("failed", "write_failed", `cannot write ${path}: ${reason}`, { cause });
  }
}
