// Writes sorted records into a draft: `BlockPacker` makes blocks of them, and `SegmentWriter` makes segment
// files of the blocks.
import { LRUCache } from "lru-cache";
import { BLOCK_TARGET_BYTES, weightOf } from "../../page/block.js";
import { NO_BODY, reviseCapture } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { awaitedLater } from "../../runtime/errors.js";
import { SLOTS, slotOf } from "../nodes/distribution.js";
import type { BlockExtent, PackedBlock } from "../segment/directory.js";
import type { SegmentFiles } from "../segment/files.js";
import { packBlock, rangesOf, writeSegmentFile } from "../segment/write.js";
import type { IdRange, StoredFile } from "../state/entries.js";
import { SEGMENT_FILES } from "../volume/volume.js";
import type { Draft } from "./draft.js";
import type { BodyLocation, WriteItem } from "./items.js";

const BODY_CACHE_BYTES = 128 * 2 ** 20;
/** A stored block that is at least this full is worth copying as it is. */
const MIN_COPIED_BYTES = BLOCK_TARGET_BYTES / 2;
/** A block is closed at the end of a site only if it is at least this full, since tiny blocks compress badly. */
const OWN_BLOCK_BYTES = BLOCK_TARGET_BYTES / 4;
/** How many blocks may wait for the oldest to be compressed. */
const BLOCKS_AHEAD = 48;

interface FilledBlock extends PackedBlock {
  items: WriteItem[];
}

interface PackOptions {
  /** Compress everything anew at this level. Without it, full blocks are copied and the rest compressed fast. */
  level?: number;
  /** Blocks must keep the items' order. */
  ordered: boolean;
}

/** A stored block's bodies, kept until all have been taken. */
interface Inflated {
  bodies: Buffer[];
  left: number;
}

function sameBlock(a: BodyLocation, b: BodyLocation): boolean {
  return a.block.first === b.block.first && a.file.name === b.file.name;
}

/** Turns a sequence of items into blocks, which it hands to `emit`. */
class BlockPacker {
  readonly #bodies = new LRUCache<string, Inflated>({ maxSize: BODY_CACHE_BYTES });
  /** The latest items, all from one stored block, which may yet turn out to be the whole of it. */
  #run: WriteItem[] = [];
  #open: { item: WriteItem; body: Uint8Array }[] = [];
  #weight = 0;
  readonly #closed: { block: PackedBlock | Promise<PackedBlock>; items: WriteItem[] }[] = [];

  constructor(
    readonly files: SegmentFiles,
    readonly options: PackOptions,
    readonly emit: (block: FilledBlock) => Promise<void>,
  ) {}

