import { LRUCache } from "lru-cache";
import { BLOCK_TARGET_BYTES, weightOf } from "../../page/block.js";
import { NO_BODY, reviseCapture } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import type { BlockEntry, PackedBlock } from "../segment/directory.js";
import type { SegmentFiles } from "../segment/files.js";
import { packBlock } from "../segment/pack.js";
import type { Item, Source } from "./items.js";

const BODY_CACHE_BYTES = 128 * 2 ** 20;
/** A stored block that is at least this full is worth copying as it is. */
const ADOPT_BYTES = BLOCK_TARGET_BYTES / 2;
/** Below this a block takes in the next site too, since tiny blocks compress badly. */
const OWN_BLOCK_BYTES = BLOCK_TARGET_BYTES / 4;
/** How many blocks may wait for the oldest to be compressed. */
const BLOCKS_AHEAD = 48;

export interface FilledBlock extends PackedBlock {
  items: Item[];
}

export interface PackOptions {
  /** Compress everything anew at this level. Without it, full blocks are copied and the rest compressed fast. */
  level?: number;
  /** Blocks must keep the items' order. */
  ordered: boolean;
}

function sameBlock(a: Source, b: Source): boolean {
  return a.file.name === b.file.name && a.block === b.block;
}

/** Turns a sequence of items into blocks, which it hands to `emit`. */
export class BlockPacker {
  readonly #bodies = new LRUCache<string, Buffer[]>({ maxSize: BODY_CACHE_BYTES });
  /** The latest items, all from one stored block, which may yet turn out to be the whole of it. */
  #run: Item[] = [];
  #open: { item: Item; body: Uint8Array }[] = [];
  #weight = 0;
  readonly #closed: { block: PackedBlock | Promise<PackedBlock>; items: Item[] }[] = [];

  constructor(
    readonly files: SegmentFiles,
    readonly options: PackOptions,
    readonly emit: (block: FilledBlock) => Promise<void>,
  ) {}

  async add(item: Item): Promise<void> {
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
    const entry = (await this.files.directory(file)).blocks[block];
    if (!this.#adopts(items, entry)) {
      for (const item of items) await this.#append(item, entry);
      return;
    }
    if (this.options.ordered) await this.#close();
    const bytes = await this.files.blockBytes(file, entry);
    const urls = items.map(({ record }) => record.url);
    await this.#queue({ bytes, summary: entry, urls, born: items.map(({ born }) => born) }, items);
  }

  #adopts(items: readonly Item[], entry: BlockEntry): boolean {
    if (this.options.level !== undefined || entry.weight < ADOPT_BYTES || items.length !== entry.count)
      return false;
    // Closing a nearly empty block to keep the order would leave ever more of them.
    if (this.options.ordered && this.#weight > 0 && this.#weight < OWN_BLOCK_BYTES) return false;
    return items.every(({ intact, source }, index) => intact && source.index === index);
  }

  async #append(item: Item, entry: BlockEntry): Promise<void> {
    const last = this.#open.at(-1)?.item.record;
    if (last !== undefined && this.#weight >= OWN_BLOCK_BYTES && siteOf(last.url) !== siteOf(item.record.url))
      await this.#close();
    const body = item.record.revisitOf === undefined ? await this.#body(item.source, entry) : NO_BODY;
    this.#open.push({ item, body });
    this.#weight += weightOf(item.record);
    if (this.#weight >= BLOCK_TARGET_BYTES) await this.#close();
  }

  async #body({ file, block, index }: Source, entry: BlockEntry): Promise<Uint8Array> {
    const key = `${file.name} ${block}`;
    let bodies = this.#bodies.get(key);
    if (bodies === undefined) {
      bodies = (await this.files.block(file, entry, true)).bodies();
      this.#bodies.set(key, bodies, { size: entry.weight });
    }
    return bodies[index];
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

  async #queue(block: PackedBlock | Promise<PackedBlock>, items: Item[]): Promise<void> {
    this.#closed.push({ block, items });
    if (this.#closed.length > BLOCKS_AHEAD) await this.#emitOldest();
  }

  async #emitOldest(): Promise<void> {
    const [{ block, items }] = this.#closed.splice(0, 1);
    await this.emit({ ...(await block), items });
  }
}
