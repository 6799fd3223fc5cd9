import { mkdir, statfs } from "node:fs/promises";
import { forEachConcurrently, getOrMake, sum } from "../../runtime/collections.js";
import { errorCode, errorMessage, WebBaseError } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";
import { KEYS, type NodeEntry, type NodeRole, type StoredFile } from "../state/entries.js";
import { isS3 } from "../volume/locations.js";
import { RangeCache } from "../volume/range-cache.js";
import type { Volume } from "../volume/volume.js";
import type { Backend } from "./backend.js";

/** Each node holds one file under this prefix. It tells the node from an empty mount point, and from another repository's. */
export const LABEL_FILES = "label/";

const REMOTE_REQUESTS_AT_ONCE = 8;
const ERASURE_CHECK_MS = 2000;
const FAILURES_NAMED = 5;

export type NodeFile = Pick<StoredFile, "node" | "name">;

export function labelName(repositoryId: string, node: string): string {
  return `${LABEL_FILES}${repositoryId}.${node}.json`;
}

/** A repository's nodes and their volumes. */
export class Nodes {
  #list: NodeEntry[] = [];
  readonly #volumes = new Map<string, Promise<Volume>>();
  #cache: RangeCache | undefined;
  #erasureWatch: NodeJS.Timeout | undefined;
  /** By file name, the cache that holds a local copy while `withLocalCopies` runs. */
  readonly localCopies = new Map<string, RangeCache>();

  constructor(
    readonly backend: Backend,
    readonly repositoryId: string,
  ) {}

  /** The nodes as of the last `refresh`. */
  get list(): readonly NodeEntry[] {
    return this.#list;
  }

  /** How many files are worth fetching or deleting side by side. */
  get requestsAtOnce(): number {
    return this.#list.some(({ location }) => isS3(location)) ? REMOTE_REQUESTS_AT_ONCE : 1;
  }

  isRemote(node: string): boolean {
    return this.#list.some(({ name, location }) => name === node && isS3(location));
  }

  /** Reads the list again, and gives its version. */
  async refresh(): Promise<number> {
    const entry = await this.backend.coordinator.get<NodeEntry[]>(KEYS.nodes);
    this.#list = entry?.value ?? [];
    return entry?.version ?? 0;
  }

  /** The names of the nodes that take new files. Without update nodes, read nodes do their work too. */
  accepting(role: NodeRole): string[] {
    const names = this.#list.filter((node) => node.role === role && !node.draining).map(({ name }) => name);
    return names.length === 0 && role === "update" ? this.accepting("read") : names;
  }

  /** Those of `accepting` that can be reached. Throws `node_unavailable` if none can. */
  async writable(role: NodeRole): Promise<string[]> {
    const names = this.accepting(role);
    const faults = await Promise.all(names.map((name) => this.whyUnavailable(name)));
    if (faults.every(Boolean)) throw faults[0];
    return names.filter((_, index) => faults[index] === undefined);
  }

