import { awaitedLater } from "../../runtime/errors.js";
import { SLOTS, slotOf } from "../nodes/distribution.js";
import { SEGMENT_FILES, writeSegmentFile } from "../segment/pack.js";
import type { IdRange, StoredFile } from "../state/entries.js";
import { BlockPacker, type FilledBlock } from "./block-packer.js";
import type { Draft } from "./draft.js";
import type { Item } from "./items.js";

/** Hash segments are the smaller, because an update rewrites each one that it touches. */
export const SEGMENT_BYTES = { log: 32 * 2 ** 20, hash: 8 * 2 ** 20 };
/** Bounds what a commit rewrites when it changes one mark. */
export const SEGMENT_RECORDS = 32_768;

export interface Compaction {
  level: number;
  compactedFor: string;
}

function rangeOf(items: readonly Item[]): IdRange {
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
  #writing: { file: Promise<StoredFile>; items: Item[] } | undefined;

  constructor(
    readonly draft: Draft,
    readonly compaction?: Compaction,
  ) {
    const { files, settings } = draft.parts;
    const options = { level: compaction?.level, ordered: settings.organization === "hash" };
    this.#packer = new BlockPacker(files, options, (block) => this.#addBlock(block));
  }

  async add(item: Item): Promise<void> {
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
    const limit = SEGMENT_BYTES[this.draft.parts.settings.organization];
    if (this.#bytes >= limit || this.#records >= SEGMENT_RECORDS) await this.#write();
  }

  async #write(): Promise<void> {
    const blocks = this.#blocks;
    if (blocks.length === 0) return;
    this.#blocks = [];
    this.#bytes = 0;
    this.#records = 0;
    await this.#addWritten();
    const { parts, takedowns } = this.draft;
    const place = { node: this.#node, folder: SEGMENT_FILES, scrubbed: takedowns.size } as const;
    const file = awaitedLater(writeSegmentFile(parts.nodes, place, blocks));
    this.#writing = { file, items: blocks.flatMap((block) => block.items) };
  }

  async #addWritten(): Promise<void> {
    if (this.#writing === undefined) return;
    const { file, items } = this.#writing;
    this.#writing = undefined;
    const range = this.draft.parts.settings.organization === "hash" ? rangeOf(items) : undefined;
    await this.draft.addSegment(
      { ...(await file), compactedFor: this.compaction?.compactedFor },
      items,
      range,
    );
  }
}
