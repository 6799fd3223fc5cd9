import { expect, test } from "vitest";
import { validators } from "#crawler/frontier/change-history";
import { recrawlContinuously } from "#crawler/run/continuous-recrawl";
import { changeRate, revisitValue } from "#crawler/schedule/freshness";
import { expunge } from "#storage/maintain/expunge";
import { capture, commitCaptures } from "../../support/captures";
import { crawlSetup, storedPages } from "../../support/crawling";
import { html, plain, randomPages, sitemap } from "../../support/simulated-web";

const DAY = 86_400_000;

/** Ten pages under a home page. */
function flatSite() {
  const paths = Array.from({ length: 10 }, (_, i) => `/${i}`);
  return { "/": html("Home", ...paths), ...Object.fromEntries(paths.map((path) => [path, html(path)])) };
}

test("only changed bodies are downloaded, new links are followed, and deleted pages are expunged in time", async () => {
  const { web, clock, store, crawl, recrawl } = await crawlSetup({ settings: { lifetimeMs: 30 * DAY } });
  const pages = randomPages(50);
  const site = web.add("a.test", pages);
  await crawl(site);
  clock.advance(20 * DAY);
  for (const path of ["/p1", "/p2", "/p3"]) pages[path] += '<a href="/new">new</a>';
  Object.assign(pages, {
    "/new": html("New"),
    "/p4": undefined,
    "/p5": { status: 500 },
    "/robots.txt": plain("User-agent: *\nDisallow: /p6$"),
  });
  web.log.length = 0;
  const { outcomes } = await recrawl({ all: true });
  expect(outcomes).toEqual({
    changed: 3,
    stored: 1,
    unchanged: 44,
    "not-found": 1,
    "http-error": 1,
    "robots-disallowed": 1,
  });
  expect(
    web.log
      .filter(({ status }) => status === 200)
      .map(({ path }) => path)
      .sort(),
  ).toEqual(["/new", "/p1", "/p2", "/p3", "/robots.txt"]);
  expect(Buffer.from((await storedPages(store)).get(`${site}/p1`).body).toString()).toBe(pages["/p1"]);

  const expunged = [];
  const onUrl = (url) => void expunged.push(url);
  expect((await expunge(store, { now: clock.now(), onUrl })).urls).toBe(0);
  await expunge(store, { now: clock.now() + 11 * DAY, onUrl });
  expect(expunged.sort()).toEqual([`${site}/p4`, `${site}/p6`]);
});

test("nothing is due at once, and a page about to expire is", async () => {
  const { web, clock, crawl, recrawl } = await crawlSetup({ settings: { lifetimeMs: DAY } });
  await crawl(web.add("a.test", flatSite()));
  expect(await recrawl()).toMatchObject({ requests: 0 });
  clock.advance(0.9 * DAY);
  expect((await recrawl()).outcomes).toEqual({ unchanged: 11 });
  expect(await recrawl()).toMatchObject({ requests: 0 });
});

test("a budget goes to the pages that were seen to change", async () => {
  const { web, clock, crawl, recrawl } = await crawlSetup();
  const pages = flatSite();
  const site = web.add("a.test", pages);
  await crawl(site);
  for (let day = 1; day <= 4; day++) {
    clock.advance(DAY);
    if (day % 2 === 0) for (const path of ["/3", "/7"]) pages[path] += day;
    await recrawl({ all: true });
  }
  clock.advance(DAY);
  web.log.length = 0;
  await recrawl({ budget: 2 });
  expect(web.paths(site).sort()).toEqual(["/3", "/7"]);
});

test("the estimate allows for missed changes, and a page that never stays fresh gains little", () => {
  const page = (changes, intervalMs) => ({
    history: { checkedAt: 0, checks: 20, changes, observedMs: 20 * intervalMs },
  });
  expect(changeRate(page(13, DAY)) * DAY).toBeCloseTo(1, 1);
  expect(revisitValue(page(20, 60_000), DAY).gain).toBeLessThan(revisitValue(page(5, DAY), DAY).gain);
});