  async volume(name: string): Promise<Volume> {
    const find = (): NodeEntry | undefined => this.#list.find((node) => node.name === name);
    if (find() === undefined) await this.refresh();
    const location = find()?.location;
    if (location === undefined)
      throw new WebBaseError("unavailable", "node_unavailable", `node ${name} has been drained`);
    return getOrMake(this.#volumes, location, () => this.backend.openVolume(location));
  }

  /** The node's volume. Throws `node_unavailable` unless the node's label is on it. */
  async available(name: string): Promise<Volume> {
    const fault = await this.whyUnavailable(name);
    if (fault !== undefined) throw fault;
    return this.volume(name);
  }

  /** Why the node cannot be used, if it cannot. */
  async whyUnavailable(name: string): Promise<WebBaseError | undefined> {
    const volume = await this.volume(name);
    let reason = "is missing; mount it, or give it up with webbase nodes drain --lost";
    try {
      if ((await volume.list(labelName(this.repositoryId, name))).length > 0) return undefined;
    } catch (error) {
      reason = `cannot be read: ${errorMessage(error)}`;
    }
    return new WebBaseError("unavailable", "node_unavailable", `node ${name} (${volume.location}) ${reason}`);
  }

  /** Reads from a node's file. If the file is missing because the whole node is, it throws `node_unavailable`. */
  async read(node: string, file: string, offset: number, length: number): Promise<Buffer> {
    const volume = await this.volume(node);
    try {
      const cache = isS3(volume.location) ? (this.localCopies.get(file) ?? this.#cache) : undefined;
      return await (cache?.read(volume, file, offset, length) ?? volume.read(file, offset, length));
    } catch (error) {
      throw (errorCode(error) === "file_missing" && (await this.whyUnavailable(node))) || error;
    }
  }

  /**
   * For files that nothing lists any more. It tries them all, unless their service is away, and then throws
   * if any remains. Those stay until `deleteOrphans` finds them.
   */
  async deleteFiles(files: readonly NodeFile[]): Promise<void> {
    const failures: unknown[] = [];
    await forEachConcurrently(files, this.requestsAtOnce, async ({ node, name }) => {
      if (failures.some(isOutage)) return;
      await this.volume(node)
        .then((volume) => volume.delete(name))
        .catch((error) => failures.push(error));
    });
    if (failures.length > 0) throw deletionFailure(failures);
  }

  /** The cache starts again after each erasure, by any process, since it may hold the bytes that were erased. */
  cacheRemoteReads(directory: string, maxBytes: number): void {
    if (this.#cache !== undefined) return;
    this.#cache = new RangeCache(directory, maxBytes);
    let seen = 0;
    const dropIfErased = async (): Promise<void> => {
      if (!this.#cache?.isUsed) return;
      // During an outage the next look will do.
      const entry = await this.backend.coordinator.get(KEYS.erasure("pages")).catch(() => undefined);
      const old = this.#cache;
      if (entry === undefined || entry.version === seen || old === undefined) return;
      seen = entry.version;
      this.#cache = new RangeCache(directory, maxBytes);
      old.close();
    };
    this.#erasureWatch = setInterval(() => dropIfErased().catch(warn), ERASURE_CHECK_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.#erasureWatch);
    const opened = await Promise.allSettled(this.#volumes.values());
    // Whoever asked for a volume that did not open has had that error.
    const closing = opened.map((each) => each.status === "fulfilled" && each.value.close());
    const cache = this.#cache;
    this.#cache = undefined;
    await Promise.all(closing).finally(() => cache?.close());
  }
}

function isOutage(error: unknown): boolean {
  return error instanceof WebBaseError && error.kind === "unavailable";
}

function deletionFailure(failures: readonly unknown[]): unknown {
  const [first] = failures;
  if (failures.length === 1 || !(first instanceof WebBaseError)) return first;
  const named = failures.slice(0, FAILURES_NAMED).map(errorMessage);
  const more = failures.length > named.length ? `; and ${failures.length - named.length} more` : "";
  return new WebBaseError(first.kind, first.code, named.join("; ") + more);
}

const MAX_LOCAL_COPY_BYTES = 64 * 2 ** 30;
/** The share of free disk space that local copies may take. The rest is left for sorting and for the catalog. */
const FREE_SPACE_SHARE = 0.5;

/**
 * Runs `work` with local copies of those files that are on S3, as many as fit. Commits and compactions
 * read their input block by block in another order, which would cost a round trip for each.
 */
export async function withLocalCopies<T>(
  nodes: Nodes,
  scratch: string,
  files: readonly StoredFile[],
  work: () => Promise<T>,
): Promise<T> {
  const remote = files.filter(({ node }) => nodes.isRemote(node));
  if (remote.length === 0) return work();
  await mkdir(scratch, { recursive: true });
  const { bavail, bsize } = await statfs(scratch);
  let room = Math.min(MAX_LOCAL_COPY_BYTES, bavail * bsize * FREE_SPACE_SHARE);
  const localCopies = remote.filter(({ bytes }) => {
    room -= RangeCache.roomFor(bytes);
    return room >= 0;
  });
  const cacheBytes = sum(localCopies, ({ bytes }) => RangeCache.roomFor(bytes));
  const cache = new RangeCache(scratch, cacheBytes);
  try {
    for (const { name } of localCopies) nodes.localCopies.set(name, cache);
    // A file that cannot be read is reported when the work comes to it.
    let failed = false;
    await forEachConcurrently(localCopies, nodes.requestsAtOnce, async ({ node, name, bytes }) => {
      if (failed) return;
      await nodes.read(node, name, 0, bytes).catch(() => {
        failed = true;
      });
    });
    return await work();
  } finally {
    for (const { name } of localCopies) nodes.localCopies.delete(name);
    cache.close();
  }
}
