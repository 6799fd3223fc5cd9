import { crc32 } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodePack, encodePack, MAX_PACK_BYTES, MAX_PACK_PAGES } from "#crawler/cooperation/pack";
import { compress } from "#page/zstd";

const page = (body) => ({
  url: "http://a.test/",
  type: "text/html",
  modifiedAt: 5000,
  body: Buffer.from(body),
});

function packOf(content) {
  const frame = compress(Buffer.from(content), 1);
  const header = Buffer.from("WBPK\x01....");
  header.writeUInt32LE(crc32(frame), 5);
  return Buffer.concat([header, frame]);
}

test("pages come back as they went in", () => {
  fc.assert(
    fc.property(fc.array(fc.uint8Array()), (bodies) => {
      expect(decodePack(encodePack(bodies.map(page)))).toEqual(bodies.map(page));
    }),
  );
});

test("the layout is the documented one", () => {
  expect(decodePack(packOf("5 5 text/html http://a.test/\nHello"))).toEqual([page("Hello")]);
});

test("any flipped or missing byte is noticed", () => {
  const pack = encodePack([page("Hello"), page("world")]);
  for (let at = 0; at < pack.length; at++) {
    expect(() => decodePack(pack.with(at, pack[at] ^ 0x10))).toThrow(/cannot be read|upgrade WebBase/);
    expect(() => decodePack(pack.subarray(0, at))).toThrow(/cannot be read/);
  }
});

test("size and count are bounded", () => {
  expect(decodePack(encodePack([page(Buffer.alloc(MAX_PACK_BYTES - 64))]))).toHaveLength(1);
  expect(() => decodePack(packOf(Buffer.alloc(4 * MAX_PACK_BYTES)))).toThrow(/inflates past/);
  expect(decodePack(encodePack(Array(MAX_PACK_PAGES).fill(page(""))))).toHaveLength(MAX_PACK_PAGES);
  expect(() => decodePack(encodePack(Array(20 * MAX_PACK_PAGES).fill(page(""))))).toThrow(/over 2000 pages/);
});

test("any content gives pages that fit inside it, or damage", () => {
  const piece = fc.oneof(
    fc.constantFrom("1 ", "99999999 ", "0 0 a/b c\n", "2 0 a/b c\n"),
    fc.string({ maxLength: 2 }),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const content = pieces.join("");
      let pages = [];
      try {
        pages = decodePack(packOf(content));
      } catch (error) {
        expect(error.code).toBe("bad_pack");
      }
      expect(Buffer.concat(pages.map((each) => each.body)).length).toBeLessThanOrEqual(content.length);
    }),
    { numRuns: Number(process.env.RUNS ?? 300) },
  );
});
