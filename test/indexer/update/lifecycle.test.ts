import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { buildShard } from "#indexer/build/build-shard";
import { IndexFiles } from "#indexer/files/index-file";
import { QueryEngine } from "#indexer/query/engine";
import { filesOf, MANIFEST_KEY, readManifest } from "#indexer/shards/manifest";
import { OpenShards } from "#indexer/shards/shard";
import { checkIndex, indexBytes, purgeIndex } from "#indexer/update/maintain";
import { updateIndex } from "#indexer/update/update";
import { compact } from "#storage/maintain/compact";
import { expunge } from "#storage/maintain/expunge";
import { reportRecrawls } from "#storage/maintain/lifetime";
import { remove } from "#storage/maintain/takedown";
import { capture } from "../../support/captures.js";
import { cli, startCli } from "../../support/cli.js";
import { scratch } from "../../support/scratch.js";
import { at, indexed, page, redirect } from "../support.js";

const many = (count, text, from = 0) =>
  Array.from({ length: count }, (_, i) => page(`/${from + i}`, `${text} n${from + i}`));
const manifestOf = async (store) => (await readManifest(store)).manifest;
const filesIn = (store) => readdirSync(store.localPath("index")).filter((name) => !name.endsWith("-lock"));

/** Everything that the shards hold, decoded. */
async function contentsOf(files, entries) {
  const shards = new OpenShards(files);
  const contents = [];
  for (const entry of entries) {
    const { pages, nodes, anchors, text, anchorText } = await shards.get(entry);
    contents.push(...pages, ...nodes, ...anchors, ...text.terms(""), ...anchorText.terms(""));
  }
  await shards.keepOnly([]);
  return JSON.stringify(contents);
}

test("a commit indexes only what changed, and leaves older shards and ranks as they are", async () => {
  const { store, commit, find } = await indexed(many(5200, "oak"));
  const before = await manifestOf(store);
  await commit([page("/0", { text: "elm", links: [["/1", "fir"]] })], { index: false });
  expect(await updateIndex(store)).toEqual({ snapshot: 2, pages: 1, shards: 2 });
  expect(await manifestOf(store)).toMatchObject({ shards: [before.shards[0], {}], ranks: before.ranks });
  expect([await find("n0"), await find("anchor:fir"), await find("inlinks:1")]).toEqual([[], ["/1"], ["/1"]]);
  expect((await updateIndex(store)).pages).toBe(0);
});

test("a link is followed through 20 redirects", async () => {
  const chain = (name, hops) =>
    Array.from({ length: hops }, (_, i) => redirect(`/${name}${i + 1}`, `/${name}${i}`));
  const links = [
    ["/near20", "oak"],
    ["/far200", "oak"],
  ];
  const { find } = await indexed([
    page("/", { links }),
    page("/near0", ""),
    page("/far0", ""),
    ...chain("near", 20),
    ...chain("far", 200),
  ]);
  expect(await find("anchor:oak inlinks:1 linkedfrom:a.example")).toEqual(["/near0"]);
  expect([await find("linksto:a.example/near0"), await find("linksto:a.example/far0")]).toEqual([["/"], []]);
  expect(await find("url:far0 (anchor:oak OR inlinks:1)")).toEqual([]);
});

test("shards merge in tiers, and only listed files remain", async () => {
  const { store, commit, find } = await indexed();
  for (let i = 0; i < 14; i++) await commit(many(2, "oak", i));
  const manifest = await manifestOf(store);
  expect(manifest.shards.length).toBeLessThan(6);
  expect(filesIn(store).sort()).toEqual(
    filesOf(manifest)
      .map(({ name }) => name)
      .sort(),
  );
  expect(await indexBytes(store)).toBe(
    filesIn(store).reduce((sum, name) => sum + statSync(store.localPath("index", name)).size, 0),
  );
  expect([(await find("oak")).length, (await find("oak", { snapshot: 3 })).length]).toEqual([15, 4]);
});

