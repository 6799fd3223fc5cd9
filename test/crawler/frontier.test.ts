import fc from "fast-check";
import { expect, test } from "vitest";
import { createEntry } from "#crawler/frontier/entry";
import { Frontier } from "#crawler/frontier/frontier";
import { Ledger } from "#crawler/frontier/ledger";
import { newSiteState } from "#crawler/frontier/site-state";
import { MAX_URL_LENGTH } from "#page/url";
import { scratch } from "../support/scratch";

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

test("the frontier agrees with a sorted list, across checkpoints, evictions and restarts", async () => {
  const ledger = new Ledger(scratch());
  let sites = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 25 }), async (steps) => {
      const site = `http://s${sites++}.test`;
      let state = newSiteState();
      let frontier = new Frontier(site, state, ledger);
      const seen = new Set();
      const waiting = new Map();
      for (const each of steps) {
        for (let i = 0; i < (each.count ?? 0); i++) {
          const url = `${site}/${each.offer + i}`;
          const priority = each.priority + (i % 3) / 2;
          const known = frontier.find(url);
          expect(known !== undefined).toBe(seen.has(url));
          if (known === undefined || known.queued)
            frontier.enqueue(known ?? createEntry({ url, depth: 0 }), priority);
          if (!seen.has(url) || waiting.has(url)) waiting.set(url, priority);
          seen.add(url);
        }
        for (const [url] of [...waiting].sort(([, a], [, b]) => b - a).slice(0, each.fetch ?? 0)) {
          const entry = frontier.peek(0);
          expect(entry.url).toBe(url);
          frontier.take(entry);
          frontier.dequeue(entry);
          waiting.delete(url);
        }
        expect(state.queued).toBe(waiting.size);
        if (each.save === undefined) continue;
        const entries = frontier.changes();
        await ledger.write(() => ledger.apply({ site, state, entries, contents: [] }));
        if (each.save === "shrink") frontier.shrink();
        if (each.save !== "keep") expect(each.save === "reopen" || frontier.cached === 0).toBe(true);
        if (each.save !== "reopen") continue;
        state = ledger.site(site);
        frontier = new Frontier(site, state, ledger);
      }
    }),
    { numRuns: 12 },
  );
  await ledger.close();
});

test("URLs at the length limit that differ only at their end stay apart", async () => {
  const ledger = new Ledger(scratch());
  const site = "http://a.test";
  const urls = ["1", "2"].map((end) => `${site}/`.padEnd(MAX_URL_LENGTH - 1, "x") + end);
  const entries = urls.map((url) => createEntry({ url, depth: 0 }));
  await ledger.write(() => ledger.apply({ site, state: newSiteState(), entries, contents: [] }));
  expect(urls.map((url) => ledger.entry(url).url)).toEqual(urls);
  await ledger.close();
});

test("a ledger of a newer format is refused by name", async () => {
  const directory = scratch();
  const ledger = new Ledger(directory);
  await ledger.write(() => ledger.putNote("format", 99));
  await ledger.close();
  expect(() => new Ledger(directory)).toThrow(/format 99/);
});
