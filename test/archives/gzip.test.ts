import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { GzipCodec } from "#archives/bytes/codecs";
import { nativeInflater, passesSelfTest, portableInflater } from "#archives/bytes/inflater";

/** The content of each member, with the input arriving and the output taken `step` bytes at a time. */
function members(codec, file, step) {
  const found = [];
  let [at, end, pieces] = [0, step, []];
  while (at < file.length) {
    const output = Buffer.alloc(step);
    const { consumed, produced, ended } = codec.step(file.subarray(at, end), output);
    at += consumed;
    pieces.push(output.subarray(0, produced));
    if (consumed + produced === 0) {
      if (end >= file.length) throw new Error("stuck");
      end += step;
    }
    if (!ended) continue;
    found.push(Buffer.concat(pieces.splice(0)).toString());
    codec.reset();
  }
  return found;
}

describe.each([nativeInflater, portableInflater])("%o", (create) => {
  test("works on this Node", () => expect(passesSelfTest(create)).toBe(true));

  test("finds every member, whatever the size of a step", () => {
    const texts = fc.array(fc.tuple(fc.string(), fc.nat(50)).map(([text, times]) => text.repeat(times)));
    fc.assert(
      fc.property(texts, fc.integer({ min: 1, max: 300 }), (contents, step) => {
        const file = Buffer.concat(contents.map((text) => gzipSync(text)));
        expect(members(new GzipCodec(create()), file, step)).toEqual(contents);
      }),
    );
  });

  test("throws at damage, and reads the next member after a reset", () => {
    const codec = new GzipCodec(create());
    expect(() => members(codec, gzipSync("otter").fill(0xff, 10, 11), 64)).toThrow("invalid block type");
    codec.reset();
    expect(members(codec, gzipSync("heron"), 64)).toEqual(["heron"]);
  });
});

test("an inflater that throws or misreads fails the self-test", () => {
  expect(passesSelfTest(() => ({}))).toBe(false);
  expect(
    passesSelfTest(() => ({ reset() {}, step: () => ({ consumed: 0, produced: 0, ended: true }) })),
  ).toBe(false);
});
