import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { directoryBackend } from "#storage/nodes/backend";

// Each injected fault that a clean-up meets is reported as a warning, and there are thousands.
const [printWarning] = process.listeners("warning");
process.removeAllListeners("warning").on("warning", (warning) => {
  if (!warning.message.includes("injected")) printWarning?.(warning);
});

/**
 * A disk that fails at its `failAt`th step. Coordinator transactions count as steps too.
 *
 * - "power": that step and all later ones fail, and `reboot` undoes whatever was not synced.
 * - "power-names-kept": the same, but directory entries survive while unsynced file contents do not.
 * - "full": from that step on nothing can be written, but files can still be deleted.
 */
export class FaultyDisk {
  steps = 0;
  /** Synced length, by path. */
  #synced = new Map();
  /** How to undo each change to a directory that has not been synced, oldest first. */
  #unsynced = [];
  /** The directory given to `watch`, and the paths in it that are accounted for. */
  #watched;
  #seen = new Set();

  constructor(fault, failAt) {
    this.fault = fault;
    this.failAt = failAt;
  }

  get failed() {
    return this.steps > this.failAt;
  }

  /**
   * From now on, a file that appears in `directory` counts as unsynced in name and content, whoever wrote it.
   * This covers LMDB, which does its own writing.
   */
  watch(directory) {
    this.#watched = directory;
    this.#seen = new Set(this.#watchedFiles());
  }

  #watchedFiles() {
    if (this.#watched === undefined || !existsSync(this.#watched)) return [];
    const entries = readdirSync(this.#watched, { withFileTypes: true });
    return entries.filter((entry) => entry.isFile()).map(({ name }) => join(this.#watched, name));
  }

  #noticeNewFiles() {
    for (const path of this.#watchedFiles().filter((each) => !this.#seen.has(each))) {
      this.#seen.add(path);
      if (!this.#synced.has(path)) this.#synced.set(path, 0);
      this.#unsynced.push({ directory: this.#watched, undo: () => rmSync(path, { force: true }) });
    }
  }

  #step({ freesSpace = false } = {}) {
    this.#noticeNewFiles();
    this.steps++;
    if (!this.failed || (this.fault === "full" && freesSpace)) return;
    throw Object.assign(new Error(`injected ${this.fault}`), {
      code: this.fault === "full" ? "ENOSPC" : "EIO",
    });
  }

  async createFile(path) {
    this.#step();
    writeFileSync(path, "", { flag: "wx" });
    this.#synced.set(path, 0);
    return {
      write: async (chunks) => {
        const bytes = Buffer.concat(chunks);
        appendFileSync(path, bytes.subarray(0, bytes.length >> 1));
        this.#step();
        appendFileSync(path, bytes.subarray(bytes.length >> 1));
      },
      sync: async () => {
        this.#step();
        this.#synced.set(path, statSync(path).size);
      },
      close: async () => {},
    };
  }

  async makeDirectory(path) {
    if (existsSync(path)) return undefined;
    this.#step();
    const first = mkdirSync(path, { recursive: true });
    for (let made = path; made.length >= first.length; made = dirname(made)) {
      const lost = made;
      this.#unsynced.push({
        directory: dirname(made),
        undo: () => rmSync(lost, { recursive: true, force: true }),
      });
    }
    return first;
  }

  async syncFile(path) {
    this.#step();
    this.#synced.set(path, statSync(path).size);
  }

  async syncDirectory(path) {
    this.#step();
    this.#unsynced = this.#unsynced.filter(({ directory }) => directory !== path);
  }

  async rename(from, to) {
    this.#step();
    renameSync(from, to);
    this.#synced.set(to, this.#synced.get(from));
    this.#unsynced.push({ directory: dirname(to), undo: () => rmSync(to, { force: true }) });
  }

  async remove(path) {
    this.#step({ freesSpace: true });
    if (!existsSync(path)) return;
    const content = readFileSync(path);
    rmSync(path);
    this.#unsynced.push({ directory: dirname(path), undo: () => writeFileSync(path, content) });
  }

  async removeTree(path) {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return this.remove(path);
    this.#step({ freesSpace: true });
    rmSync(path, { recursive: true });
    const undo = () => {
      mkdirSync(path, { recursive: true });
      writeFileSync(join(path, "remnant"), "");
    };
    this.#unsynced.push({ directory: dirname(path), undo });
  }

  /** A repository in `directory` that writes through this disk. */
  backend(directory) {
    const backend = directoryBackend(directory, this);
    const apply = backend.coordinator.apply.bind(backend.coordinator);
    backend.coordinator.apply = async (change) => {
      this.#step();
      const applied = await apply(change);
      if (this.fault !== "full") this.#step(); // The power may fail after the transaction, before we hear of it.
      return applied;
    };
    return backend;
  }

  reboot() {
    if (this.fault === "full") return;
    this.#noticeNewFiles();
    if (this.fault === "power") for (const { undo } of this.#unsynced.reverse()) undo();
    for (const [path, length] of this.#synced) if (existsSync(path)) truncateSync(path, length);
  }
}
