import { expect, onTestFinished, test, vi } from "vitest";
import { CrawlDb } from "#crawler/frontier/crawl-db";
import { isPage } from "#crawler/outcome";
import { crawlSetup } from "../../support/crawling";
import { html, plain, randomPages } from "../../support/simulated-web";

/** Calls `watch` with each site's changes, as they are written to the crawl database. */
function onSave(watch) {
  const { apply } = CrawlDb.prototype;
  const spy = vi.spyOn(CrawlDb.prototype, "apply").mockImplementation(function (changes) {
    watch(changes);
    apply.call(this, changes);
  });
  onTestFinished(() => spy.mockRestore());
}

test.each([
  ["Crawl-delay", { "/robots.txt": plain("User-agent: *\nCrawl-delay: 100") }, "crawlDelayMs"],
  ["Retry-After", { "/": { status: 429, headers: { "Retry-After": "100" } } }, "notBefore"],
])("a %s is saved at once, so that a crash during the wait does not lose it", async (_, pages, field) => {
  const { web, clock, crawl } = await crawlSetup();
  const startedAt = clock.now();
  const savedAt = [];
  onSave(({ state }) => {
    if (state[field] > 0) savedAt.push(clock.now());
  });
  await crawl(web.add("a.test", { "/": html("Home"), ...pages }));
  expect(savedAt[0] - startedAt).toBeLessThan(5000);
});

test("a thread's pages are durable before their URLs are marked done", async () => {
  const { web, store, crawl } = await crawlSetup({ sockets: true });
  const sites = [await web.serve(randomPages(3, 1)), await web.serve(randomPages(3, 2))];
  const { write } = CrawlDb.prototype;
  let done = 0;
  onSave(({ entries }) => {
    done += entries.filter(({ outcome }) => isPage(outcome)).length;
  });
  // The thread that sent a checkpoint waits for this write, so it cannot flush until the check is made.
  const spy = vi.spyOn(CrawlDb.prototype, "write").mockImplementation(async function (change) {
    const result = await write.call(this, change);
    expect((await store.status()).pendingCaptures).toBeGreaterThanOrEqual(done);
    return result;
  });
  onTestFinished(() => spy.mockRestore());
  await crawl(sites, { workers: 2 });
  expect(done).toBe(6);
});
