import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Sorter } from "#runtime/sorter";
import { itemSorter, itemsOf } from "#storage/update/items";
import { capture, commitCaptures } from "../support/captures.js";
import { scratch } from "../support/scratch.js";
import { collect, newStore } from "../support/stores.js";

test("sorts as a stable sort in memory does, and leaves no file", () => {
  const directory = scratch();
  const compare = (a, b) => a[0] - b[0];
  const property = fc.property(
    fc.array(fc.nat(30), { maxLength: 900, size: "max" }),
    fc.integer({ min: 3, max: 400 }),
    (keys, runLength) => {
      const items = keys.map((key, index) => [key, index]);
      const sorter = new Sorter(compare, { directory, runLength });
      for (const item of items) sorter.add(item);
      expect([...sorter.sorted()]).toEqual(items.toSorted(compare));
    },
  );
  fc.assert(property, { numRuns: 40 });
  expect(readdirSync(directory)).toEqual([]);
});

test("a commit's items come back whole from a spill", async () => {
  const store = await newStore();
  await commitCaptures(store, [
    capture("http://a.test/", "body", { truncated: "length", address: "127.0.0.1" }),
  ]);
  const [{ items }] = await collect(itemsOf(store, await store.segments.info(1)));
  const sorter = itemSorter(store);
  sorter.options.runLength = 1;
  sorter.add(items[0]);
  const [spilled] = sorter.sorted();
  expect(spilled).not.toBe(items[0]);
  expect([spilled, spilled.record.headers]).toEqual([items[0], items[0].record.headers]);
});
