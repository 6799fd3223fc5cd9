import { feed, removedSince } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/takedowns.js";
import { isIndexed } from "./indexed.js";
import type { Shard } from "./shard.js";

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
  for await (const { block, indexes } of feed(
    snapshot,
    { since, status: "all" },
    { bodies: false, skipLost: true },
  )) {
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
