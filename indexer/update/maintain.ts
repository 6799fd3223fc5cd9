// Measures, checks and purges the index. Only the purge loads the code that builds shards.
import { sum } from "../../runtime/collections.js";
import { realDisk } from "../../runtime/disk.js";
import { isDamage } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import { filesOf, indexFiles, readManifest, rebuildAdvice } from "../shards/manifest.js";

/** A shard is rewritten once this share of its documents is of no use. */
const WASTE_SHARE = 0.1;

export async function indexBytes(store: Store): Promise<number> {
  return sum(filesOf((await readManifest(store)).manifest), ({ bytes }) => bytes);
}

/** Says why the index should be rebuilt, if it should. That is no damage: the index still answers. */
export async function outdatedIndex(store: Store): Promise<string | undefined> {
  return rebuildAdvice((await readManifest(store)).manifest);
}

/** Reads every file of the index through. `webbase index --rebuild` repairs whatever this finds. */
export async function checkIndex(store: Store): Promise<{ problems: { message: string; urls: string[] }[] }> {
  const files = indexFiles(store);
  for (;;) {
    const { manifest, version } = await readManifest(store);
    const problems: { message: string; urls: string[] }[] = [];
    for (const file of filesOf(manifest)) {
      await files.verify(file, true).catch((error) => {
        if (!isDamage(error)) throw error;
        problems.push({ message: error.message, urls: [] });
      });
    }
    // A build that published meanwhile has deleted files on purpose.
    if (problems.length === 0 || (await readManifest(store)).version === version) return { problems };
  }
}

/**
 * Rewrites the shards that hold anything of a page that was taken down (its terms, URL, title and
 * links, and the links to it) or much that no kept snapshot has. An index that exists is then up to date.
 */
export async function purgeIndex(store: Store, disk = realDisk): Promise<void> {
  const { withIndexWriter } = await import("./index-writer.js");
  const { mergeShards, mergeInputOf } = await import("./merge.js");
  const { updateOrRebuild } = await import("./update.js");
  await withIndexWriter(store, disk, "purging the index", async (writer) => {
    const neverBuilt = (await readManifest(store)).version === 0;
    if (neverBuilt) return writer.deleteUnlistedFiles();
    await updateOrRebuild(writer, {});
    const takedowns = await store.takedowns();
    for (const entry of writer.manifest.shards) {
      const input = await mergeInputOf(writer, entry, takedowns);
      const { droppedDocs, droppedNodes } = input;
      const wasteful = droppedDocs.size >= WASTE_SHARE * entry.documents;
      if (droppedNodes.size > 0 || wasteful) await mergeShards(writer, [input], takedowns);
      else entry.takedowns = takedowns.size;
    }
    await writer.publish();
  });
}