test("a large merge runs on other threads, and keeps every page", async () => {
  const words = (n) => Array.from({ length: 600 }, (_, i) => ((n * 600 + i) * 2654435761).toString(36));
  const pages = Array.from({ length: 400 }, (_, n) => page(`/${n}`, `oak ${words(n).join(" ")}`));
  const { store, find } = await indexed(pages);
  await remove(store, { url: at("/0") });
  const started = vi.fn();
  process.on("worker", started);
  await purgeIndex(store).finally(() => process.off("worker", started));
  expect(started).toHaveBeenCalled();
  expect((await manifestOf(store)).shards).toMatchObject([{ documents: 399 }]);
  expect([(await find("oak")).length, await find(`"${words(7).slice(3, 6).join(" ")}"`)]).toEqual([
    399,
    ["/7"],
  ]);
});

test("an index that lags says so, and shows no page that has since changed or gone", async () => {
  const { store, engine, commit, search, find } = await indexed();
  expect(await search("oak")).toMatchObject({ snapshot: 0, indexedSnapshot: 0, hits: [] });
  await commit(many(3, "oak"));
  await commit([page("/0", "elm"), capture(at("/1"), "", { status: 404 }), page("/3", "oak")], {
    index: false,
  });
  expect(await search("oak")).toMatchObject({ snapshot: 2, indexedSnapshot: 1, total: 1 });
  expect(await find("oak")).toEqual(["/2"]);
  await expect(engine.matcher(await store.snapshot(), "oak")).rejects.toMatchObject({ code: "index_lags" });
  await updateIndex(store);
  expect(await search("oak")).toMatchObject({ snapshot: 2, indexedSnapshot: 2, total: 2 });
});

test("expunged pages go at once, and compaction loses nothing", async () => {
  const { store, commit, search, find } = await indexed(many(2, "oak"));
  const verdicts = ["/0", "/1"].map((path) => ({
    url: at(path),
    verdict: "disallowed",
    at: Date.UTC(2026, 1),
  }));
  await reportRecrawls(store, verdicts);
  const { snapshot } = await expunge(store, { now: Date.UTC(2200, 0) });
  expect(await search("oak")).toMatchObject({ indexedSnapshot: snapshot, total: 0 });
  await commit([page("/new", "oak")], { index: false });
  await compact(store);
  await purgeIndex(store);
  expect(await find("oak")).toEqual(["/new"]);
  expect((await manifestOf(store)).shards.map(({ documents }) => documents)).toEqual([1]);
  expect((await manifestOf(store)).ranks).toHaveLength(1);
});

test("a removed page vanishes from every answer, and a purge leaves nothing of it", async () => {
  const secret = (text) => page("/zebra-url", { title: "zebratitle", text, links: [["/kept", "zebraout"]] });
  const { store, engine, commit, find } = await indexed([secret("oak zebraold"), page("/kept", "oak")]);
  await store.snapshots.tag(1, "first");
  await commit([secret("oak zebranew"), redirect("/moved", "/zebra-url")]);
  await commit([
    page("/fan", {
      links: [
        ["/zebra-url", ""],
        ["/kept", "fine"],
      ],
    }),
  ]);
  const files = new IndexFiles(store.localPath("index"));
  expect(await contentsOf(files, (await manifestOf(store)).shards)).toMatch(/zebraold/);
  await remove(store, { url: at("/zebra-url") });

  const expectGone = async () => {
    const snapshot = await store.snapshot();
    expect([await find("oak"), await find("oak", { snapshot: "first" })]).toEqual([["/kept"], ["/kept"]]);
    expect(await find("zebra* OR linksto:a.example/zebra-url OR inlinks:2")).toEqual([]);
    expect((await engine.links(snapshot, at("/kept"), { direction: "in" })).links).toEqual([
      { url: at("/fan"), anchor: "fine" },
    ]);
    expect((await engine.links(snapshot, at("/fan"))).links).toEqual([{ url: at("/kept"), anchor: "fine" }]);
    await expect(engine.links(snapshot, at("/zebra-url"), { direction: "in" })).rejects.toMatchObject({
      kind: "not-found",
    });
  };
  await expectGone();
  await purgeIndex(store);
  await expectGone();
  const manifest = await manifestOf(store);
  expect(await contentsOf(files, manifest.shards)).not.toMatch(/zebra/);
  expect(filesIn(store)).toHaveLength(filesOf(manifest).length);
});

