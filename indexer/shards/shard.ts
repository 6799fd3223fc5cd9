import { getOrMake } from "../../runtime/collections.js";
import { decompress } from "../../runtime/zstd.js";
import type { IndexFiles } from "../files/index-file.js";
import { ROWS_PER_BLOCK, ShardFile, Table } from "../files/shard-file.js";
import { MixedList } from "../lists/mixed-list.js";
import type { ShardEntry } from "./manifest.js";
import {
  COLUMN_NAMES,
  COLUMN_TYPES,
  type Columns,
  type NodeRow,
  type PageRow,
  ROWS,
  type SourcesRow,
} from "./schema.js";

export interface ShardPaths {
  text: string;
  links: string;
}

/** An open shard: two immutable files that refer to nothing outside themselves. */
export class Shard {
  readonly pages: Table<PageRow>;
  /** Terms of title, text, URL and the other fields, by document. */
  readonly text: MixedList;
  readonly nodes: Table<NodeRow>;
  /** These two are by label. */
  readonly sources: Table<SourcesRow>;
  readonly anchors: Table<string>;
  /** Terms of anchor text, by label. */
  readonly anchorText: MixedList;
  #columns: Columns | undefined;
  /** The first URL of each block of nodes that a search has passed. */
  readonly #firstUrls = new Map<number, string>();

  constructor(readonly paths: ShardPaths) {
    const text = new ShardFile(paths.text);
    const links = new ShardFile(paths.links);
    this.pages = new Table(text, "pages", ROWS.pages);
    this.text = new MixedList(text);
    this.nodes = new Table(links, "nodes", ROWS.nodes);
    this.sources = new Table(links, "sources", ROWS.sources);
    this.anchors = new Table(links, "anchors", ROWS.anchors);
    this.anchorText = new MixedList(links);
  }

  get columns(): Columns {
    this.#columns ??= Object.fromEntries(
      COLUMN_NAMES.map((name, index) => {
        const Type = COLUMN_TYPES[name];
        const size = this.pages.count * Type.BYTES_PER_ELEMENT;
        const bytes = decompress(this.text.file.get("columns", index), size);
        return [name, new Type(bytes.buffer as ArrayBuffer)];
      }),
    ) as Columns;
    return this.#columns;
  }

  node(url: string): NodeRow | undefined {
    let low = 0;
    for (let high = Math.ceil(this.nodes.count / ROWS_PER_BLOCK) - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.#firstUrl(middle) <= url) low = middle;
      else high = middle - 1;
    }
    low *= ROWS_PER_BLOCK;
    for (let high = Math.min(low + ROWS_PER_BLOCK, this.nodes.count) - 1; low <= high; ) {
      const middle = (low + high) >> 1;
      const node = this.nodes.get(middle);
      if (node[0] === url) return node;
      if (node[0] < url) low = middle + 1;
      else high = middle - 1;
    }
    return undefined;
  }

  async close(): Promise<void> {
    await Promise.all([this.text.file.close(), this.anchorText.file.close()]);
  }

  #firstUrl(block: number): string {
    const url = this.#firstUrls.get(block) ?? this.nodes.get(block * ROWS_PER_BLOCK)[0];
    this.#firstUrls.set(block, url);
    return url;
  }
}

/** Opens each shard once, after verifying its files. */
export class OpenShards {
  readonly #shards = new Map<string, Promise<Shard>>();

  constructor(readonly files: IndexFiles) {}

  get(entry: ShardEntry): Promise<Shard> {
    const { name } = entry.text;
    return getOrMake(this.#shards, name, () => {
      const shard = this.#open(entry);
      shard.catch(() => this.#shards.delete(name));
      return shard;
    });
  }

  /** Closes every shard but these. Nothing may be reading the others. */
  async keepOnly(entries: readonly ShardEntry[]): Promise<void> {
    const kept = new Set(entries.map(({ text }) => text.name));
    const closing = [...this.#shards].filter(([name]) => !kept.has(name));
    for (const [name] of closing) this.#shards.delete(name);
    const opened = await Promise.allSettled(closing.map(([, shard]) => shard));
    // Whoever asked for a shard that did not open has had that error.
    await Promise.all(opened.map((each) => each.status === "fulfilled" && each.value.close()));
  }

  async #open({ text, links }: ShardEntry): Promise<Shard> {
    return new Shard({ text: await this.files.verify(text), links: await this.files.verify(links) });
  }
}
