import fc from "fast-check";
import { expect, test } from "vitest";
import { planRanges } from "#indexer/update/cluster-build";
import { MAX_SHARD_DOCUMENTS } from "#indexer/update/merge";

test("ranges cover each new record once, and each fits in a shard", () => {
  const segment = fc.record({
    writtenAt: fc.integer({ min: 1, max: 4 }),
    records: fc.integer({ min: 1, max: 900_000 }),
  });
  fc.assert(
    fc.property(
      fc.array(segment),
      fc.nat(4),
      fc.integer({ min: 1, max: 40 }),
      (manifest, since, builders) => {
        const newBetween = (start, stop = Number.POSITIVE_INFINITY) => {
          let [position, count] = [0, 0];
          for (const { writtenAt, records } of manifest) {
            if (writtenAt > since)
              count += Math.max(0, Math.min(stop, position + records) - Math.max(start, position));
            position += records;
          }
          return count;
        };
        const ranges = planRanges({ number: 5, manifest }, since, builders);
        const sizes = ranges.map(({ start, stop }) => newBetween(start, stop));
        expect(ranges.slice(1).map(({ start }) => start)).toEqual(
          ranges.slice(0, -1).map(({ stop }) => stop),
        );
        expect(sizes.reduce((a, b) => a + b, 0)).toBe(newBetween(0));
        expect(sizes.filter((size) => size < 1 || size > MAX_SHARD_DOCUMENTS)).toEqual([]);
      },
    ),
  );
});
