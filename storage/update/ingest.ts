import { BLOCK_TARGET_BYTES, weightOf } from "../../page/block.js";
import { type Capture, MAX_BODY_BYTES } from "../../page/capture.js";
import { MAX_TIME_MS } from "../../page/record-codec.js";
import { siteOf } from "../../page/url.js";
import { compareText, getOrMake } from "../../runtime/collections.js";
import { quote, usageError, WebBaseError } from "../../runtime/errors.js";
import { type Change, type Coordinator, mergeChanges } from "../coordinator/coordinator.js";
import { nodeBySlot } from "../nodes/distribution.js";
import type { Nodes } from "../nodes/nodes.js";
import type { PackedBlock } from "../segment/directory.js";
import { packBlock, uniqueName, writeSegmentFile } from "../segment/write.js";
import { KEYS, type PendingFile } from "../state/entries.js";
import type { RepositorySettings } from "../state/settings.js";
import { UPDATE_FILES } from "../volume/volume.js";

/** Keeps a block's metadata within what a reader accepts. */
const MAX_RECORD_BYTES = 4 * 2 ** 20;

interface UpdateOrganization {
  /** Captures with the same group share blocks. */
  group(capture: Capture): string;
  /** Whether a group waits for the flush, to be written in id order. */
  sorted: boolean;
}

const ORGANIZATIONS: Record<RepositorySettings["updateOrganization"], UpdateOrganization> = {
  // Appends to one log per site, so that a log read node can copy the full blocks unchanged.
  log: { group: ({ url }) => siteOf(url), sorted: false },
  // Appends to one log per range of ids, so that a merge into hash buckets reads few blocks at a time.
  "hashed-log": { group: ({ id }) => id.slice(0, 5), sorted: false },
  // Writes each flush as buckets in id order, so that a merge reads every block once.
  hash: { group: () => "", sorted: true },
};

interface Group {
  /** The update node that hash distribution asks for, or "" for any. */
  node: string;
  captures: Capture[];
  weight: number;
}

interface BlockForNode {
  node: string;
  block: Promise<PackedBlock>;
}

/** Takes captures to the update nodes. Any number of ingests may run at once, in any process. */
export class Ingest {
  #groups = new Map<string, Group>();
  #blocks: BlockForNode[] = [];
  #bufferedBytes = 0;
  #flushed: Promise<void> = Promise.resolve();
  #turn = Math.floor(Math.random() * 2 ** 16);
  readonly #organization: UpdateOrganization;
  readonly #readNode: (id: string) => string;
  readonly #updateNode: (id: string) => string;

  constructor(
    settings: RepositorySettings,
    private readonly coordinator: Coordinator,
    private readonly nodes: Nodes,
  ) {
    const byHash = settings.distribution === "hash";
    this.#organization = ORGANIZATIONS[settings.updateOrganization];
    this.#readNode = nodeBySlot(byHash ? nodes.accepting("read") : [""]);
    this.#updateNode = nodeBySlot(byHash ? nodes.accepting("update") : [""]);
  }

  /** The size, before compression, of what was added since the last flush began. */
  get bufferedBytes(): number {
    return this.#bufferedBytes;
  }

  /** The body must not change until `flush` is next called. Adding a capture twice is harmless. */
  add(capture: Capture): void {
    const weight = weightOf(capture);
    requireStorable(capture, weight);
    const node = this.#updateNode(capture.id);
    const key = `${node} ${this.#readNode(capture.id)} ${this.#organization.group(capture)}`;
    const group = getOrMake(this.#groups, key, () => ({ node, captures: [], weight: 0 }));
    group.captures.push(capture);
    group.weight += weight;
    this.#bufferedBytes += weight;
    if (this.#organization.sorted || group.weight < BLOCK_TARGET_BYTES) return;
    this.#groups.delete(key);
    this.#pack(group);
  }

  /**
   * Makes everything added so far durable, and applies `alongside` in the same transaction; throws
   * `conflict` if its expectations fail. Calls may overlap. Once one has failed, all later ones do.
   */
  flush(alongside: Change = {}): Promise<void> {
    for (const group of this.#groups.values()) this.#pack(group);
    const blocks = this.#blocks;
    this.#groups = new Map();
    this.#blocks = [];
    this.#bufferedBytes = 0;
    this.#flushed = this.#flushed.then(() => this.#store(blocks, alongside));
    return this.#flushed;
  }

  #pack({ node, captures }: Group): void {
    if (!this.#organization.sorted) {
      this.#blocks.push({ node, block: packBlock(captures) });
      return;
    }
    captures.sort((a, b) => compareText(a.id, b.id));
    let [start, weight] = [0, 0];
    for (const [index, capture] of captures.entries()) {
      weight += weightOf(capture);
      if (weight < BLOCK_TARGET_BYTES && index < captures.length - 1) continue;
      this.#blocks.push({ node, block: packBlock(captures.slice(start, index + 1)) });
      [start, weight] = [index + 1, 0];
    }
  }

  /**
   * Writes the files and registers them. `deleteOrphans` and a drain change the node list's version before
   * they delete unregistered files, so if that version has changed, the files are written again.
   */
  async #store(blocks: readonly BlockForNode[], alongside: Change): Promise<void> {
    const { coordinator, nodes } = this;
    if (blocks.length === 0 && Object.keys(alongside).length === 0) return;
    for (;;) {
      const version = await nodes.refresh();
      try {
        const put = blocks.length === 0 ? {} : await this.#write(blocks);
        if (await coordinator.apply(mergeChanges({ expect: { [KEYS.nodes]: version }, put }, alongside)))
          return;
        throw new WebBaseError("unavailable", "conflict", "another process has taken over this work");
      } catch (error) {
        if ((await nodes.refresh()) === version) throw error;
      }
    }
  }

  async #write(blocks: readonly BlockForNode[]): Promise<Record<string, PendingFile>> {
    const { nodes } = this;
    const writable = await nodes.writable("update");
    const anyNode = writable[this.#turn++ % writable.length];
    const byNode = new Map<string, PackedBlock[]>();
    for (const { node, block } of blocks)
      getOrMake(byNode, writable.includes(node) ? node : anyNode, () => []).push(await block);
    const entries: Record<string, PendingFile> = {};
    for (const [node, own] of byNode) {
      const key = KEYS.pending + uniqueName();
      entries[key] = await writeSegmentFile(nodes, { node, folder: UPDATE_FILES, scrubbed: 0 }, own);
    }
    return entries;
  }
}

function whyUnstorable(
  { body, size, revisitOf, fetchedAt, status, digest }: Capture,
  weight: number,
): string | undefined {
  if (body.length > MAX_BODY_BYTES) return `its body is over the limit of ${MAX_BODY_BYTES} bytes`;
  if (weight - body.length > MAX_RECORD_BYTES)
    return `its headers are over the limit of ${MAX_RECORD_BYTES} bytes`;
  if (body.length !== (revisitOf === undefined ? size : 0) || !Number.isInteger(size) || size < 0)
    return "its size is not that of its body";
  if (!(Math.abs(fetchedAt) <= MAX_TIME_MS) || !Number.isInteger(status))
    return "its time or status is not a number";
  return digest.length === 20 ? undefined : "its digest is not a SHA-1";
}

/** Throws for a capture that no reader could decode, since it would make the rest of its block unreadable too. */
function requireStorable(capture: Capture, weight: number): void {
  const reason = whyUnstorable(capture, weight);
  if (reason !== undefined)
    throw usageError("invalid_capture", `cannot store ${quote(capture.url)}: ${reason}`);
}
