import fc from "fast-check";
import { expect, test } from "vitest";
import { paddedCopy, paddedView } from "#indexer/files/bytes";
import { GolombReader, GolombWriter } from "#indexer/lists/golomb";
import { firstCandidate, PositionSlot } from "#indexer/lists/kernel";

const seriesOf = (mostBits) => {
  const value = fc.nat(mostBits).chain((bits) => fc.nat(2 ** bits));
  return fc.array(fc.oneof(value, fc.constant(0)), { minLength: 1, maxLength: 60, size: "max" });
};

function encoded(all) {
  const writer = new GolombWriter();
  for (const values of all) writer.series(Int32Array.from(values), values.length);
  writer.align();
  return paddedCopy(writer.drain());
}

test("series of any magnitude are read back", () => {
  const property = fc.property(fc.array(seriesOf(30)), (all) => {
    const reader = new GolombReader().moveTo(paddedView(encoded(all)), 0);
    for (const values of all) {
      const read = new Int32Array(values.length);
      reader.startSeries(values.length).read(read, values.length);
      expect([...read]).toEqual(values);
    }
  });
  fc.assert(property, { numRuns: 300 });
});

test("the phrases' kernel skips to any code of a series, and reads it", () => {
  const property = fc.property(seriesOf(30), fc.integer({ min: 1, max: 40 }), (values, stride) => {
    const slot = new PositionSlot();
    slot.fill([encoded([values])], values.length);
    for (let at = values.length % stride; at < values.length; at += stride) {
      slot.calls.loadCandidates(slot.number, at, 1);
      expect(firstCandidate()).toBe(values[at]);
    }
  });
  fc.assert(property, { numRuns: 500 });
});
