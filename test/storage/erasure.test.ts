import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { updateIndex } from "#indexer/update/update";
import { checkAll, compactAll, repairAll, takeDown } from "#ops/library/upkeep";
import { realDisk } from "#runtime/disk";
import { drainNode } from "#storage/maintain/drain-node";
import { walkBlocks } from "#storage/maintain/inspect-file";
import { remove } from "#storage/maintain/takedown";
import { directoryBackend } from "#storage/nodes/backend";
import { Store } from "#storage/store";
import { capture, commitCaptures } from "../support/captures";
import { FaultyDisk } from "../support/faulty-disk";
import { newStore, pageFiles } from "../support/stores";

const url = "http://a.test/private";
const refuse = () =>
  Promise.reject(Object.assign(new Error("EACCES: permission denied"), { code: "EACCES" }));

/** The files under a directory in which the page has a body. */
function holders(directory) {
  const holds = ({ records }) => records.some((record) => record.url === url && record.size > 0);
  return pageFiles(directory).filter((path) => [...walkBlocks(readFileSync(path))].some(holds));
}

/** A repository with the page in one file, opened on a disk whose calls a test may replace. */
async function stored(disk = { ...realDisk }) {
  const first = await newStore();
  await commitCaptures(first, [capture(url, "secret"), capture("http://a.test/", "public")]);
  const store = await Store.over(directoryBackend(first.location, disk));
  onTestFinished(() => store.close());
  return { store, disk, path: holders(store.location)[0] };
}

const problemsOf = async (store) => (await checkAll(store)).problems;

test.each([
  ["refuses to delete", { remove: refuse }],
  ["deletes nothing, and says nothing", { remove: async () => {} }],
  ["refuses to write", { createFile: refuse }],
])("on a disk that %s, remove, compact and check fail until the file is gone", async (_, fault) => {
  const { store, disk, path } = await stored();
  Object.assign(disk, fault);
  const named = "remove" in fault ? path : dirname(path);
  await expect(takeDown(store, { url })).rejects.toThrow(named);
  expect(await (await store.snapshot(1)).get(url)).toBeUndefined();
  await expect(compactAll(store)).rejects.toThrow(named);
  expect(await problemsOf(store)).toContainEqual({ message: expect.stringContaining(path), urls: [url] });
  Object.assign(disk, realDisk);
  await compactAll(store);
  expect([holders(store.location), await problemsOf(store)]).toEqual([[], []]);
});

test("an erased file does not come back after a power cut", async () => {
  const { store, disk } = await stored(new FaultyDisk("power", Number.POSITIVE_INFINITY));
  await takeDown(store, { url });
  disk.reboot();
  expect(holders(store.location)).toEqual([]);
});

test("check finds the page in any unlisted file, even one cut short, and a repair erases it", async () => {
  const { store, path } = await stored();
  const content = readFileSync(path);
  await takeDown(store, { url });
  const [erased] = pageFiles(store.location);
  const partial = join(dirname(path), "..", "partial", "cut");
  writeFileSync(path, content);
  writeFileSync(partial, content.subarray(0, -40));
  writeFileSync(join(dirname(path), "harmless.wbs"), readFileSync(erased));
  expect(await problemsOf(store)).toEqual(
    [path, partial].map((each) => ({
      message: `${each} still holds pages that were taken down`,
      urls: [url],
    })),
  );
  expect(await repairAll(store)).toMatchObject({ problems: [], repaired: { length: 2 } });
  expect([path, partial].filter(existsSync)).toEqual([]);
  // A later takedown does not rewrite a file for the earlier one's tombstone.
  await takeDown(store, { url: "http://a.test/other" });
  expect(pageFiles(store.location)).toEqual([erased]);
});

test("a missing node fails an erasure, and a file that was set aside is named", async () => {
  const store = await newStore({ nodes: 2 });
  const node = join(store.location, "nodes", "read-2");
  await remove(store, { url });
  renameSync(node, `${node}-away`);
  await expect(compactAll(store)).rejects.toMatchObject({ code: "node_unavailable" });
  renameSync(`${node}-away`, node);
  mkdirSync(join(node, "damaged"));
  writeFileSync(join(node, "damaged", "remains"), "x");
  const warnings = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warnings.mockRestore());
  await compactAll(store);
  expect(warnings.mock.calls.join()).toContain("damaged/remains");
});

test("a drained node keeps no orphan, which a later takedown could not reach", async () => {
  const store = await newStore({ nodes: 2 });
  const orphan = join(store.location, "nodes", "read-2", "partial", "orphan");
  writeFileSync(orphan, "secret");
  await drainNode(store, "read-2");
  expect(existsSync(orphan)).toBe(false);
});

test("check names the index files that a failed purge has left", async () => {
  const { store } = await stored();
  await updateIndex(store);
  await takeDown(store, { url });
  const { removeTree } = realDisk;
  const removing = vi.spyOn(realDisk, "removeTree");
  onTestFinished(() => removing.mockRestore());

  removing.mockImplementation((path) => (path.endsWith(".runs") ? removeTree(path) : refuse()));
  await expect(compactAll(store)).rejects.toThrow("EACCES");
  const left = basename(removing.mock.lastCall[0]);
  expect((await problemsOf(store)).map(({ message }) => message).join()).toContain(left);
  removing.mockRestore();
  await compactAll(store);
  expect(await problemsOf(store)).toEqual([]);
});