test("sitemap dates are trusted until the site proves them wrong", async () => {
  const { web, clock, crawl, recrawl } = await crawlSetup();
  const pages = flatSite();
  const dates = Object.fromEntries(Object.keys(pages).map((path) => [path, "2020-01-01"]));
  const map = ({ site }) => sitemap(Object.entries(dates).map(([path, date]) => [site + path, date]));
  const site = web.add("a.test", (path) => (path === "/sitemap.xml" ? map : pages[path]));
  const visitedAfter = async (days, options = {}) => {
    clock.advance(days * DAY);
    web.log.length = 0;
    await recrawl(options);
    return web.paths(site).sort();
  };
  await crawl(site);
  expect(await visitedAfter(10)).toEqual([]);
  expect(web.log.at(-1)).toMatchObject({ path: "/sitemap.xml", status: 304 });
  Object.assign(pages, { "/2": html("Changed"), "/fresh": html("Fresh") });
  Object.assign(dates, { "/2": "2020-02-02", "/fresh": "2020-02-02" });
  expect(await visitedAfter(0)).toEqual(["/2", "/fresh"]);

  for (const path of ["/4", "/5", "/6", "/7"]) pages[path] += "changed without a word";
  await visitedAfter(0, { all: true });
  expect(await visitedAfter(20)).toHaveLength(12);
});

test("a crawl's limits still hold, and a later crawl takes up what was left", async () => {
  const { web, crawl, recrawl, urls } = await crawlSetup();
  const site = web.add("a.test", flatSite());
  await crawl(site, { maxPages: 4 });
  expect((await recrawl({ all: true })).outcomes).toEqual({ unchanged: 4 });
  await crawl(site);
  expect(await urls()).toHaveLength(11);
});

test("imported pages are checked, and their links are not followed", async () => {
  const { web, store, recrawl, why } = await crawlSetup();
  const site = web.add("a.test", flatSite());
  await commitCaptures(store, [capture(`${site}/`, "old", { imported: true, fetchedAt: Date.UTC(2020, 0) })]);
  expect((await recrawl()).outcomes).toMatchObject({ changed: 1 });
  expect(web.paths(site)).toEqual(["/"]);
  expect(await why(`${site}/1`)).toBe("out-of-scope");
});

test("links to other sites do not pile up with each recrawl", async () => {
  const { web, crawl, recrawl, readLog } = await crawlSetup();
  await crawl(web.add("a.test", { "/": () => html(`Visit ${web.log.length}`, "http://b.test/x") }));
  await recrawl({ all: true });
  const candidates = await readLog((log) => [...log.candidates()]);
  await recrawl({ all: true });
  expect(await readLog((log) => [...log.candidates()])).toEqual(candidates);
  expect(candidates).toHaveLength(1);
});

test("a site that is down loses no page", async () => {
  const { web, clock, store, crawl, recrawl, urls } = await crawlSetup({ settings: { lifetimeMs: DAY } });
  const pages = flatSite();
  await crawl(web.add("a.test", pages));
  clock.advance(2 * DAY);
  pages["/robots.txt"] = { status: 503 };
  expect((await recrawl()).outcomes).toEqual({ "robots-unreachable": 11 });
  expect((await expunge(store, { now: clock.now() + 9 * DAY })).urls).toBe(0);
  expect(await urls()).toHaveLength(11);
});

test("an interrupted round goes on without visiting a page twice", async () => {
  const { web, crawl, recrawl } = await crawlSetup();
  const pages = flatSite();
  const stop = new AbortController();
  const site = web.add("a.test", (path) => {
    if (web.log.length === 20) stop.abort();
    return pages[path];
  });
  await crawl(site);
  const first = await recrawl({ all: true, signal: stop.signal });
  expect(first.ended).toBe("interrupted");
  expect(first.pages).toBeGreaterThan(0);
  expect(first.pages + (await recrawl({ all: true })).pages).toBe(11);
});

test("a continuous recrawl commits changes and expunges what is gone", async () => {
  const { web, store, base, crawl } = await crawlSetup({ settings: { lifetimeMs: 600_000 } });
  const pages = flatSite();
  const site = web.add("a.test", pages);
  await crawl(site);
  Object.assign(pages, { "/1": html("Changed"), "/2": undefined });
  let rounds = 0;
  for await (const { expunged } of recrawlContinuously(store, base)) if (expunged > 0 || ++rounds > 50) break;
  expect(web.log.filter(({ path }) => path === "/robots.txt")).toHaveLength(2);
  const snapshot = await store.snapshot();
  expect(await snapshot.history(`${site}/2`)).toEqual([]);
  expect(Buffer.from((await snapshot.get(`${site}/1`)).body).toString()).toBe(pages["/1"]);
});

test.each([
  ["Thu, 01 Jan 2026 05:00:00 GMT", true],
  ["Sat, 03 Jan 2026 00:00:00 GMT", false],
  ["Thu, 01 Jan 1970 00:00:00 GMT", false],
  ["yesterday", false],
])("Last-Modified %s is sent back: %s", (date, sent) => {
  const headers = validators(capture("http://a.test/", "", { headers: [["Last-Modified", date]] }));
  expect(headers).toEqual(sent ? [["If-Modified-Since", date]] : []);
});
