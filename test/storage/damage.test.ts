import { readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { check } from "#storage/maintain/check";
import { compact } from "#storage/maintain/compact";
import { drainNode } from "#storage/maintain/drain-node";
import { listNodes } from "#storage/maintain/manage-nodes";
import { recover } from "#storage/maintain/recover";
import { repair } from "#storage/maintain/repair";
import { remove } from "#storage/maintain/takedown";
import { removedSince } from "#storage/read/changes";
import { Store } from "#storage/store";
import { capture, commitCaptures } from "../support/captures.js";
import { scratch } from "../support/scratch.js";
import { collect, fed, newStore, noise, pageFiles, pagesOf, reopened } from "../support/stores.js";

/** Three blocks of three pages. */
const PAGES = Object.fromEntries(
  [1, 2, 3, 4, 5, 6, 7, 8, 9].map((page) => [`http://a.test/${page}`, noise(page, 20).repeat(5000)]),
);
const URLS = Object.keys(PAGES);
const CAPTURES = URLS.map((url) => capture(url, PAGES[url]));
const without = (urls) => Object.fromEntries(Object.entries(PAGES).filter(([url]) => !urls.includes(url)));

function flipBit(path, at) {
  const bytes = readFileSync(path);
  bytes[at] ^= 1 << (at % 8);
  writeFileSync(path, bytes);
}

/** The URLs whose lookup reports damage. Throws if any gives wrong bytes, or none. */
async function unreadable(store) {
  const snapshot = await store.snapshot();
  const failed = [];
  for (const url of URLS) {
    const found = await snapshot.get(url).catch((error) => error);
    if (found.kind === "damage") failed.push(url);
    else expect(found.body.toString() === PAGES[url]).toBe(true);
  }
  return failed;
}

describe.each(["log", "hash"])("on %s nodes", (organization) => {
  async function filled(settings = {}) {
    const store = await newStore({ organization, ...settings });
    await commitCaptures(store, CAPTURES);
    return { first: store, path: pageFiles(store.location)[0] };
  }

  test("one flipped bit, anywhere, is found, is never served, and costs one block at most", async () => {
    const { first, path } = await filled();
    const { length } = readFileSync(path);
    const costs = new Set();
    for (let at = 0; at < length; at += at < 30 || at > length - 10 ? 1 : 7) {
      flipBit(path, at);
      const store = await Store.open(first.location);
      const { problems } = await check(store);
      const failed = await unreadable(store);
      expect(problems.length, `byte ${at}`).toBe(1);
      expect(problems[0].urls.toSorted()).toEqual(failed);
      if (failed.length > 0)
        await expect(fed(await store.snapshot())).rejects.toMatchObject({ kind: "damage" });
      costs.add(failed.length);
      await store.close();
      flipBit(path, at);
    }
    expect([...costs].sort()).toEqual([0, 3]);
  });

  test("a repair sets the block aside; the old snapshot then says that it is incomplete", async () => {
    const { first, path } = await filled();
    flipBit(path, 40);
    const store = await reopened(first);
    const { repaired, problems } = await repair(store);
    const lost = repaired[0].urls;
    expect([lost.length, problems]).toEqual([3, []]);
    const snapshot = await store.snapshot();
    expect(await pagesOf(snapshot)).toEqual(without(lost));
    expect(await snapshot.get(lost[0])).toBeUndefined();
    expect(await collect(removedSince(snapshot, 1))).toEqual(lost);
    await expect(fed(await store.snapshot(1))).rejects.toMatchObject({ code: "lost_block" });
    expect((await (await store.nodes.volume("read-1")).list("damaged/")).length).toBe(1);

    await commitCaptures(store, CAPTURES);
    await compact(store);
    expect(await pagesOf(await store.snapshot())).toEqual(PAGES);
    expect((await check(store)).problems).toEqual([]);
  });

  test("damage outside the blocks is repaired without loss", async () => {
    const { first, path } = await filled();
    flipBit(path, readFileSync(path).length - 20);
    const store = await reopened(first);
    expect(await repair(store)).toMatchObject({ problems: [], repaired: [{ urls: [] }] });
    expect(await pagesOf(await store.snapshot(1))).toEqual(PAGES);
  });

  test("a file that was cut short keeps its whole blocks", async () => {
    const { first, path } = await filled();
    const { blocks } = await first.segments.directory(1);
    truncateSync(path, blocks[2].offset + 5);
    const store = await reopened(first);
    expect((await check(store)).problems[0].message).toMatch(/3 of its 9 captures cannot be read/);
    expect((await repair(store)).problems).toEqual([]);
    expect(Object.keys(await pagesOf(await store.snapshot())).length).toBe(6);
  });

  test("while a node is missing the others serve, and what needs it fails by name", async () => {
    const { first } = await filled({ nodes: 2 });
    const node = join(first.location, "nodes/read-2");
    const [{ pages: reachable }] = await listNodes(first);
    renameSync(node, `${node}.away`);
    const store = await reopened(first);
    const snapshot = await store.snapshot();
    const results = await Promise.all(URLS.map((url) => snapshot.get(url).catch((error) => error)));
    expect(results.filter(({ body }) => body).length).toBe(reachable);
    expect(results.filter(({ code }) => code === "node_unavailable").length).toBe(URLS.length - reachable);
    expect(reachable).toBeOneOf([1, 2, 3, 4, 5, 6, 7, 8]);
    await expect(fed(snapshot)).rejects.toThrow(/node read-2 .* is missing/);
    for (const attempt of [repair, compact])
      await expect(attempt(store)).rejects.toMatchObject({ code: "node_unavailable" });
    await expect(drainNode(store, "read-2")).rejects.toMatchObject({ code: "node_unavailable" });
    expect((await listNodes(store)).map(({ state }) => state)).toEqual(["up", "down", "up"]);
    expect((await check(store)).problems).toMatchObject([{ message: expect.stringContaining("read-2") }]);
    expect((await store.status()).pages).toBe(9);

    renameSync(`${node}.away`, node);
    expect((await listNodes(store))[1].state).toBe("up");
    expect(await pagesOf(snapshot)).toEqual(PAGES);
  });

  test("a node that is lost for good can be given up", async () => {
    const { first } = await filled({ nodes: 2 });
    const [{ pages: left }] = await listNodes(first);
    await expect(drainNode(first, "read-2", { lost: true })).rejects.toMatchObject({ code: "node_present" });
    rmSync(join(first.location, "nodes/read-2"), { recursive: true });
    const store = await reopened(first);
    await drainNode(store, "read-2", { lost: true });
    expect((await repair(store)).problems).toEqual([]);
    expect(Object.keys(await pagesOf(await store.snapshot())).length).toBe(left);
  });
});

test("when the current capture is lost, the one before takes its place and followers hear of it", async () => {
  const first = await newStore();
  const url = "http://a.test/";
  await commitCaptures(first, [capture(url, "old", { fetchedAt: 1 })]);
  const [older] = pageFiles(first.location);
  await commitCaptures(first, [capture(url, "new", { fetchedAt: 2 })]);
  const [newer] = pageFiles(first.location).filter((path) => path !== older);
  await commitCaptures(first, [capture(url, "new", { fetchedAt: 3 })]);
  flipBit(newer, 40);
  const store = await reopened(first);
  expect((await repair(store)).problems).toEqual([]);
  const snapshot = await store.snapshot();
  expect(await pagesOf(snapshot, { since: 3 })).toEqual({ [url]: "old" });
  expect((await snapshot.history(url)).length).toBe(1);
});

test("a damaged pending block stops the commit until a repair, which keeps the rest", async () => {
  const store = await newStore();
  const ingest = store.ingest();
  for (const each of CAPTURES) ingest.add(each);
  await ingest.flush();
  flipBit(pageFiles(store.location)[0], 40);
  await expect(store.commit()).rejects.toMatchObject({ kind: "damage" });
  const { repaired } = await repair(store);
  await store.commit();
  expect(await pagesOf(await store.snapshot())).toEqual(without(repaired[0].urls));
  expect(repaired[0].urls.length).toBe(3);
});

test("check finds a wrong catalog; a repair rebuilds even an unreadable one", async () => {
  const first = await newStore();
  await commitCaptures(first, CAPTURES);
  first.catalog.prune(() => false);
  first.catalog.add(1, []);
  expect((await check(first)).problems).toMatchObject([{ urls: URLS }]);
  await first.catalog.close();
  writeFileSync(join(first.location, "catalog/data.mdb"), "not a database");
  const store = await reopened(first);
  expect((await repair(store)).problems).toEqual([]);
  expect(await unreadable(store)).toEqual([]);
});

test("a repository whose state is lost is not overwritten, and is rebuilt from its page files", async () => {
  const [directory, elsewhere] = [scratch(), scratch()];
  const first = await Store.create(directory, { nodes: [elsewhere], organization: "hash" });
  await commitCaptures(first, CAPTURES);
  await first.snapshots.tag(1, "kept");
  await remove(first, { url: URLS[0] });
  await compact(first);
  const ingest = first.ingest();
  ingest.add(capture(URLS[1], "pending", { fetchedAt: Date.now() }));
  await ingest.flush();
  await first.close();
  rmSync(join(directory, "state"), { recursive: true });

  await expect(Store.open(directory)).rejects.toThrow(/check --repair/);
  await expect(Store.open(directory, { create: true })).rejects.toThrow(/check --repair/);
  const store = await recover(directory);
  await store.commit();
  expect(store.settings.organization).toBe("hash");
  expect(await pagesOf(await store.snapshot())).toEqual({ ...without([URLS[0]]), [URLS[1]]: "pending" });
  expect((await check(store)).problems).toEqual([]);
  await store.close();
});

test("a newer format is refused by name", async () => {
  const store = await newStore();
  const { value } = await store.coordinator.get("repository");
  await store.coordinator.apply({ put: { repository: { ...value, format: 2 } } });
  await expect(Store.open(store.location)).rejects.toThrow(/has format 2.*upgrade/);
});
