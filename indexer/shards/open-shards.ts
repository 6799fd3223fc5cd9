import type { IndexFiles } from "../files/index-file.js";
import type { ShardEntry } from "./manifest.js";
import { Shard } from "./shard.js";

/** Opens each shard once, after verifying its files. */
export class OpenShards {
  readonly #shards = new Map<string, Promise<Shard>>();

  constructor(readonly files: IndexFiles) {}

  get(entry: ShardEntry): Promise<Shard> {
    const { name } = entry.text;
    let shard = this.#shards.get(name);
    if (shard === undefined) {
      shard = this.#open(entry);
      this.#shards.set(name, shard);
      shard.catch(() => this.#shards.delete(name));
    }
    return shard;
  }

  /** Closes every shard but these. Nothing may be reading the others. */
  async keepOnly(entries: readonly ShardEntry[]): Promise<void> {
    const kept = new Set(entries.map(({ text }) => text.name));
    const closing = [...this.#shards].filter(([name]) => !kept.has(name));
    for (const [name] of closing) this.#shards.delete(name);
    await Promise.allSettled(closing.map(async ([, shard]) => (await shard).close()));
  }

  async #open({ text, links }: ShardEntry): Promise<Shard> {
    return new Shard({ text: await this.files.verify(text), links: await this.files.verify(links) });
  }
}