describe("damage", () => {
  const flip = (path, offsetIn) => {
    const bytes = readFileSync(path);
    bytes[offsetIn(bytes)] ^= 1;
    writeFileSync(path, bytes);
  };
  const search = async (store) => {
    const engine = new QueryEngine(store);
    return engine.search(await store.snapshot(), "oak").finally(() => engine.close());
  };

  test.each([
    ["text", (path) => flip(path, () => 2 * 16384 + 20)],
    ["links", (path) => writeFileSync(path, "")],
    ["ranks", (path) => flip(path, () => 12)],
    ["ends", (path) => rmSync(path)],
  ])("to a %s file is reported, never served, and repaired by a rebuild", async (extension, harm) => {
    const { store, commit } = await indexed(many(3, "oak"));
    await commit([page("/0", "oak elm")]);
    expect(await checkIndex(store)).toEqual({ problems: [] });
    const { name } = filesOf(await manifestOf(store)).findLast((file) => file.name.endsWith(extension));
    harm(store.localPath("index", name));
    expect((await checkIndex(store)).problems).toMatchObject([{ message: expect.stringContaining(name) }]);
    await expect(search(store)).rejects.toMatchObject({
      kind: "damage",
      message: expect.stringContaining("--rebuild"),
    });
    await updateIndex(store, { rebuild: true });
    expect([await checkIndex(store), (await search(store)).total]).toEqual([{ problems: [] }, 3]);
  });

  test("that leaves a file's time alone is caught by the value's own checksum", async () => {
    const { store } = await indexed(many(3, "oak"));
    const manifest = await manifestOf(store);
    const { text } = manifest.shards[0];
    const path = store.localPath("index", text.name);
    flip(path, (bytes) => bytes.lastIndexOf("oak") + 6);
    text.modifiedAt = statSync(path).mtimeMs;
    await store.coordinator.apply({ put: { [MANIFEST_KEY]: manifest } });
    await expect(search(store)).rejects.toMatchObject({ code: "damaged_index" });
    expect((await checkIndex(store)).problems).toHaveLength(1);
  });

  test("that an update meets makes it start afresh", async () => {
    const { store } = await indexed(many(3, "oak"));
    rmSync(store.localPath("index"), { recursive: true });
    expect(await updateIndex(store)).toMatchObject({
      pages: 3,
      repaired: expect.stringContaining("missing"),
    });
    expect((await search(store)).total).toBe(3);
  });

  test("is not what a newer format is called", async () => {
    const { store } = await indexed(many(1, "oak"));
    await store.coordinator.apply({ put: { [MANIFEST_KEY]: { format: 2 } } });
    await expect(search(store)).rejects.toMatchObject({ code: "newer_format" });
  });
});

test("a killed build leaves the previous index serving, and a reader follows the next without a pause", async () => {
  const { store, commit, find, search } = await indexed(many(3, "oak"));
  await commit(many(4500, "elm", 3), { index: false });
  const { child, done } = startCli(["index", "--rebuild", "--repo", store.location]);
  const before = filesIn(store).length;
  await vi.waitUntil(() => filesIn(store).length > before, { timeout: 100_000, interval: 5 });
  child.kill("SIGKILL");
  expect((await done).signal).toBe("SIGKILL");
  expect(await search("oak")).toMatchObject({ indexedSnapshot: 1, total: 3 });

  let status = null;
  const rebuilt = cli(["index", "--rebuild", "--repo", store.location]).then((result) => {
    status = result.status;
  });
  while (status === null) {
    expect(await find("oak")).toHaveLength(3);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  await rebuilt;
  expect([status, await find("elm n4502")]).toEqual([0, ["/4502"]]);
  expect(filesIn(store)).toHaveLength(filesOf(await manifestOf(store)).length);
});

test("disjoint ranges of the feed build self-contained shards anywhere", async () => {
  const { store } = await indexed(many(20, "oak"));
  const files = new IndexFiles(join(scratch(), "elsewhere"));
  const first = await buildShard(store, files, { snapshot: 1, filter: { limit: 15 } });
  const second = await buildShard(store, files, { snapshot: 1, filter: {}, start: first.next });
  expect([first.entry.documents, second.entry.documents]).toEqual([15, 5]);
  expect(new Set((await contentsOf(files, [first.entry, second.entry])).match(/example\/\d+/g)).size).toBe(
    20,
  );
  expect(await buildShard(store, files, { snapshot: 1, filter: {}, start: second.next })).toBeUndefined();
});
