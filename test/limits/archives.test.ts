import { createServer } from "node:http";
import { dirname } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect } from "vitest";
import { BufferedInput } from "#archives/bytes/buffered-input";
import { Decompressor } from "#archives/bytes/decompressor";
import { streamSource } from "#archives/bytes/source";
import { readPathList } from "#archives/import/jobs";
import { archivesInZip } from "#archives/import/wacz";
import { compress } from "#runtime/zstd";
import { concat, fileOf, http, imported, noise, pages, pageUrl, record, response } from "../support/archives";
import { cli } from "../support/cli";
import { zipOf } from "../support/formats";
import { scratch } from "../support/scratch";
import { zip } from "../support/zip";
import { GiB, gzipBomb, KiB, MiB, padded, sparseFile, times } from "./support/inputs";
import { limit } from "./support/limit";
import { listening } from "./support/servers";

const [A, B, C] = pages(3);
const UNDIGESTED = { "WARC-Block-Digest": undefined, "WARC-Payload-Digest": undefined };
const GZIP = { headers: ["Content-Encoding: gzip"] };
const zstd = (bytes) => compress(bytes, 1);
const sizesOf = ({ captures }) => captures.map(({ size }) => size);

/** The records around the one that was too large are read. */
async function expectOneSkipped(input) {
  expect(await imported(input)).toMatchObject({
    urls: [pageUrl(0), pageUrl(2)],
    problems: [{ reason: "too-large" }],
  });
}

/** A response up to where its body of `size` bytes starts. */
function headFor(size) {
  const fields = { ...UNDIGESTED, "Content-Length": http("").length + size };
  return record("response", pageUrl(1), http(""), fields).subarray(0, -4);
}

/** A plain WARC with a body of `size` zeros between two others. */
function warcWith(size) {
  const [start, end] = [concat(A, headFor(size)), concat("\r\n\r\n", C)];
  return sparseFile(start.length + size + end.length, { start, end });
}

/** One zstd frame for the records `before`, and a response that compresses about `ratio` times. */
function inflating(mebibytes, ratio, before = []) {
  const start = concat(before, headFor(mebibytes * MiB));
  const content = Buffer.alloc(start.length + mebibytes * MiB + 4);
  start.copy(content);
  for (let i = 0; i < mebibytes; i++)
    noise(Math.floor(MiB / ratio), `${i}`).copy(content, start.length + i * MiB);
  content.write("\r\n\r\n", content.length - 4);
  return zstd(content);
}

limit("A record's WARC headers, and its HTTP headers", {
  async under() {
    const pad = "x".repeat(256 * KiB - 500);
    const { captures } = await imported(response(pageUrl(0), "a", { Pad: pad, headers: [`Pad: ${pad}`] }));
    expect(captures[0].headers[1]).toEqual(["Pad", pad]);
  },
  async over() {
    const pad = "x".repeat(8 * MiB);
    for (const fields of [{ Pad: pad }, { headers: [`Pad: ${pad}`] }])
      await expectOneSkipped(concat(A, response(pageUrl(1), "b", fields), C));
  },
});

const mirrorWith = (size) => imported(dirname(sparseFile(size)), { baseUrl: "http://a.test/" });

limit("A record, a decoded body or a mirrored file", {
  async under() {
    expect(sizesOf(await imported(warcWith(256 * MiB)))[1]).toBe(256 * MiB);
    expect(sizesOf(await mirrorWith(256 * MiB))).toEqual([256 * MiB]);
  },
  async over() {
    await expectOneSkipped(warcWith(GiB));
    await expectOneSkipped(concat(A, response(pageUrl(1), gzipBomb(4096), GZIP), C));
    expect((await mirrorWith(16 * GiB)).skipped).toEqual({ "too-large": 1 });
  },
  capMiB: 512,
});

