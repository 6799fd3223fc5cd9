// Cuts the power, or fills the disk, at every step of each way in which the index changes.
import { cpSync, existsSync, linkSync, readdirSync, rmSync, statSync } from "node:fs";
import { extname } from "node:path";
import { describe, expect, test } from "vitest";
import { QueryEngine } from "#indexer/query/engine";
import { filesOf, readManifest } from "#indexer/shards/manifest";
import { checkIndex, purgeIndex } from "#indexer/update/maintain";
import { updateIndex } from "#indexer/update/update";
import { realDisk } from "#runtime/disk";
import { LOCK_EXPIRY_MS } from "#storage/coordinator/lock";
import { remove } from "#storage/maintain/takedown";
import { directoryBackend } from "#storage/nodes/backend";
import { Store } from "#storage/store";
import { FaultyDisk } from "../../support/faulty-disk.js";
import { scratch } from "../../support/scratch.js";
import { at, indexed, page } from "../support.js";

const version = (number, paths) =>
  [...paths].map((path) =>
    page(`/${path}`, { text: `oak elm v${number}`, links: [["/a", `fir ${number}`]] }),
  );

const update = (store, disk) => updateIndex(store, {}, disk);

/** `prepare` leaves work for `run`, which ends with so many `shards`. */
const CHANGES = [
  {
    name: "a first build",
    prepare: ({ commit }) => commit(version(1, "abc"), { index: false }),
    run: update,
    shards: 1,
  },
  {
    name: "an incremental update",
    async prepare({ commit }) {
      await commit(version(1, "abc"));
      await commit(version(2, "cd"), { index: false });
    },
    run: update,
    shards: 2,
  },
  {
    name: "a merge",
    async prepare({ commit, store }) {
      for (const [number, paths] of ["ab", "bc", "d", "e", "f"].entries())
        await commit(version(number, paths));
      await commit(version(6, "g"), { index: false });
      // This update publishes a sixth shard, and fails as it starts to merge them.
      let scratchFolders = 0;
      const makeDirectory = (path) => {
        if (path.endsWith(".runs") && ++scratchFolders === 2) throw new Error("injected");
        return realDisk.makeDirectory(path);
      };
      await expect(update(store, { ...realDisk, makeDirectory })).rejects.toThrow("injected");
      expect((await readManifest(store)).manifest.shards).toHaveLength(6);
    },
    run: update,
    shards: 1,
  },
  {
    name: "a purge",
    async prepare({ commit, store }) {
      await commit(version(1, "abc"));
      await remove(store, { url: at("/c") });
    },
    run: purgeIndex,
    faults: ["power"],
    shards: 1,
  },
];

/** Reads every kind of file: postings, positions, anchor text, tombstones and ranks. */
async function answerOf(store) {
  const engine = new QueryEngine(store);
  try {
    return await engine.search(await store.snapshot(), '"oak elm" OR fir OR v1', { snippets: false });
  } finally {
    await engine.close();
  }
}

function copyOf({ location }) {
  const directory = scratch();
  const filter = (from, to) => {
    // A link keeps the file's modification time, which spares each reader its checksum.
    const isIndexFile = /\.(text|links|ends|ranks)$/.test(from);
    if (isIndexFile) linkSync(from, to);
    return !isIndexFile && !from.endsWith("lock.mdb");
  };
  cpSync(location, directory, { recursive: true, filter });
  return directory;
}

/** After a reboot the old process's lock has expired; here the clock says so. */
function afterReboot(directory) {
  const backend = directoryBackend(directory);
  backend.coordinator.now = async () => Date.now() + LOCK_EXPIRY_MS + 1;
  return Store.over(backend);
}

/** What a fault left, apart from the files' random names. */
async function stateOf(store) {
  const { manifest } = await readManifest(store);
  const folder = store.localPath("index");
  const files = (existsSync(folder) ? readdirSync(folder) : ["no folder"]).map((name) => {
    const size = statSync(store.localPath("index", name), { throwIfNoEntry: false })?.size;
    return `${extname(name)} ${size}`;
  });
  return JSON.stringify([manifest.snapshot, manifest.shards.length, files.sort()]);
}

async function expectNoStrayFiles(store) {
  const { manifest } = await readManifest(store);
  const listed = filesOf(manifest).map(({ name }) => name);
  expect(readdirSync(store.localPath("index")).sort()).toEqual(listed.sort());
}

describe.each(CHANGES)(
  "in $name",
  ({ prepare, run, shards, faults = ["power", "power-names-kept", "full"] }) => {
    test.each(faults)(
      "the fault %s at any step leaves the old or the new index, and the next run finishes",
      async (fault) => {
        const template = await indexed();
        await prepare(template);
        const before = await answerOf(template.store);
        const unharmed = await Store.open(copyOf(template.store));
        await run(unharmed);
        const after = await answerOf(unharmed);
        expect(after.hits).not.toEqual([]);
        expect((await readManifest(unharmed)).manifest.shards).toHaveLength(shards);
        await unharmed.close();

        let failures = 0;
        const recoveredFrom = new Set();
        for (let failAt = 0; ; failAt++) {
          const directory = copyOf(template.store);
          const disk = new FaultyDisk(fault, failAt);
          const failing = await Store.over(disk.backend(directory));
          disk.watch(failing.localPath("index"));
          const error = await run(failing, disk).then(
            () => undefined,
            (thrown) => thrown,
          );
          await failing.close();
          if (error !== undefined) expect(error.message).toMatch(/injected/);
          failures += Number(error !== undefined);
          disk.reboot();

          const store = await afterReboot(directory);
          expect(error === undefined ? [after] : [before, after]).toContainEqual(await answerOf(store));
          // Many steps leave the same state, and building is most of this test's time.
          const state = await stateOf(store);
          if (!recoveredFrom.has(state)) {
            recoveredFrom.add(state);
            expect(await checkIndex(store), `step ${failAt}`).toEqual({ problems: [] });
            await run(store);
            expect(await answerOf(store)).toEqual(after);
            expect((await readManifest(store)).manifest.shards, `step ${failAt}`).toHaveLength(shards);
            await expectNoStrayFiles(store);
          }
          await store.close();
          rmSync(directory, { recursive: true });
          if (!disk.failed) break;
        }
        expect(failures).toBeGreaterThan(12);
      },
    );
  },
);
