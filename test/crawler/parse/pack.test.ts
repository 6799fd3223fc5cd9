import fc from "fast-check";
import { expect, test } from "vitest";
import { decodePack, encodePack } from "#crawler/parse/pack";
import { packOf } from "../../support/formats";

const page = (body) => ({
  url: "http://a.test/",
  type: "text/html",
  modifiedAt: 5000,
  body: Buffer.from(body),
});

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