limit("Inflation of a record or a body past its first 64 MiB", {
  given: () => inflating(250, 1e6),
  async under() {
    expect(sizesOf(await imported(response(pageUrl(0), gzipBomb(64), GZIP)))).toEqual([64 * MiB]);
    expect(sizesOf(await imported(inflating(80, 195)))).toEqual([80 * MiB]);
  },
  async over(bomb) {
    await expectOneSkipped(concat(zstd(A), bomb, zstd(C)));
    await expectOneSkipped(concat(A, response(pageUrl(1), gzipBomb(240), GZIP), C));
  },
});

limit("The same in a file that is compressed as a whole", {
  given: () => inflating(250, 1e6, [A]),
  under: async () => expect(sizesOf(await imported(inflating(80, 1950, [A])))[1]).toBe(80 * MiB),
  over: async (bomb) =>
    expect(await imported(bomb)).toMatchObject({
      urls: [pageUrl(0)],
      problems: [{ reason: "too-large", message: expect.stringContaining("2000 times") }],
    }),
});

const gzipped = (layers) => (layers === 0 ? "text" : gzipSync(gzipped(layers - 1)));

async function bodyUnder(layers) {
  const headers = [`Content-Encoding: ${Array(layers).fill("gzip")}`];
  return (await imported(response(pageUrl(0), gzipped(layers), { headers }))).captures[0].body;
}

limit("Codings of an archived response", {
  under: async () => expect(String(await bodyUnder(4))).toBe("text"),
  over: async () => expect(await bodyUnder(100)).toEqual(gzipped(96)),
});

function withDictionary(dictionary) {
  const head = Buffer.from(Uint32Array.of(0x184d2a5d, dictionary.length).buffer);
  return imported(concat(head, dictionary, zstd(A)));
}

limit("A zstd dictionary", {
  under: async () => expect((await withDictionary(noise(16 * MiB))).urls).toEqual([pageUrl(0)]),
  async over() {
    const stored = await imported(sparseFile(4 * GiB, { start: Buffer.from("5d2a4d18f0ffffff", "hex") }));
    const compressed = await withDictionary(concat(Array(4096).fill(zstd(Buffer.alloc(MiB)))));
    for (const { problems } of [stored, compressed])
      expect(problems).toMatchObject([{ message: expect.stringMatching(/dictionary.*(over|too large)/) }]);
  },
});

/** A record of `count` segments of `size` bytes, in zstd. The last is left out unless it is `whole`. */
function segmented(count, size, whole) {
  const rest = zstd(concat(Buffer.alloc(size), "\r\n\r\n"));
  const head = (number) =>
    record(number === 1 ? "resource" : "continuation", pageUrl(0), "", {
      ...UNDIGESTED,
      "WARC-Record-ID": `<urn:part:${number}>`,
      "WARC-Segment-Number": number,
      "WARC-Segment-Origin-ID": number === 1 ? undefined : "<urn:part:1>",
      "WARC-Segment-Total-Length": number === count ? count * size : undefined,
      "Content-Type": "text/plain",
      "Content-Length": size,
    }).subarray(0, -4);
  return concat(...times(whole ? count : count - 1, (i) => [zstd(head(i + 1)), rest]));
}

limit("WARC segments that wait for the rest of their record", {
  given: () => [segmented(30_001, 1, false), segmented(1025, MiB, false)],
  async under() {
    expect(sizesOf(await imported(segmented(10_000, 1, true)))).toEqual([10_000]);
    expect(sizesOf(await imported(segmented(256, MiB, true)))).toEqual([256 * MiB]);
  },
  async over([many, large]) {
    expect((await imported(many)).skipped).toEqual({ segmented: 1, "too-large": 20_000 });
    expect((await imported(large)).skipped).toEqual({ segmented: 1, "too-large": 768 });
  },
  capMiB: 640,
});

