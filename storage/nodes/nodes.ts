import { getOrMake } from "../../runtime/collections.js";
import { errorCode, errorMessage, WebBaseError } from "../../runtime/errors.js";
import type { Backend } from "../backend.js";
import { isS3 } from "../locations.js";
import type { NodeInfo, NodeRole } from "../state/entries.js";
import { KEYS } from "../state/keys.js";
import { RangeCache } from "../volume/range-cache.js";
import type { Volume } from "../volume/volume.js";

/** Each node holds one file under this prefix. It tells the node from an empty mount point, and from another repository's. */
export const LABEL_FILES = "label/";

const REMOTE_REQUESTS_AT_ONCE = 8;

export function labelName(repositoryId: string, node: string): string {
  return `${LABEL_FILES}${repositoryId}.${node}.json`;
}

/** A repository's nodes and their volumes. */
export class Nodes {
  #list: NodeInfo[] = [];
  readonly #volumes = new Map<string, Promise<Volume>>();
  #cache: RangeCache | undefined;
  /** Where the files are, by name, that have local copies for the moment. */
  readonly staged = new Map<string, RangeCache>();

  constructor(
    readonly backend: Backend,
    readonly repositoryId: string,
  ) {}

  /** The nodes as of the last `refresh`. */
  get list(): readonly NodeInfo[] {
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
    const entry = await this.backend.coordinator.get<NodeInfo[]>(KEYS.nodes);
    this.#list = entry?.value ?? [];
    return entry?.version ?? 0;
  }

  /** The names of the nodes that take new files. Without update nodes, read nodes do their work too. */
  accepting(role: NodeRole): string[] {
    const names = this.#list.filter((node) => node.role === role && !node.draining).map(({ name }) => name);
    return names.length === 0 && role === "update" ? this.accepting("read") : names;
  }

  /** Those of `accepting` that are there. Throws `node_unavailable` if none is. */
  async writable(role: NodeRole): Promise<string[]> {
    const names = this.accepting(role);
    const faults = await Promise.all(names.map((name) => this.fault(name)));
    if (faults.every(Boolean)) throw faults[0];
    return names.filter((_, index) => faults[index] === undefined);
  }

  async volume(name: string): Promise<Volume> {
    const find = (): NodeInfo | undefined => this.#list.find((node) => node.name === name);
    if (find() === undefined) await this.refresh();
    const location = find()?.location;
    if (location === undefined)
      throw new WebBaseError("unavailable", "node_unavailable", `node ${name} has been drained`);
    return getOrMake(this.#volumes, location, () => this.backend.openVolume(location));
  }

  /** The node's volume, once it has been seen to be there. */
  async available(name: string): Promise<Volume> {
    const fault = await this.fault(name);
    if (fault !== undefined) throw fault;
    return this.volume(name);
  }

  /** Why the node cannot be used, if it cannot. */
  async fault(name: string): Promise<WebBaseError | undefined> {
    const volume = await this.volume(name);
    let reason = "is missing; mount it, or give it up with webbase nodes drain --lost";
    try {
      if ((await volume.list(labelName(this.repositoryId, name))).length > 0) return undefined;
    } catch (error) {
      reason = `cannot be read: ${errorMessage(error)}`;
    }
    return new WebBaseError("unavailable", "node_unavailable", `node ${name} (${volume.location}) ${reason}`);
  }

  /** Reads from a node's file, and blames the node if it is the node that is gone. */
  async read(node: string, file: string, offset: number, length: number): Promise<Buffer> {
    const volume = await this.volume(node);
    try {
      const cache = isS3(volume.location) ? (this.staged.get(file) ?? this.#cache) : undefined;
      return await (cache?.read(volume, file, offset, length) ?? volume.read(file, offset, length));
    } catch (error) {
      throw (errorCode(error) === "file_missing" && (await this.fault(node))) || error;
    }
  }

  cacheRemoteReads(directory: string, maxBytes: number): void {
    this.#cache ??= new RangeCache(directory, maxBytes);
  }

  async close(): Promise<void> {
    this.#cache?.close();
    this.#cache = undefined;
    await Promise.allSettled([...this.#volumes.values()].map(async (volume) => (await volume).close()));
  }
}
