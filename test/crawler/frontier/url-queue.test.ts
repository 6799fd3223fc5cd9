import fc from "fast-check";
import { expect, test } from "vitest";
import { CrawlDb } from "#crawler/frontier/crawl-db";
import { createEntry, newSiteState } from "#crawler/frontier/records";
import { UrlQueue } from "#crawler/frontier/url-queue";
import { MAX_URL_LENGTH } from "#page/url";
import { scratch } from "../../support/scratch";

const step = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      offer: fc.nat(900),
      count: fc.integer({ min: 1, max: 400 }),
      priority: fc.integer({ min: -3, max: 3 }),
    }),
  },
  { weight: 4, arbitrary: fc.record({ fetch: fc.integer({ min: 1, max: 300 }) }) },
  { weight: 2, arbitrary: fc.record({ save: fc.constantFrom("keep", "shrink", "reopen") }) },
);

test("the URL queue agrees with a sorted list, across checkpoints, evictions and restarts", async () => {
  const db = new CrawlDb(scratch());
  let sites = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 25 }), async (steps) => {
      const site = `http://s${sites++}.test`;
      let state = newSiteState();
      let queue = new UrlQueue(site, state, db);
      const seen = new Set();
      const waiting = new Map();
      for (const each of steps) {
        for (let i = 0; i < (each.count ?? 0); i++) {
          const url = `${site}/${each.offer + i}`;
          const priority = each.priority + (i % 3) / 2;
          const known = queue.find(url);
          expect(known !== undefined).toBe(seen.has(url));
          if (known === undefined || known.queued)
            queue.enqueue(known ?? createEntry({ url, depth: 0 }), priority);
          if (!seen.has(url) || waiting.has(url)) waiting.set(url, priority);
          seen.add(url);
        }
        for (const [url] of [...waiting].sort(([, a], [, b]) => b - a).slice(0, each.fetch ?? 0)) {
          const entry = queue.peek(0);
          expect(entry.url).toBe(url);
          queue.take(entry);
          queue.dequeue(entry);
          waiting.delete(url);
        }
        expect(state.queued).toBe(waiting.size);
        if (each.save === undefined) continue;
        const entries = queue.changes();
        await db.write(() => db.apply({ site, state, entries, contents: [] }));
        if (each.save === "shrink") queue.shrink();
        if (each.save !== "keep") expect(each.save === "reopen" || queue.cached === 0).toBe(true);
        if (each.save !== "reopen") continue;
        state = db.site(site);
        queue = new UrlQueue(site, state, db);
      }
    }),
    { numRuns: 12 },
  );
  await db.close();
});

test("URLs at the length limit that differ only at their end stay apart", async () => {
  const db = new CrawlDb(scratch());
  const site = "http://a.test";
  const urls = ["1", "2"].map((end) => `${site}/`.padEnd(MAX_URL_LENGTH - 1, "x") + end);
  const entries = urls.map((url) => createEntry({ url, depth: 0 }));
  await db.write(() => db.apply({ site, state: newSiteState(), entries, contents: [] }));
  expect(urls.map((url) => db.entry(url).url)).toEqual(urls);
  await db.close();
});

test("a crawl database of a newer format is refused by name", async () => {
  const directory = scratch();
  const db = new CrawlDb(directory);
  await db.write(() => db.putNote("format", 99));
  await db.close();
  expect(() => new CrawlDb(directory)).toThrow(/format 99/);
});