limit("A path list", {
  async given() {
    const server = createServer(({ url }, reply) => reply.end(url === "/a.warc" ? A : B));
    return { baseUrl: `http://${await listening(server)}/` };
  },
  async under(options) {
    const list = padded(64 * MiB, "a.warc\n#", `${"x".repeat(99)}\n#`, "\nb.warc");
    expect((await imported(list, options)).urls).toEqual([pageUrl(0), pageUrl(1)]);
    const longest = await Decompressor.open(
      new BufferedInput(streamSource(Readable.from([Buffer.from("a.warc\n".repeat(1e6))]))),
    );
    expect(await readPathList(longest)).toHaveLength(1e6);
  },
  async over(options) {
    for (const list of [
      concat(gzipSync("a.warc\n"), gzipBomb(4096, "#")),
      gzipBomb(48, "a.wat.gz\nb.warc\n"),
    ]) {
      const { read, problems } = await imported(list, options);
      expect([read, problems]).toMatchObject([0, [{ message: expect.stringMatching(/over .*; split it/) }]]);
    }
  },
  capMiB: 384,
});

limit("Archives in one ZIP file", {
  given: () => fileOf(zipOf("a.warc.gz", gzipSync(A), 1_000_000)),
  under: async () => expect(await archivesInZip(fileOf(zipOf("a.warc", A, 100_000)))).toHaveLength(100_000),
  async over(file) {
    const { urls, problems } = await imported(file);
    expect([urls, problems[0].message]).toEqual([
      [pageUrl(0)],
      expect.stringContaining("over 100000 archives"),
    ]);
  },
});

const zipped = async (levels) => (levels === 0 ? A : zip({ "a.wacz": await zipped(levels - 1) }));

limit("ZIP files inside one another", {
  under: async () => expect((await imported(await zipped(3))).urls).toEqual([pageUrl(0)]),
  over: async () => expect((await imported(await zipped(100))).skipped).toEqual({ "too-large": 1 }),
});

/** A HAR file with an entry of `size` bytes between two others. */
function harWith(size) {
  const entry = (i) =>
    `{"startedDateTime":"2024-01-01T00:00:00Z","request":{"url":"${pageUrl(i)}"},"response":{"status":200,"content":{"text":"`;
  const [start, end] = [`{"log":{"entries":[${entry(0)}a"}}},`, `,${entry(2)}c"}}}]}}`];
  return fileOf(concat(start, entry(1), Buffer.alloc(size - entry(1).length - 4, "b"), '"}}}', end));
}

limit("An entry of a HAR file", {
  given: () => harWith(512 * MiB),
  under: async () => expect(sizesOf(await imported(harWith(128 * MiB)))[1]).toBeGreaterThan(127 * MiB),
  over: expectOneSkipped,
  capMiB: 512,
});

/** A zstd frame that states a window of 2 to this power. */
function withWindow(log) {
  const header = Buffer.alloc(3);
  header.writeUIntLE((A.length << 3) | 1, 0, 3);
  return concat(Buffer.from("28b52ffd00", "hex"), Buffer.of((log - 10) << 3), header, A);
}

limit("A zstd window", {
  under: async () => expect((await imported(withWindow(31))).urls).toEqual([pageUrl(0)]),
  over: async () =>
    expect((await imported(withWindow(40))).problems).toMatchObject([
      { message: expect.stringMatching(/too much memory/) },
    ]),
});

async function problemsPrinted(count) {
  const warc = fileOf(concat(times(count, (i) => response(pageUrl(i), "", { "WARC-Date": "never" }))));
  const { stdout, stderr } = await cli(["import", warc, "--repo", scratch(), "--no-index", "--json"]);
  return [stderr.match(/ at offset /g).length, JSON.parse(stdout).skipped["invalid-date"]];
}

limit("Problems that `import` prints", {
  under: async () => expect(await problemsPrinted(1000)).toEqual([1000, 1000]),
  over: async () => expect(await problemsPrinted(20_000)).toEqual([1000, 20_000]),
});
