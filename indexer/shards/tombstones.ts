import { removedSince } from "../../storage/read/changes.js";
import { feed } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/head.js";
import type { IndexFile, IndexFiles } from "../files/index-file.js";
import type { ShardEntry } from "./manifest.js";
import { isIndexed } from "./schema.js";
import type { Shard } from "./shard.js";

/** The end of a document that is still current. */
export const NEVER = 0;

/**
 * For each document of a shard, the first snapshot that no longer has it, or `NEVER`. Stored in the shard's
 * `.ends` file.
 */
export class Tombstones {
  readonly snapshots: Uint32Array;
  /** Document, snapshot, document, snapshot... as the file has them. */
  readonly #pairs: number[] = [];

  constructor(documents: number) {
    this.snapshots = new Uint32Array(documents);
  }

  static async read(files: IndexFiles, entry: ShardEntry): Promise<Tombstones> {
    const tombstones = new Tombstones(entry.documents);
    const pairs = entry.ends ? new Uint32Array(await files.readNumbers(entry.ends)) : [];
    for (let i = 0; i < pairs.length; i += 2) tombstones.add(pairs[i], pairs[i + 1]);
    return tombstones;
  }

  get count(): number {
    return this.#pairs.length / 2;
  }

  /** Does nothing to a document that has ended already. */
  add(doc: number, snapshot: number): void {
    if (this.snapshots[doc] !== NEVER || snapshot === NEVER) return;
    this.snapshots[doc] = snapshot;
    this.#pairs.push(doc, snapshot);
  }

  async write(files: IndexFiles): Promise<IndexFile | undefined> {
    return this.count === 0 ? undefined : files.writeNumbers("ends", Uint32Array.from(this.#pairs));
  }
}

/**
 * Visits every document, in any version, of each URL that has changed or gone between snapshot
 * `since` and this one. Tells whether this one has any page or redirect that is new.
 */
export async function visitOutdated(
  snapshot: Snapshot,
  since: number,
  shards: readonly Shard[],
  visit: (shard: number, doc: number) => void,
): Promise<boolean> {
  const outdate = (url: string): void => {
    for (const [index, shard] of shards.entries())
      for (const doc of shard.node(url)?.[3] ?? []) visit(index, doc);
  };
  let anyNew = false;
  const changes = feed(snapshot, { since, status: "all" }, { bodies: false, skipLost: true });
  for await (const { block, indexes } of changes) {
    for (const record of indexes.map((index) => block.records[index])) {
      anyNew ||= isIndexed(record);
      outdate(record.url);
    }
    if (anyNew && shards.length === 0) return true;
  }
  for await (const url of removedSince(snapshot, since)) outdate(url);
  return anyNew;
}

/** The shard's documents that were taken down, or that redirect to a URL that was. */
export function takenDownDocs(shard: Shard, takedowns: Takedowns): number[] {
  const docs: number[] = [];
  let doc = 0;
  for (const [url, , redirect] of shard.pages) {
    if (takedowns.has(url) || (redirect !== "" && takedowns.has(redirect))) docs.push(doc);
    doc++;
  }
  return docs;
}
