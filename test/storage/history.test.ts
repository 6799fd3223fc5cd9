import { expect, test } from "vitest";
import { NO_BODY, reviseCapture } from "#page/capture";
import { pageId } from "#page/id";
import { diff } from "#storage/read/changes";
import { capture, commitCaptures } from "../support/captures.js";
import { collect, fed, newStore, noise, pagesOf } from "../support/stores.js";

const URL = "http://a.test/page";
const at = (fetchedAt, body, fields = {}) => capture(URL, body, { fetchedAt, ...fields });
const revisit = (full, fields = {}) => reviseCapture(full, { revisitOf: URL, body: NO_BODY, ...fields });

async function text(store, url = URL, options = {}) {
  return (await (await store.snapshot()).get(url, options))?.body.toString();
}

test("`at` gives the capture that was in force, and a 404 ends the page but not its past", async () => {
  const store = await newStore();
  await commitCaptures(store, [at(10, "one"), at(20, "two"), at(25, "busy", { status: 503 })]);
  expect(await commitCaptures(store, [at(30, "gone", { status: 404 })])).toMatchObject({ ended: 1 });
  const texts = await Promise.all(
    [9, 10, 19, 20, 26, 30, undefined].map((time) => text(store, URL, { at: time })),
  );
  expect(texts).toEqual([undefined, "one", "one", "two", "two", "gone", undefined]);
  expect((await (await store.snapshot()).findById(pageId(URL), { at: 15 })).record.fetchedAt).toBe(10);
});

test("an unchanged body is not stored again, and its fetch is in the history", async () => {
  const store = await newStore();
  const body = noise(1, 400_000);
  await commitCaptures(store, [at(1, body)]);
  const before = (await store.status()).storedBytes;
  expect(await commitCaptures(store, [at(2, body)])).toMatchObject({ captures: 1, unchanged: 1, changed: 0 });
  expect((await store.status()).storedBytes - before).toBeLessThan(50_000);
  const snapshot = await store.snapshot();
  expect((await snapshot.get(URL)).fetchedAt).toBe(1);
  expect(
    (await fed(snapshot, { allCaptures: true })).map((each) => [
      each.fetchedAt,
      each.body.toString() === body,
    ]),
  ).toEqual([
    [1, true],
    [2, true],
  ]);
  expect(await pagesOf(snapshot, { since: 1 })).toEqual({});
});

test("the same body with another target or another charset is a change", async () => {
  const store = await newStore();
  for (const [time, target] of ["/x", "/y"].entries()) {
    await commitCaptures(store, [at(time, "moved", { status: 301, headers: [["Location", target]] })]);
  }
  expect((await (await store.snapshot()).get(URL)).headers).toEqual([["Location", "/y"]]);
  await commitCaptures(store, [at(5, "é")]);
  expect(
    await commitCaptures(store, [at(6, "é", { headers: [["Content-Type", "text/html; charset=latin1"]] })]),
  ).toMatchObject({ changed: 1 });
});

test("a body cut off by a timeout never displaces a whole one", async () => {
  const store = await newStore();
  await commitCaptures(store, [at(1, "whole"), at(2, "wh", { truncated: "time" })]);
  expect(await text(store)).toBe("whole");
});

test("adding a capture again adds nothing, not even a snapshot", async () => {
  const store = await newStore();
  await commitCaptures(store, [at(1, "one"), at(1, "one"), at(2, "one")]);
  expect(await commitCaptures(store, [at(1, "one"), at(2, "one")])).toMatchObject({
    snapshot: 1,
    captures: 0,
    duplicates: 2,
  });
  expect(await store.status()).toMatchObject({ captures: 2, pendingCaptures: 0 });
});

test("a bare 304 takes its status and missing headers from the original", async () => {
  const store = await newStore();
  await commitCaptures(store, [at(1, "one")]);
  const notModified = revisit(at(2, "one"), { status: 304, headers: [["ETag", "x"]], type: "", size: 0 });
  expect(await commitCaptures(store, [notModified])).toMatchObject({ unchanged: 1 });
  const second = await (await store.snapshot()).get(URL, { at: 2 });
  expect(second).toMatchObject({ fetchedAt: 2, status: 200, size: 3, type: "text/html" });
  expect(second.headers.map(([name]) => name)).toEqual(["Content-Type", "ETag"]);
});

