import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { MAX_HEAD_BYTES } from "#archives/bytes/limits";
import { compress } from "#runtime/zstd";
import {
  concat,
  fileOf,
  http,
  imported,
  noise,
  pages,
  pageUrl,
  perRecord,
  response,
} from "../support/archives";

const [A, B, C] = pages(3);
const zstd = (bytes) => compress(bytes, 3);
const flipped = (bytes, at) =>
  Buffer.from(bytes).fill(
    bytes.at(at) ^ 0x55,
    (at + bytes.length) % bytes.length,
    ((at + bytes.length) % bytes.length) + 1,
  );
const undigested = { "WARC-Block-Digest": undefined, "WARC-Payload-Digest": undefined };

describe("damage costs only the damaged record, and is reported with its file and offset", () => {
  const plain = (bytes) => bytes;
  const middle = (body, fields) => response(pageUrl(1), body, fields);
  test.each([
    ["a flipped byte in a gzip member", gzipSync, flipped(gzipSync(B), 60), "damaged"],
    ["a wrong gzip checksum", gzipSync, flipped(gzipSync(middle("b", undigested)), -6), "damaged"],
    ["a broken gzip header", gzipSync, flipped(gzipSync(B), 0), "damaged"],
    ["half a gzip member", gzipSync, gzipSync(B).subarray(0, 100), "damaged"],
    ["noise between gzip members", gzipSync, noise(300_000), "damaged"],
    ["half a zstd frame", zstd, zstd(B).subarray(0, 100), "damaged"],
    ["noise between records", plain, noise(300_000), "damaged"],
    ["a record cut in its headers", plain, B.subarray(0, 70), "damaged"],
    ["a record cut in its body", plain, B.subarray(0, -9), "damaged"],
    ["a length that is no number", plain, middle("b", { "Content-Length": "-1" }), "damaged"],
    [
      "a length too great, and no digest",
      gzipSync,
      gzipSync(middle("b", { ...undigested, "Content-Length": 200 })),
      "damaged",
    ],
    ["a changed body", plain, flipped(B, -6), "wrong-digest"],
    [
      "a changed body with only a block digest",
      plain,
      flipped(middle("body", { "WARC-Payload-Digest": undefined }), -6),
      "wrong-digest",
    ],
    ["a length of a terabyte", plain, middle("b", { "Content-Length": 1e12 }), "too-large"],
    [
      "WARC headers far over the limit",
      plain,
      middle("b", { Pad: "x".repeat(20 * MAX_HEAD_BYTES) }),
      "too-large",
    ],
    [
      "HTTP headers over the limit",
      plain,
      middle("b", { headers: [`Pad: ${"x".repeat(MAX_HEAD_BYTES)}`] }),
      "too-large",
    ],
  ])("%s", async (_, pack, damaged, reason) => {
    const path = fileOf(concat(pack(A), damaged, pack(C)));
    const { urls, problems, skipped } = await imported(path);
    expect(urls).toEqual([pageUrl(0), pageUrl(2)]);
    expect(problems).toMatchObject([{ input: path, offset: pack(A).length, reason }]);
    expect(skipped).toEqual({ [reason]: 1 });
  });

  test("in the first member", async () => {
    const { urls, problems } = await imported(concat(flipped(gzipSync(A), 12), perRecord([B, C])));
    expect(urls).toEqual([pageUrl(1), pageUrl(2)]);
    expect(problems).toMatchObject([{ offset: 0 }]);
  });

  test.each([1, 5, 15, 150])("a file that ends %i bytes into its last member", async (kept) => {
    const { urls, problems } = await imported(concat(perRecord([A, B]), gzipSync(C).subarray(0, kept)));
    expect(urls).toEqual([pageUrl(0), pageUrl(1)]);
    expect(problems).toMatchObject([
      { offset: perRecord([A, B]).length, message: expect.stringMatching(/ends inside/) },
    ]);
  });

  test.each([-2, 3, 500])(
    "a length that is off by %i is corrected if the digest confirms it",
    async (error) => {
      const wrong = response(pageUrl(1), "<p>page 1", {
        "Content-Length": http("<p>page 1").length + 10 * error,
      });
      const { bodies, flawed } = await imported(concat(A, wrong, C));
      expect([bodies, flawed]).toEqual([["<p>page 0", "<p>page 1", "<p>page 2"], 1]);
    },
  );
});
