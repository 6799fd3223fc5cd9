import { readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import timers from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { LOCK_EXPIRY_MS } from "#storage/coordinator/lock";
import { backup } from "#storage/maintain/backup";
import { check } from "#storage/maintain/check";
import { compact } from "#storage/maintain/compact";
import { drainNode } from "#storage/maintain/drain-node";
import { dropSnapshot } from "#storage/maintain/drop-snapshot";
import { inspectFile } from "#storage/maintain/inspect-file";
import { addNode, listNodes } from "#storage/maintain/manage-nodes";
import { storedFiles } from "#storage/maintain/stored-files";
import { remove } from "#storage/maintain/takedown";
import { feed } from "#storage/read/feeder";
import { Store } from "#storage/store";
import { asWriter, Draft } from "#storage/update/draft";
import { replaceBuiltin } from "../limits/support/time.js";
import { capture, commitCaptures } from "../support/captures.js";
import { scratch } from "../support/scratch.js";
import { fed, newStore, noise, pageFiles, pagesOf, reopened } from "../support/stores.js";

function pages(count, { site = "a", version = 1, bytes = 20 } = {}) {
  return Array.from({ length: count }, (_, page) =>
    capture(`http://${site}.test/${page}`, noise(`${site} ${page} ${version}`, bytes), {
      fetchedAt: version,
    }),
  );
}

function advanceClock(store, ms) {
  store.coordinator.now = async () => Date.now() + ms;
}

async function kept(store) {
  return (await store.snapshots.list()).map(({ number }) => number);
}

test("compaction keeps tagged, pinned and held snapshots; a pin lasts 7 days past its last use", async () => {
  const store = await newStore();
  for (const version of [1, 2, 3, 4]) await commitCaptures(store, pages(3, { version }));
  const second = await pagesOf(await store.snapshot(2));
  await store.snapshots.tag(1, "paper");
  await store.snapshots.pin(2);
  const hold = await store.snapshots.hold(3);
  expect(await compact(store, { dryRun: true })).toMatchObject({
    snapshot: 4,
    dropped: [4],
    kept: [1, 2, 3],
    rewritten: 12,
  });
  expect(await compact(store)).toMatchObject({ snapshot: 5, dropped: [4], kept: [1, 2, 3] });
  await hold.release();

  const DAY = 86_400_000;
  advanceClock(store, 6 * DAY);
  await store.snapshots.pin(2);
  advanceClock(store, 12.9 * DAY);
  expect(await compact(store)).toMatchObject({ snapshot: 5, rewritten: 0, dropped: [3] });
  const old = await store.snapshot(2);
  expect(await pagesOf(old)).toEqual(second);
  advanceClock(store, 13.1 * DAY);
  await compact(store);
  expect(await kept(store)).toEqual([1, 5]);
  await expect(old.get("http://a.test/0")).rejects.toMatchObject({ code: "unknown_snapshot" });
  await expect(store.snapshots.pin(2)).rejects.toMatchObject({ code: "unknown_snapshot" });
});

test("a snapshot is dropped only when nothing keeps it", async () => {
  const store = await newStore();
  for (const version of [1, 2]) await commitCaptures(store, pages(1, { version }));
  await store.snapshots.tag(1, "paper");
  await store.snapshots.pin(1);
  await expect(store.snapshots.tag(2, "paper")).rejects.toMatchObject({ code: "tag_in_use" });
  await expect(store.snapshots.tag(2, "17")).rejects.toMatchObject({ code: "invalid_tag" });
  await expect(dropSnapshot(store, 2)).rejects.toThrow(/newest/);
  await expect(dropSnapshot(store, "paper", { force: true })).rejects.toThrow(/tagged paper/);
  await store.snapshots.untag("paper");
  await expect(dropSnapshot(store, 1)).rejects.toThrow(/pinned.*--force/);
  await dropSnapshot(store, 1, { force: true });
  expect(await kept(store)).toEqual([2]);
  expect((await (await store.snapshot()).history("http://a.test/0")).length).toBe(2);
});

test("a takedown reaches a running feed, its blocks, old snapshots and later commits; compaction erases the bytes", async () => {
  const store = await newStore();
  const all = pages(12, { bytes: 100_000 });
  const target = all[10];
  await commitCaptures(store, all);
  await store.snapshots.tag(1, "paper");
  const running = feed(await store.snapshot(1));
  const seen = [(await running.next()).value];
  const ingest = store.ingest();
  ingest.add({ ...target, fetchedAt: 2 });
  await ingest.flush();

  const other = await reopened(store);
  expect(await remove(other, { url: target.url }, { dryRun: true })).toEqual({
    snapshot: 1,
    urls: 1,
    captures: 1,
  });
  await remove(other, { url: target.url });
  for await (const batch of running) seen.push(batch);
  expect(seen.flatMap(({ block }) => block.records.map(({ url }) => url))).toEqual(
    all.filter((each) => each !== target).map(({ url }) => url),
  );
  expect(await (await store.snapshot("paper")).get(target.url, { at: 1 })).toBeUndefined();

  await compact(other);
  const records = [];
  for (const { value } of await storedFiles(other.coordinator))
    records.push(...(await inspectFile(other.nodes, value)).records.flat());
  expect(records.filter(({ url }) => url === target.url).map(({ size, headers }) => [size, headers])).toEqual(
    [
      [0, []],
      [0, []],
    ],
  );
  expect(pageFiles(store.location).length).toBe(3);
  expect(await commitCaptures(store, [{ ...target, fetchedAt: 3 }])).toMatchObject({
    captures: 0,
    refused: 2,
  });
  expect((await fed(await store.snapshot("paper"))).length).toBe(11);
});

test("a commit copies full blocks unchanged, and one site's feed reads only that site's blocks", async () => {
  const first = await newStore();
  const [a, b] = ["a", "b"].map((site) => pages(6, { site, bytes: 100_000 }));
  const ingest = first.ingest();
  for (const index of a.keys()) for (const site of [a, b]) ingest.add(site[index]);
  await ingest.flush();
  const pending = readFileSync(pageFiles(first.location)[0]);
  // Compressing a block again would give the same bytes, so the test also sees that none is decompressed.
  const decompressions = vi.spyOn(first.files, "bodies");
  await first.commit();
  expect(decompressions).not.toHaveBeenCalled();

  const store = await reopened(first);
  for await (const { block } of feed(await store.snapshot(), { sites: ["b.test"] }))
    expect(pending.includes(block.bytes)).toBe(true);
  expect(store.counters.blockReads).toBe(2);
});

test("small commits are merged, so that segments stay few", async () => {
  const store = await newStore();
  for (let site = 0; site < 40; site++) await commitCaptures(store, pages(1, { site: `s${site}` }));
  const snapshot = await store.snapshot();
  expect(snapshot.segmentNumbers.length).toBeLessThan(14);
  expect([snapshot.pages, Object.keys(await pagesOf(snapshot, { since: 38 }))]).toEqual([
    40,
    ["http://s38.test/0", "http://s39.test/0"],
  ]);
});

test("a hash node is sorted by id, has no catalog, and merges only into the segments that an update touches", async () => {
  const store = await newStore({ organization: "hash" });
  const all = pages(200, { bytes: 200_000 });
  await commitCaptures(store, all);
  const before = (await store.snapshot()).segmentNumbers;
  await commitCaptures(store, [capture("http://a.test/new", "new")]);
  const snapshot = await store.snapshot();
  expect([
    before.length,
    before.filter((number) => !snapshot.segmentNumbers.includes(number)).length,
  ]).toEqual([3, 1]);
  const ranges = snapshot.manifest
    .flatMap(({ range }) => [[range.first, range.last]])
    .sort()
    .flat();
  expect(ranges).toEqual(ranges.toSorted());
  for (const { url, body } of all) expect((await snapshot.get(url)).body.equals(body)).toBe(true);
  expect(() => readFileSync(join(store.location, "catalog/data.mdb"))).toThrow(/ENOENT/);
  expect((await check(store)).problems).toEqual([]);
});

test.each(["hash", "uniform"])(
  "with %s distribution, nodes share the pages, and can be added and drained under a reader",
  async (distribution) => {
    const store = await newStore({ nodes: 2, distribution });
    const shares = async () =>
      (await listNodes(store)).filter(({ role }) => role === "read").map((node) => node.pages);
    await commitCaptures(store, pages(120, { bytes: 20_000 }));
    expect(Math.min(...(await shares()))).toBeGreaterThan(40);
    const reader = await reopened(store);
    await reader.snapshots.pin(1);
    const running = feed(await reader.snapshot());
    let count = (await running.next()).value.indexes.length;

    await expect(addNode(store, join(store.location, "nodes/read-1"))).rejects.toMatchObject({
      code: "node_in_use",
    });
    await expect(addNode(store, join((await newStore()).location, "nodes/read-1"))).rejects.toMatchObject({
      code: "node_in_use",
    });
    await addNode(store, scratch());
    await compact(store);
    expect(Math.min(...(await shares()))).toBeGreaterThan(20);
    expect((await listNodes(store))[0].fragmentation).toBeGreaterThan(0.4);
    for (const name of ["read-1", "read-2", "update-1"]) await drainNode(store, name);
    await expect(drainNode(store, "read-3")).rejects.toMatchObject({ code: "last_node" });
    for await (const { indexes } of running) count += indexes.length;
    expect([count, await shares(), pageFiles(store.location)]).toEqual([120, [120], []]);
    expect(await commitCaptures(reader, pages(1, { site: "b" }))).toMatchObject({ added: 1 });
  },
);

test("new pages go to the nodes that are there", async () => {
  const store = await newStore({ nodes: 2 });
  renameSync(join(store.location, "nodes/read-1"), join(store.location, "away"));
  await commitCaptures(store, pages(20));
  expect((await listNodes(store)).map((node) => [node.state, node.pages])).toEqual([
    ["down", 0],
    ["up", 20],
    ["up", 0],
  ]);
});

test("an incremental repository shows captures without being asked to commit", async () => {
  const store = await newStore({ update: "incremental" });
  const committing = store.commitContinuously();
  const ingest = store.ingest();
  ingest.add(pages(1)[0]);
  await ingest.flush();
  await vi.waitFor(async () => expect((await store.snapshot()).pages).toBe(1), { timeout: 60_000 });
  await committing.stop();
});

test("an incremental repository drops its old snapshots, except those that are kept", async () => {
  // The second between commits is shortened.
  const sleep = timers.setTimeout;
  replaceBuiltin(timers, "setTimeout", (_, ...rest) => sleep(1, ...rest));
  const store = await newStore({ update: "incremental" });
  const committing = store.commitContinuously();
  const ingest = store.ingest();
  for (const [index, page] of pages(10).entries()) {
    advanceClock(store, index * 60_000);
    ingest.add(page);
    await ingest.flush();
    await vi.waitUntil(async () => (await store.snapshot()).pages > index, { timeout: 60_000, interval: 1 });
    if (index === 2) await store.snapshots.tag(3, "kept");
  }
  await committing.stop();
  expect((await store.snapshots.list()).map(({ number }) => number)).toEqual([3, 10]);
});

test("two writers both succeed, or one is told who holds the repository", async () => {
  const first = await newStore();
  const second = await reopened(first);
  await Promise.all([
    commitCaptures(first, pages(5)),
    commitCaptures(second, pages(5, { site: "b" })),
    compact(second),
  ]);
  expect((await first.snapshot()).pages).toBe(10);
  await asWriter(first, "a long compaction", async () => {
    const told = new RegExp(`held by a long compaction \\(process ${process.pid} on`);
    await expect(asWriter(second, "a commit", async () => {}, 0)).rejects.toThrow(told);
  });
});

test("a writer that stalled past its lock cannot publish", async () => {
  const stalled = await newStore();
  const other = await reopened(stalled);
  advanceClock(other, LOCK_EXPIRY_MS + 20_000);
  const publishing = asWriter(stalled, "a commit", async (lock) => {
    const draft = await Draft.begin(stalled, lock);
    await commitCaptures(other, pages(1));
    await draft.publish("commit");
  });
  await expect(publishing).rejects.toMatchObject({ code: "lock_lost" });
  expect((await stalled.snapshot()).pages).toBe(1);
});

test("a backup is a whole repository, copies only what is new, and follows a compaction", async () => {
  const store = await newStore({ nodes: 2 });
  const location = scratch();
  await commitCaptures(store, pages(20));
  await store.snapshots.tag(1, "paper");
  expect(await backup(store, location)).toMatchObject({ snapshot: 1, copied: 2 });
  await commitCaptures(store, pages(1, { site: "b" }));
  expect(await backup(store, location)).toMatchObject({ snapshot: 2, files: 3, copied: 1 });

  await commitCaptures(store, pages(20, { version: 2 }));
  await Promise.all([backup(store, location), compact(store)]);
  const ingest = store.ingest();
  ingest.add(pages(1, { site: "pending" })[0]);
  await ingest.flush();
  const { files } = await backup(store, location);
  expect(pageFiles(location).length).toBe(files);

  const copy = await reopened({ location });
  for (const name of [undefined, "paper"])
    expect(await pagesOf(await copy.snapshot(name))).toEqual(await pagesOf(await store.snapshot(name)));
  expect((await check(copy)).problems).toEqual([]);
  expect(await copy.commit()).toMatchObject({ added: 1 });
  await expect(backup(store, location)).rejects.toMatchObject({ code: "backup_diverged" });
  await expect(backup(copy, store.location)).rejects.toMatchObject({ code: "not_a_backup" });
  await expect(backup(store, store.location)).rejects.toMatchObject({ code: "not_a_backup" });
});

test("a repository is created once, however many try at a time, and can be moved", async () => {
  const directory = join(scratch(), "repository");
  const stores = await Promise.all([1, 2, 3].map(() => Store.open(directory, { create: true })));
  expect(new Set(stores.map(({ id }) => id)).size).toBe(1);
  await commitCaptures(stores[0], pages(2));
  await expect(Store.create(directory)).rejects.toMatchObject({ code: "repository_exists" });
  for (const store of stores) await store.close();
  renameSync(directory, `${directory}.moved`);
  expect((await fed(await (await reopened({ location: `${directory}.moved` })).snapshot())).length).toBe(2);
});
