import { truncateSync } from "node:fs";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compress } from "#page/zstd";
import { Content } from "#storage/archives/bytes/content";
import { Input } from "#storage/archives/bytes/input";
import { streamSource } from "#storage/archives/bytes/source";
import { interpret } from "#storage/archives/import/interpret";
import { FREE_INFLATION_BYTES, MAX_HEAD_BYTES } from "#storage/archives/limits";
import { ARC, WARC } from "#storage/archives/read/dialects";
import { RecordReader } from "#storage/archives/read/records";
import {
  chunked,
  concat,
  fileOf,
  http,
  imported,
  noise,
  pages,
  pageUrl,
  perRecord,
  response,
} from "../../support/archives";

const RUNS = Number(process.env.FUZZ_RUNS ?? 300);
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

  test.each([-2, 3, 500])("a length that is off by %i is mended if the digest confirms it", async (error) => {
    const wrong = response(pageUrl(1), "<p>page 1", {
      "Content-Length": http("<p>page 1").length + 10 * error,
    });
    const { bodies, flawed } = await imported(concat(A, wrong, C));
    expect([bodies, flawed]).toEqual([["<p>page 0", "<p>page 1", "<p>page 2"], 1]);
  });
});

describe("limits", () => {
  const zerosGzip = (mebibytes) => concat(Array(mebibytes).fill(gzipSync(Buffer.alloc(2 ** 20))));
  const free = FREE_INFLATION_BYTES / 2 ** 20;
  const GZIP = { headers: ["Content-Encoding: gzip"] };

  test("headers just under the limit are kept", async () => {
    const pad = "x".repeat(MAX_HEAD_BYTES - 500);
    const { captures } = await imported(response(pageUrl(0), "a", { Pad: pad, headers: [`Pad: ${pad}`] }));
    expect(captures[0].headers[1]).toEqual(["Pad", pad]);
  });

  test("a body may inflate to the limit, and not to gigabytes", async () => {
    const { captures, skipped } = await imported(
      concat(response(pageUrl(0), zerosGzip(free), GZIP), response(pageUrl(1), zerosGzip(4000), GZIP)),
    );
    expect([captures.map(({ size }) => size), skipped]).toEqual([[FREE_INFLATION_BYTES], { "too-large": 1 }]);
  });

  test("a member that inflates too far is left, and the next is read", async () => {
    const bomb = zstd(response(pageUrl(1), Buffer.alloc(FREE_INFLATION_BYTES + 2 ** 20), undigested));
    const { urls, problems } = await imported(concat(zstd(A), bomb, zstd(C)));
    expect(urls).toEqual([pageUrl(0), pageUrl(2)]);
    expect(problems).toMatchObject([{ reason: "too-large", offset: zstd(A).length }]);
  });

  test("a dictionary or a mirrored file far over its limit is refused unread", async () => {
    const { problems } = await imported(Buffer.from("5d2a4d18ffffffff", "hex"));
    expect(problems[0].message).toMatch(/dictionary.*over/);
    const sparse = fileOf("");
    truncateSync(sparse, 2 ** 34);
    expect((await imported(dirname(sparse), { baseUrl: "http://a.test/" })).skipped).toEqual({
      "too-large": 1,
    });
  });
});

describe("fuzzing", () => {
  async function capturesIn(bytes, dialect, step) {
    async function* pieces() {
      for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step);
    }
    const reader = new RecordReader(await Content.open(new Input(streamSource(pieces()))), dialect);
    const found = { captures: new Map(), problems: 0 };
    for (let item = await reader.next(); item !== undefined; item = await reader.next()) {
      const meaning = "reason" in item ? item : interpret(item);
      if (meaning.kind === "capture")
        found.captures.set(meaning.capture.url, meaning.capture.body.toString());
      else found.problems++;
    }
    return found;
  }
  const bodyOf = (i) => `${i} ${noise(200, `${i}`).toString("hex")}`;
  const coded = { headers: ["Content-Encoding: gzip", "Transfer-Encoding: chunked"] };
  const records = [0, 1, 2, 3].map((i) =>
    i % 2 ? response(pageUrl(i), chunked(gzipSync(bodyOf(i)), 50), coded) : response(pageUrl(i), bodyOf(i)),
  );
  const edit = fc.record({ at: fc.nat(), remove: fc.nat(40), insert: fc.uint8Array({ maxLength: 40 }) });
  const edited = (bytes, { at, remove, insert }) =>
    concat(bytes.subarray(0, at % bytes.length), insert, bytes.subarray((at % bytes.length) + remove));
  const steps = fc.constantFrom(3, 100, 9999);

  test.each([
    ["plain", (bytes) => bytes],
    ["gzip", gzipSync],
    ["zstd", zstd],
  ])("whatever happens to one %s record, the others are read", async (name, pack) => {
    const property = fc.asyncProperty(
      fc.integer({ min: 1, max: 3 }),
      edit,
      steps,
      async (victim, change, step) => {
        const members = records.map((each, i) => (i === victim ? edited(pack(each), change) : pack(each)));
        const { captures, problems } = await capturesIn(concat(members), WARC, step);
        for (const i of [0, 1, 2, 3]) if (i !== victim) expect(captures.get(pageUrl(i))).toBe(bodyOf(i));
        if (name === "gzip" && captures.get(pageUrl(victim)) !== bodyOf(victim))
          expect([captures.size, problems > 0]).toEqual([3, true]);
      },
    );
    await fc.assert(property, { numRuns: RUNS });
  });

  test("an ARC with any edits after its first record still gives that one", async () => {
    const arc = (i) =>
      concat(
        `${pageUrl(i)} 10.0.0.1 20240517093000 text/html ${http(bodyOf(i)).length}\n`,
        http(bodyOf(i)),
        "\n",
      );
    const property = fc.asyncProperty(fc.array(edit, { maxLength: 5 }), steps, async (changes, step) => {
      const { captures } = await capturesIn(
        concat(arc(0), changes.reduce(edited, concat(arc(1), arc(2)))),
        ARC,
        step,
      );
      expect(captures.get(pageUrl(0))).toBe(bodyOf(0));
    });
    await fc.assert(property, { numRuns: RUNS });
  });
});
