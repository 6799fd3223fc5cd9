import fc from "fast-check";
import { expect, test } from "vitest";
import { importArchives } from "#archives/import/import";
import { SegmentAssembler } from "#archives/import/segmented-records";
import { concat, fileOf, http, imported, localJobs, noise, pages, record, sha1 } from "../support/archives";
import { newStore } from "../support/stores";

const URL = "http://a.test/long";
const BODY = noise(3000);

/** The response cut at these offsets of its block. `changes` are fields for the last segment. */
function segments(cuts, changes = {}) {
  const whole = http(BODY);
  const blocks = [0, ...cuts].map((start, index) => whole.subarray(start, cuts[index]));
  return blocks.map((block, index) =>
    record(index === 0 ? "response" : "continuation", URL, block, {
      "WARC-Record-ID": `<urn:part:${index}>`,
      "WARC-Segment-Number": index + 1,
      ...(index === 0 ? { "WARC-Payload-Digest": sha1(BODY) } : { "WARC-Segment-Origin-ID": "<urn:part:0>" }),
      ...(index === cuts.length && { "WARC-Segment-Total-Length": whole.length, ...changes }),
    }),
  );
}

test.each([
  ["one file", (parts) => [concat(parts)]],
  ["a file each, in reverse", (parts) => parts.toReversed()],
  ["files that repeat one", (parts) => [parts[1], ...parts]],
])("segments are joined from %s", async (_, arrange) => {
  const { captures, problems, read } = await imported(arrange(segments([10, 2000])));
  expect([read, problems]).toEqual([1, []]);
  expect(captures).toMatchObject([{ url: URL, type: "text/html", body: BODY, truncated: undefined }]);
});

test("segments that different threads read are joined", async () => {
  const filler = record("resource", "http://a.test/filler", noise(9 * 2 ** 20));
  const [first, second] = segments([2000]);
  const local = localJobs();
  const { urls, problems } = await imported([concat(filler, first), second], { workers: 2 });
  expect(local).toHaveLength(1);
  expect([urls, problems]).toEqual([["http://a.test/filler", URL], []]);
});

test("the last segment says whether the record is truncated", async () => {
  const { captures } = await imported(segments([2000], { "WARC-Truncated": "time" }));
  expect(captures).toMatchObject([{ truncated: "time" }]);
});

test.each([
  [{ segmented: 1 }, segments([10, 2000]).toSpliced(1, 1)],
  [{ segmented: 1 }, segments([2000]).slice(0, 1)],
  [{ damaged: 1 }, segments([2000], { "WARC-Segment-Total-Length": 1 })],
  [{ damaged: 1, segmented: 1 }, segments([2000], { "WARC-Segment-Number": "two" })],
  [{ "wrong-digest": 1, segmented: 1 }, segments([2000], { "WARC-Block-Digest": sha1("other") })],
])("a record that cannot be joined costs only itself: %j", async (skipped, parts) => {
  const result = await imported(concat(parts, pages(2)));
  expect([result.skipped, result.urls.length]).toEqual([skipped, 2]);
});

test("an interrupted import reads its segments again", async () => {
  const [first, second] = segments([2000]);
  const files = [fileOf(concat(pages(2), first)), fileOf(second)];
  const store = await newStore();
  const stop = new AbortController();
  const options = { workers: 1, signal: stop.signal, onProgress: () => stop.abort() };
  await expect(importArchives(store, files, options)).rejects.toThrow(/abort/);
  expect(await imported(files, { store })).toMatchObject({ resumed: true, read: 3, problems: [] });
});

test("whatever segments come, only an unbroken run from the first to a last of the right length is joined", () => {
  const segment = fc.record({
    origin: fc.constantFrom("a", "b"),
    number: fc.integer({ min: 1, max: 4 }),
    total: fc.option(fc.constantFrom("1", "2", "3", "x", "")),
  });
  fc.assert(
    fc.property(fc.array(segment, { maxLength: 12 }), (all) => {
      const told = new Set();
      const open = new SegmentAssembler({
        onJoined({ origin }, _fields, block) {
          told.add(origin);
          expect(block.toString()).toBe("1234".slice(0, block.length));
          expect(all).toContainEqual({ origin, number: block.length, total: String(block.length) });
        },
        onLost: ({ origin }) => told.add(origin),
      });
      for (const { origin, number, total } of all) {
        const fields = new Map(total === null ? [] : [["warc-segment-total-length", total]]);
        open.add({ origin, number, fields, block: Buffer.from(String(number)) });
      }
      open.close();
      expect(told).toEqual(new Set(all.map(({ origin }) => origin)));
    }),
    { numRuns: 1000 },
  );
});
