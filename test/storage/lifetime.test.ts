import { expect, test } from "vitest";
import { expunge } from "#storage/maintain/expunge";
import { expiring, reportRecrawls, setLifetime } from "#storage/maintain/lifetime";
import { capture, commitCaptures } from "../support/captures.js";
import { collect, newStore } from "../support/stores.js";

const DAY = 86_400_000;
const URL = "http://a.test/";
const onDay = (day, fields = {}) => capture(fields.url ?? URL, "body", { fetchedAt: day * DAY, ...fields });

async function storeWith(...captures) {
  const store = await newStore({ lifetimeMs: 30 * DAY });
  await commitCaptures(store, captures);
  return store;
}

async function expiryDays(store) {
  return (await collect(expiring(store, { now: 0, withinMs: 9999 * DAY }))).map(
    ({ expiresAt }) => expiresAt / DAY,
  );
}

async function expungedOn(store, day) {
  return (await expunge(store, { now: day * DAY })).urls;
}

test("each successful fetch starts the lifetime again", async () => {
  const store = await storeWith(onDay(1));
  expect(await collect(expiring(store, { now: 28 * DAY, withinMs: 2 * DAY }))).toEqual([]);
  expect(await collect(expiring(store, { now: 29 * DAY, withinMs: 2 * DAY }))).toEqual([
    { url: URL, expiresAt: 31 * DAY },
  ]);
  await commitCaptures(store, [onDay(20)]);
  expect(await expiryDays(store)).toEqual([50]);
});

test("a page that is gone is expunged, with its history, once its lifetime is up", async () => {
  const store = await storeWith(
    onDay(1),
    onDay(5),
    onDay(6, { status: 404 }),
    onDay(1, { url: `${URL}broken-link`, status: 404 }),
  );
  expect(await expungedOn(store, 34)).toBe(0);
  expect(await expunge(store, { now: 35 * DAY, dryRun: true })).toEqual({
    snapshot: 1,
    urls: 1,
    captures: 3,
  });
  expect(await expunge(store, { now: 35 * DAY })).toEqual({ snapshot: 2, urls: 1, captures: 3 });
  expect(await (await store.snapshot()).history(URL)).toEqual([]);
  expect((await (await store.snapshot(1)).history(URL)).length).toBe(3);
});

test("a page that was not checked, or could not be, is never expunged; it gets a short extension", async () => {
  const store = await storeWith(onDay(1));
  expect(await expungedOn(store, 999)).toBe(0);
  await reportRecrawls(store, [{ url: URL, verdict: "unverified", at: 40 * DAY }]);
  expect(await expiryDays(store)).toEqual([41]);
  await commitCaptures(store, [onDay(50, { status: 503 })]);
  expect([await expiryDays(store), await expungedOn(store, 999)]).toEqual([[51], 0]);
});

test("being disallowed confirms that a page is gone, until it is fetched again", async () => {
  const store = await storeWith(onDay(1));
  await reportRecrawls(store, [{ url: URL, verdict: "disallowed", at: 10 * DAY }]);
  await commitCaptures(store, [onDay(11)]);
  expect(await expungedOn(store, 999)).toBe(0);
  await reportRecrawls(store, [{ url: URL, verdict: "disallowed", at: 12 * DAY }]);
  expect([await expungedOn(store, 40), await expungedOn(store, 41), (await store.snapshot()).pages]).toEqual([
    0, 1, 0,
  ]);
});

test("imported pages do not expire until a recrawl has checked them", async () => {
  const store = await storeWith(
    onDay(1, { imported: true }),
    onDay(1, { url: `${URL}2`, imported: true }),
    onDay(2, { imported: true, status: 404 }),
  );
  expect([await expiryDays(store), await expungedOn(store, 999)]).toEqual([[], 0]);
  await commitCaptures(store, [onDay(100, { status: 404 })]);
  expect(await expungedOn(store, 100)).toBe(1);
});

test("a site can have a lifetime of its own", async () => {
  const store = await storeWith(onDay(0), onDay(0, { url: "http://news.b.test/" }));
  await setLifetime(store, 2 * DAY, "*.b.test");
  expect(await expiryDays(store)).toEqual([30, 2]);
  await setLifetime(store, null);
  expect(await expiryDays(store)).toEqual([2]);
  await setLifetime(store, undefined, "*.b.test");
  expect(await expiryDays(store)).toEqual([]);
});
