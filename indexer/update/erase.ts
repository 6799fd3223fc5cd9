// Erases taken-down pages from the index, verifies that the files which held them are gone, and finds those
// that are not.
import { dirname } from "node:path";
import { realDisk } from "../../runtime/disk.js";
import { applyLocked } from "../../storage/coordinator/lock.js";
import { hasErasureFailed, recordErasure, unerasedProblem } from "../../storage/maintain/erase.js";
import type { CheckProblem } from "../../storage/maintain/inspect-file.js";
import { requireGone, uploadFolder } from "../../storage/maintain/stored-files.js";
import type { Store } from "../../storage/store.js";
import { DirectoryVolume } from "../../storage/volume/directory-volume.js";
import { INDEX_FILES, PARTIAL_FILES, type Volume, type VolumeFile } from "../../storage/volume/volume.js";
import { filesOf, readManifest } from "../shards/manifest.js";
import { purgeIndex } from "./maintain.js";

/** The volumes whose `index/` folders hold the index. */
async function indexVolumes(store: Store): Promise<Volume[]> {
  if (!store.isCluster) return [new DirectoryVolume(dirname(store.localPath("index")))];
  const { nodes } = store;
  return Promise.all(nodes.list.filter(({ role }) => role === "read").map(({ name }) => nodes.volume(name)));
}

/** The index files that the manifest does not list, with their old versions and unfinished uploads. */
async function leftovers(store: Store, volume: Volume): Promise<VolumeFile[]> {
  const found = [
    ...(await volume.list(INDEX_FILES)),
    ...((await volume.oldVersions?.(INDEX_FILES)) ?? []),
    ...(await volume.list(PARTIAL_FILES)).filter((file) => uploadFolder(file) === INDEX_FILES),
  ];
  const listed = filesOf((await readManifest(store)).manifest).map(({ name }) => INDEX_FILES + name);
  // LMDB's lock file has the name of its database and a suffix.
  return found.filter(({ name }) => !listed.some((each) => name.startsWith(each)));
}

/** Purges the index. After a takedown, it also throws unless every replaced file is durably gone. */
export function eraseFromIndex(store: Store): Promise<void> {
  return recordErasure(store, "index", async () => {
    await purgeIndex(store);
    if ((await store.takedowns()).size === 0) return;
    const { withIndexWriter } = await import("./index-writer.js");
    await withIndexWriter(store, realDisk, "erasing from the index", async ({ lock }) => {
      for (const volume of await indexVolumes(store)) {
        const files = await leftovers(store, volume);
        // A process that has lost the lock must delete nothing of its successor's.
        await applyLocked(store.coordinator, lock, {});
        for (const { name } of files) await volume.delete(name);
        await volume.syncDeletions?.(INDEX_FILES);
        if (files.length > 0) requireGone(volume, files, await leftovers(store, volume));
      }
    });
  });
}

/** After an erasure from the index has failed, the files that it should have replaced or deleted. */
export async function unerasedIndex(store: Store): Promise<CheckProblem[]> {
  if (!(await hasErasureFailed(store, "index"))) return [];
  const { size } = await store.takedowns();
  const { shards } = (await readManifest(store)).manifest;
  const paths = shards.filter(({ takedowns }) => takedowns < size).map(({ text }) => INDEX_FILES + text.name);
  for (const volume of await indexVolumes(store))
    for (const { name } of await leftovers(store, volume)) paths.push(`${volume.location}/${name}`);
  return paths.map((path) => unerasedProblem(path));
}
