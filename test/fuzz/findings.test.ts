// What fuzzing has found, as plain cases that no seed can miss.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { constants, gzipSync } from "node:zlib";
import { encode } from "@msgpack/msgpack";
import { expect, test } from "vitest";
import { publishSite } from "#crawler/publish/publish";
import { paddedCopy } from "#indexer/files/bytes";
import { ChunkReader } from "#indexer/lists/chunks";
import { GolombReader } from "#indexer/lists/golomb";
import { RunCheckpoint } from "#ops/cli/checkpoints/run-checkpoint";
import { Block, encodeBlock } from "#page/block";
import { compress } from "#runtime/zstd";
import { packDirectory } from "#storage/segment/directory";
import { decodeDirectory } from "#storage/segment/format";
import { Marks } from "#storage/state/marks";
import { concat, fileOf, imported, pages, pageUrl, record } from "../support/archives";
import { capture } from "../support/captures";
import { writeDocroot } from "../support/docroot";
import { sectionOf, zipOf } from "../support/formats";

test("a ZIP file whose directory lies at an absurd offset still gives its records", async () => {
  const zip = zipOf("a.warc.gz", gzipSync(pages(1)[0]));
  const locator = zip.lastIndexOf("PK\x06\x07");
  const { urls, problems } = await imported(zip.fill(0x7f, locator + 8, locator + 16));
  expect([urls, problems[0].message]).toEqual([[pageUrl(0)], expect.stringContaining("cannot be read")]);
});

test("a record is not believed if its member inflates to junk and never reaches a checksum", async () => {
  const [sound, garbled] = pages(2);
  const runaway = gzipSync(concat(garbled, "junk ".repeat(20)), { finishFlush: constants.Z_SYNC_FLUSH });
  const { urls, skipped } = await imported(concat(gzipSync(sound), runaway));
  expect([urls, skipped]).toEqual([[pageUrl(0)], { damaged: 1 }]);
});

// Reading the headers again from each of these lines would outlast the test's time limit.
test.each(["WARC/1.0\r\n", "WARC/1.0\r\nWARC-Target-URI: x\r\n"])(
  "megabytes of %j cost no record",
  async (line) => {
    const [first, second] = pages(2);
    const { urls } = await imported(concat(first, line.repeat(300_000), second));
    expect(urls).toEqual([pageUrl(0), pageUrl(1)]);
  },
);

test("a cut record without digests does not swallow the headers of the next", async () => {
  const next = pages(2)[1];
  const fields = { "WARC-Block-Digest": undefined, "Content-Length": next.indexOf("\r\n\r\n") };
  const cut = record("resource", pageUrl(0), "", fields).subarray(0, -4);
  expect((await imported(concat(cut, next))).urls).toEqual([pageUrl(1)]);
});

test("a record with a time that no Date can hold is damage", () => {
  const block = encodeBlock([capture(pageUrl(0), "", { fetchedAt: 9e15 })]);
  expect(() => new Block(block)).toThrow("damaged: malformed record");
});

test.each([
  ["is not a map", encode(null)],
  ["claims huge arrays", Buffer.from("dd01ffffff".repeat(1000), "hex")],
  ["lacks a column", encode({ ...packDirectory([], 0), sites: null })],
  ["has columns of unequal lengths", encode({ ...packDirectory([], 0), sizes: Buffer.alloc(32) })],
])("a segment's directory that %s is damage", (_, content) => {
  const section = sectionOf(content);
  expect(() => decodeDirectory(Buffer.concat([section, section]), section.length, "it")).toThrow(
    "it is damaged",
  );
});

test.each([
  ["are not zstd", Buffer.from("nonsense")],
  ["are too few", compress(Buffer.alloc(9), 1)],
])("marks that %s are damage", (_, marks) => {
  expect(() => new Marks(10, { marks, sites: [] })).toThrow("marks are damaged");
});

test.each([
  ["whose length would lead backwards", "0000 00 01 61 02 00 f6ffffff0f"],
  ["that ends before its summary says", "0000 00 01 61 03 01 09 01 01 01 00 01 05"],
])("a chunk of the index %s is damage", (_, hex) => {
  const chunks = new ChunkReader(paddedCopy(Buffer.from(hex.replaceAll(" ", ""), "hex")), "shard");
  const read = () => chunks.next() && chunks.decodeDocs(new GolombReader(), 0, new Int32Array(128));
  expect(read).toThrow("shard is damaged");
});

test("a checkpoint without its states is refused", () => {
  const path = fileOf(JSON.stringify({ format: 1, command: "run", handlers: ["h.js"] }));
  expect(() => new RunCheckpoint(path, ["h.js"], undefined)).toThrow("is damaged; name another file");
});

test("a state of `publish` with a wrong field is passed over", () => {
  const root = writeDocroot({ "a.txt": "text" });
  const publish = () => publishSite(root, { baseUrl: "http://a.test/" }).pages;
  publish();
  const path = join(root, "webbase-sitemaps", ".state.json");
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), segments: 0 }));
  expect(publish()).toBe(1);
});