test("a revisit waits for its original, which may have another URL", async () => {
  const store = await newStore();
  const copy = (url) => revisit(capture(url, "shared", { fetchedAt: 5 }));
  expect(await commitCaptures(store, [copy("http://b.test/early")])).toMatchObject({
    snapshot: 0,
    waiting: 1,
  });
  expect(await store.commit()).toMatchObject({ waiting: 1 });
  expect(await commitCaptures(store, [at(1, "shared")])).toMatchObject({ added: 2, waiting: 0 });
  await commitCaptures(store, [copy("http://b.test/late")]);
  expect(Object.values(await pagesOf(await store.snapshot()))).toEqual(["shared", "shared", "shared"]);
});

test("without history only the newest capture stays, and the last good one of a page that is gone", async () => {
  const store = await newStore({ history: "latest" });
  const times = async () =>
    (await (await store.snapshot()).history(URL)).map(({ record }) => record.fetchedAt);
  for (const [time, body] of ["a", "b", "b", "b"].entries()) await commitCaptures(store, [at(time, body)]);
  expect(await times()).toEqual([1, 3]);
  expect(await commitCaptures(store, [at(0, "a")])).toMatchObject({ captures: 0 });
  await commitCaptures(store, [at(9, "gone", { status: 410 })]);
  expect([await times(), await text(store, URL, { at: 8 })]).toEqual([[1, 3, 9], "b"]);
});

test("a lookup falls back on the other scheme or slash only when the URL itself is unknown", async () => {
  const store = await newStore();
  await commitCaptures(store, [at(1, "plain"), capture(`${URL}/`, "gone", { status: 404 })]);
  expect(await text(store, "https://a.test/page")).toBe("plain");
  expect(await text(store, "https://a.test/page", { exact: true })).toBeUndefined();
  expect(await text(store, `${URL}/`)).toBeUndefined();
});

test("two URLs with one id are two pages", async () => {
  const store = await newStore();
  await commitCaptures(store, [at(1, "first"), capture("http://a.test/other", "second")]);
  store.catalog.prune(() => false);
  store.catalog.add(1, [pageId(URL), pageId(URL)]);
  expect(await text(store)).toBe("first");
});

test("a diff names what was added, changed and removed, and nothing that came and went", async () => {
  const store = await newStore();
  const page = (name, fetchedAt, body, status = 200) =>
    capture(`http://a.test/${name}`, body, { fetchedAt, status });
  await commitCaptures(
    store,
    ["same", "changed", "removed", "back"].map((name) => page(name, 1, "old")),
  );
  await commitCaptures(store, [
    page("same", 2, "old"),
    page("changed", 2, "new"),
    page("back", 2, "new"),
    page("brief", 2, "x"),
  ]);
  await commitCaptures(store, [
    page("added", 3, "x"),
    page("removed", 3, "", 404),
    page("back", 3, "old"),
    page("brief", 3, "", 404),
  ]);
  const changes = await collect(diff(await store.snapshot(1), await store.snapshot(3)));
  expect(changes.map(({ change, url }) => `${change} ${url}`).sort()).toEqual(
    ["added", "changed", "removed"].map((name) => `${name} http://a.test/${name}`),
  );
});

test("a capture that no reader could decode is refused", async () => {
  const ingest = (await newStore()).ingest();
  ingest.add(at(1, "x", { headers: [["X", "y".repeat(4 * 2 ** 20 - 200)]] }));
  expect(() => ingest.add(at(1, "x", { headers: [["X", "y".repeat(40 * 2 ** 20)]] }))).toThrow(
    /headers are over the limit/,
  );
  expect(() => ingest.add(at(Number.NaN, "x"))).toThrow(/time or status/);
  expect(() =>
    ingest.add(at(1, "", { body: Buffer.allocUnsafe(2 ** 28 + 1), digest: new Uint8Array(20) })),
  ).toThrow(/body is over the limit/);
});