  async add(item: WriteItem): Promise<void> {
    if (this.#run.length > 0 && !sameBlock(this.#run[0].source, item.source)) await this.#endRun();
    this.#run.push(item);
  }

  async flush(): Promise<void> {
    if (this.#run.length > 0) await this.#endRun();
    await this.#close();
    while (this.#closed.length > 0) await this.#emitOldest();
  }

  async #endRun(): Promise<void> {
    const items = this.#run;
    this.#run = [];
    const { file, block } = items[0].source;
    if (!this.#canCopyWhole(items, block)) return this.#repack(items);
    if (this.options.ordered) await this.#close();
    const bytes = await this.files.blockBytes(file, block);
    const records = items.map(({ record }) => record);
    const summary = { ...rangesOf(records), metadataBytes: block.metadataBytes, weight: block.weight };
    const urls = records.map(({ url }) => url);
    await this.#queue({ bytes, summary, urls, born: items.map(({ born }) => born) }, items);
  }

  #canCopyWhole(items: readonly WriteItem[], entry: BlockExtent): boolean {
    if (this.options.level !== undefined || entry.weight < MIN_COPIED_BYTES || items.length !== entry.count)
      return false;
    // Copying would first close the open block, to keep the order. If that is nearly empty, tiny blocks would
    // build up.
    if (this.options.ordered && this.#weight > 0 && this.#weight < OWN_BLOCK_BYTES) return false;
    return items.every(({ intact, source }, index) => intact && source.index === index);
  }

  /** `items` are from one stored block. */
  async #repack(items: readonly WriteItem[]): Promise<void> {
    const needsBodies = items.some(({ record }) => record.revisitOf === undefined);
    const bodies = needsBodies ? await this.#takeBodies(items[0].source, items.length) : [];
    for (const item of items) {
      const { record, source } = item;
      const last = this.#open.at(-1)?.item.record;
      if (last !== undefined && this.#weight >= OWN_BLOCK_BYTES && siteOf(last.url) !== siteOf(record.url))
        await this.#close();
      this.#open.push({ item, body: record.revisitOf === undefined ? bodies[source.index] : NO_BODY });
      this.#weight += weightOf(record);
      if (this.#weight >= BLOCK_TARGET_BYTES) await this.#close();
    }
  }

  async #takeBodies({ file, block }: BodyLocation, taken: number): Promise<Buffer[]> {
    const key = `${file.name} ${block.first}`;
    const inflated = this.#bodies.get(key) ?? {
      bodies: await this.files.bodies(file, block),
      left: block.count,
    };
    inflated.left -= taken;
    if (inflated.left > 0) this.#bodies.set(key, inflated, { size: Math.max(1, block.weight) });
    else this.#bodies.delete(key);
    return inflated.bodies;
  }

  async #close(): Promise<void> {
    if (this.#open.length === 0) return;
    const items = this.#open.map(({ item }) => item);
    const captures = this.#open.map(({ item, body }) => reviseCapture(item.record, { body }));
    this.#open = [];
    this.#weight = 0;
    const born = items.map((item) => item.born);
    await this.#queue(packBlock(captures, this.options.level, born), items);
  }

  async #queue(block: PackedBlock | Promise<PackedBlock>, items: WriteItem[]): Promise<void> {
    this.#closed.push({ block, items });
    if (this.#closed.length > BLOCKS_AHEAD) await this.#emitOldest();
  }

  async #emitOldest(): Promise<void> {
    const [{ block, items }] = this.#closed.splice(0, 1);
    await this.emit({ ...(await block), items });
  }
}

/** Hash segments are the smaller, because an update rewrites each one that it touches. */
export const SEGMENT_BYTES = { log: 32 * 2 ** 20, hash: 8 * 2 ** 20 };
/** Bounds what a commit rewrites when it changes one mark. */
export const SEGMENT_RECORDS = 32_768;

export interface Compaction {
  level: number;
  compactedFor: string;
}

function rangeOf(items: readonly WriteItem[]): IdRange {
  const slots = new Uint8Array(SLOTS / 8);
  for (const { record } of items) slots[slotOf(record.id) >> 3] |= 1 << (slotOf(record.id) & 7);
  return { first: items[0].record.id, last: items[items.length - 1].record.id, slots };
}

/** Writes items, which come node by node, as new segments of a draft. */
export class SegmentWriter {
  readonly #packer: BlockPacker;
  #node = "";
  #blocks: FilledBlock[] = [];
  #bytes = 0;
  #records = 0;
  /** One file goes to disk while the next is filled. */
  #writing: { file: Promise<StoredFile>; items: WriteItem[] } | undefined;

  constructor(
    readonly draft: Draft,
    readonly compaction?: Compaction,
  ) {
    const options = { level: compaction?.level, ordered: draft.settings.organization === "hash" };
    this.#packer = new BlockPacker(draft.segments.files, options, (block) => this.#addBlock(block));
  }

  async add(item: WriteItem): Promise<void> {
    if (item.node !== this.#node) await this.endSegment();
    this.#node = item.node;
    await this.#packer.add(item);
  }

  /** Writes out everything added so far. */
  async endSegment(): Promise<void> {
    await this.#packer.flush();
    await this.#write();
    await this.#addWritten();
  }

  async #addBlock(block: FilledBlock): Promise<void> {
    this.#blocks.push(block);
    this.#bytes += block.bytes.length;
    this.#records += block.items.length;
    const limit = SEGMENT_BYTES[this.draft.settings.organization];
    if (this.#bytes >= limit || this.#records >= SEGMENT_RECORDS) await this.#write();
  }

  async #write(): Promise<void> {
    const blocks = this.#blocks;
    if (blocks.length === 0) return;
    this.#blocks = [];
    this.#bytes = 0;
    this.#records = 0;
    await this.#addWritten();
    const { nodes, takedowns } = this.draft;
    const place = { node: this.#node, folder: SEGMENT_FILES, scrubbed: takedowns.size } as const;
    const file = awaitedLater(writeSegmentFile(nodes, place, blocks));
    this.#writing = { file, items: blocks.flatMap((block) => block.items) };
  }

  async #addWritten(): Promise<void> {
    if (this.#writing === undefined) return;
    const { file, items } = this.#writing;
    this.#writing = undefined;
    const range = this.draft.settings.organization === "hash" ? rangeOf(items) : undefined;
    const info = { ...(await file), compactedFor: this.compaction?.compactedFor };
    await this.draft.addSegment(info, items, range);
  }
}
