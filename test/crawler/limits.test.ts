import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { planCrawl } from "#crawler/crawl";
import { sleep } from "#crawler/time/clock";
import { Health } from "#crawler/visit/health";
import { MAX_LISTINGS } from "#crawler/visit/intake";
import { MAX_EMPTY_DATES } from "#crawler/visit/page-links";
import { cli } from "../support/cli";
import { crawlSetup } from "../support/crawling";
import { scratch } from "../support/scratch";
import { html, plain, redirect, sitemap } from "../support/simulated-web";

test.each([
  [10, 1],
  [1000, 0],
])("a chain of %i redirects gives %i page", async (length, pages) => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", (path) =>
    path === `/${length}` ? html("End") : redirect(`/${Number(path.slice(1)) + 1}`),
  );
  expect((await crawl(`${site}/0`)).pages).toBe(pages);
  expect(web.log.length).toBeLessThan(40);
});

test("headers and bodies just under their limits are whole, and an error page over its own is cut", async () => {
  const { web, store, crawl } = await crawlSetup({ sockets: true });
  const site = await web.serve({
    "/": { headers: { "X-Long": "x".repeat(65_000) }, body: html("Home", "/gone").padEnd(100_000) },
    "/gone": { status: 404, body: "x".repeat(5_000_000) },
  });
  expect((await crawl(site, { maxBodyBytes: 100_000 })).outcomes).toEqual({ stored: 1, "not-found": 1 });
  const [{ record }] = await (await store.snapshot()).history(`${site}/gone`);
  expect([record.size, record.truncated]).toEqual([65_536, "length"]);
});

test.each([
  [{ outcome: "timeout" }, 64],
  [{ status: 429 }, 12],
])("%j stops a site when it comes %i times in a row", (result, limit) => {
  const health = new Health();
  const stops = (times) =>
    Array.from({ length: times }, () => health.note(result)).filter((advice) => typeof advice === "object")
      .length;
  expect(stops(limit - 1)).toBe(0);
  health.note({ status: 500 });
  expect([stops(limit - 1), stops(1)]).toEqual([0, 1]);
});

test("a site's listings are bounded in number", async () => {
  const { web, crawl } = await crawlSetup();
  const index = sitemap(
    Array.from({ length: 4 * MAX_LISTINGS }, (_, i) => `http://a.test/x${i}`),
    ["sitemapindex", "sitemap"],
  );
  const site = web.add("a.test", {
    "/robots.txt": plain("User-agent: *\nDisallow: /x\nSitemap: /index"),
    "/index": index,
  });
  expect((await crawl(site)).outcomes["robots-disallowed"]).toBe(MAX_LISTINGS - 1);
});

test.each([
  ["the same words", () => "Nothing today", MAX_EMPTY_DATES + 1],
  ["news", (day) => "word ".repeat(day + 1), 200],
])("a diary of 200 days with %s", async (_, text, pages) => {
  const { web, crawl } = await crawlSetup();
  const days = Array.from({ length: 200 }, (_, day) => [
    `/diary?day=${day}`,
    html(text(day), `?day=${day + 1}`),
  ]);
  const site = web.add("a.test", Object.fromEntries(days));
  expect((await crawl(`${site}/diary?day=0`)).pages).toBe(pages);
});

test("lookups and requests under way are bounded", async () => {
  const { web, clock, crawl } = await crawlSetup();
  const peaks = { lookups: 0, requests: 0 };
  const now = { ...peaks };
  const counted = (name, call) => async (input) => {
    peaks[name] = Math.max(peaks[name], ++now[name]);
    await sleep(clock, 100);
    now[name]--;
    return call(input);
  };
  const sites = Array.from({ length: 150 }, (_, i) => web.add(`s${i}.test`, { "/": html(`Site ${i}`) }));
  const fetcher = { fetch: counted("requests", web.fetcher.fetch) };
  expect(
    (await crawl(sites, { resolver: counted("lookups", web.resolver), fetcher, fetchesAtOnce: 10 })).pages,
  ).toBe(150);
  expect(peaks).toEqual({ lookups: 64, requests: 10 });
});

test.each([
  ["connections", 64],
  ["workers", 64],
  ["maxBodyBytes", 256 * 2 ** 20],
])("%s may be at most %i", (name, most) => {
  const plan = (value) => planCrawl({ seeds: ["http://a.test/"], [name]: value });
  expect(plan(most).seeds).toHaveLength(1);
  expect(() => plan(1000 * most)).toThrow(`to ${most}`);
});

test("a blocklist far over its limit is refused without being read", async () => {
  const file = join(scratch(), "blocklist");
  writeFileSync(file, "");
  truncateSync(file, 2 ** 32);
  const { status, stderr } = await cli([
    "crawl",
    "http://127.0.0.1:1/",
    "--repo",
    scratch(),
    "--blocklist",
    file,
  ]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("64 MiB")]);
});
