import fc from "fast-check";
import { expect, test } from "vitest";
import { BLOCK_HEADER_BYTES, Block, encodeBlock } from "#page/block";
import { compress } from "#runtime/zstd";
import { capture } from "../support/captures.js";
import { blockOf } from "../support/formats.js";

const RUNS = { seed: 3, numRuns: Number(process.env.FUZZ_RUNS ?? 2000) };
const sample = ["one", "", "three ".repeat(50)].map((body, i) => capture(`http://a.example/${i}`, body));
const good = encodeBlock(sample);
const metadataEnd = BLOCK_HEADER_BYTES + good.readUInt32LE(8);

function edited(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [at, mask] of changes) copy[at % copy.length] ^= mask;
  return copy;
}

function outcome(bytes) {
  try {
    const block = new Block(bytes);
    block.records.forEach((_, index) => void block.body(index));
    return block.captures().every(({ size, body }) => size === body.length) ? "read" : "wrong sizes";
  } catch (error) {
    return error.code ?? error.stack;
  }
}

test("captures read back as they were written", () => {
  const one = fc.record({
    body: fc.uint8Array(),
    value: fc.string({ unit: "grapheme" }),
    status: fc.integer({ min: 100, max: 599 }),
  });
  const property = fc.property(fc.array(one, { minLength: 1 }), (inputs) => {
    const captures = inputs.map(({ body, value, status }, i) =>
      capture(`http://a.example/${i}`, body, { status, headers: [["X", value]] }),
    );
    const comparable = (list) => list.map((each) => ({ ...each, digest: [...each.digest] }));
    const block = new Block(encodeBlock(captures));
    expect(comparable(block.captures())).toEqual(comparable(captures));
    expect(captures.map((_, index) => block.body(index))).toEqual(captures.map(({ body }) => body));
  });
  fc.assert(property, { ...RUNS, numRuns: 100 });
});

test("a change to any byte, or a cut anywhere, is damage", () => {
  for (let at = 0; at < good.length; at++) {
    expect(outcome(edited(good, [[at, 1 << (at % 8)]]))).toBe("damaged_block");
    expect(outcome(good.subarray(0, at))).toBe("damaged_block");
  }
});

test("bodies that inflate past what the records say are damage", () => {
  const block = new Block(
    blockOf(good.subarray(BLOCK_HEADER_BYTES, metadataEnd), compress(Buffer.alloc(2 ** 24), 1)),
  );
  expect(() => block.bodies()).toThrow(/damaged/);
});
