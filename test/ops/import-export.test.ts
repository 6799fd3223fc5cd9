import { hash } from "node:crypto";
import { createReadStream, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { parquetReadObjects } from "hyparquet";
import { describe, expect, test } from "vitest";
import { WARCParser } from "warcio";
import { exportPages } from "#ops/library/export/export";
import { formatDigest } from "#page/capture";
import { decompress } from "#runtime/zstd";
import { allCaptures, concat, fileOf, imported, noise, pages, perRecord } from "../support/archives";
import { capture } from "../support/captures";
import { cli, jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { served } from "../support/served";
import { openZip } from "../support/zip";

const HTML = '<title>Café</title><p>words <a href="/b">next</a>';
const CODED = [
  ["Content-Type", "text/html; charset=utf-8"],
  ["Content-Encoding", "gzip"],
  ["Transfer-Encoding", "chunked"],
  ["X-Name", "東京"],
];
const CAPTURES = [
  capture("http://www.b.test/", HTML, { headers: CODED, address: "10.0.0.1", fetchedAt: 1700000000123 }),
  capture("http://www.b.test/", HTML, { headers: CODED }),
  capture("http://a.test/?t=%E4%EE%F8", "cut", { truncated: "length" }),
  capture("http://a.test/gone", "", { status: 404 }),
  capture("http://c.test/x.gz", gzipSync("stays gzipped"), {
    headers: [
      ["Content-Encoding", "gzip"],
      ["Content-Length", "1"],
    ],
    type: "application/gzip",
  }),
];
const EVERYTHING = { allCaptures: true, status: "all" };
const target = (name) => join(scratch(), name);

describe("export", () => {
  test.each(["warc", "warc.gz", "warc.zst", "wacz"])(
    "%s from a server imports again as identical captures",
    async (extension) => {
      const { store, remote } = await served(CAPTURES);
      const path = target(`a.${extension}`);
      expect(await exportPages(remote, path, EVERYTHING)).toMatchObject({ captures: 5 });
      const { captures, problems } = await imported(path);
      expect(problems).toEqual([]);
      expect(captures).toEqual((await allCaptures(store)).map((each) => ({ ...each, imported: true })));
    },
  );

  test("warcio finds one member for each record, whole revisits, and headers that describe the bytes", async () => {
    const path = target("a.warc.gz");
    await exportPages((await served(CAPTURES)).local, path, { ...EVERYTHING, sites: "www.b.test" });
    const parser = new WARCParser(createReadStream(path));
    const seen = [];
    for await (const record of parser) {
      seen.push({
        type: record.warcType,
        body: Buffer.from(await record.readFully()).toString(),
        digest: record.warcPayloadDigest,
        headers: Object.fromEntries(record.httpHeaders?.headers ?? []),
      });
      const member = gunzipSync(
        readFileSync(path).subarray(parser.offset, parser.offset + parser.recordLength),
      );
      expect(member.toString().match(/^WARC\/1\.1/gm)).toHaveLength(1);
    }
    const page = { type: "response", body: HTML, digest: formatDigest(CAPTURES[0].digest) };
    expect(seen).toMatchObject([{ type: "warcinfo" }, page, page]);
    const headers = new Map(
      Object.entries(seen[1].headers).map(([name, value]) => [name.toLowerCase(), value]),
    );
    expect(
      [
        "content-encoding",
        "transfer-encoding",
        "x-crawler-content-encoding",
        "x-crawler-transfer-encoding",
        "content-length",
      ].map((name) => headers.get(name)),
    ).toEqual([undefined, undefined, "gzip", "chunked", `${Buffer.byteLength(HTML)}`]);
  });

  test.each([
    [{}, ["away", "css", "old", "older", "page"]],
    [{ types: "text/html" }, ["old", "older", "page"]],
    [{ status: "2xx" }, ["css", "page"]],
  ])("a WACZ with the filters %o holds the redirects that replay needs", async (filters, names) => {
    const url = (name) => `http://a.test/${name}`;
    const redirect = (name, target) =>
      capture(url(name), "", { status: 301, headers: [["Location", target]] });
    const { remote } = await served([
      capture(url("page"), HTML),
      capture(url("css"), "", { type: "text/css" }),
      capture(url("gone"), "", { status: 404 }),
      redirect("old", "/page"),
      redirect("older", "/old"),
      redirect("away", "http://b.test/"),
    ]);
    const path = target("a.wacz");
    expect(await exportPages(remote, path, filters)).toMatchObject({ captures: names.length });
    const index = gunzipSync((await openZip(path)).get("indexes/index.cdx.gz")).toString();
    expect(index.match(/(?<=^test,a\)\/)\w+/gm)).toEqual(names);
    expect((await imported(path)).urls).toEqual(names.map(url));
  });

  test("a WACZ's index points at its records, and its manifest has their hash", async () => {
    const path = target("a.wacz");
    await exportPages((await served(CAPTURES)).local, path);
    const zip = await openZip(path);
    const warc = zip.get("archive/data.warc.gz");
    const lines = gunzipSync(zip.get("indexes/index.cdx.gz")).toString().trim().split("\n");
    expect(lines.map((line) => line.split(" ")[0])).toEqual([
      "test,a)/?t=%e4%ee%f8",
      "test,b)/",
      "test,c)/x.gz",
    ]);
    for (const { url, offset, length } of lines.map((line) => JSON.parse(line.slice(line.indexOf("{"))))) {
      expect(gunzipSync(warc.subarray(+offset, +offset + +length)).toString()).toContain(
        `WARC-Target-URI: ${url}\r\n`,
      );
    }
    const { resources } = JSON.parse(zip.get("datapackage.json"));
    expect(resources.map((each) => each.hash)).toEqual(
      [...zip.values()].slice(0, 4).map((bytes) => `sha256:${hash("sha256", bytes)}`),
    );
    expect(jsonLines(zip.get("pages/pages.jsonl").toString())).toContainEqual(
      expect.objectContaining({ title: "Café" }),
    );
  });

  test("tables, text and CDXJ", async () => {
    const { local } = await served(CAPTURES);
    const written = async (name, options = {}) =>
      readFileSync((await exportPages(local, target(name), { sites: "www.b.test", ...options })).files[0]);
    expect(jsonLines(gunzipSync(await written("a.JSONL.gz")).toString())).toMatchObject([
      { url: "http://www.b.test/", title: "Café" },
    ]);
    expect((await written("a.cdxj")).toString()).toMatch(
      /^test,b\)\/ 20231114221320 \{"url":"http:\/\/www.b.test\/","mime":"text\/html","status":"200","digest":"[A-Z2-7]{32}"/,
    );
    expect((await imported(await written("a.warc.wet.gz"))).captures[0].body.toString()).toBe(
      "Café\nwords next",
    );
    const file = new Uint8Array(
      await written("table", { format: "parquet", fields: "fetchedAt,size,links,title" }),
    ).buffer;
    expect(
      await parquetReadObjects({ file, compressors: { ZSTD: (bytes, size) => decompress(bytes, size) } }),
    ).toEqual([
      {
        fetchedAt: new Date(1700000000123),
        size: Buffer.byteLength(HTML),
        links: [{ url: "http://www.b.test/b", anchor: "next" }],
        title: "Café",
      },
    ]);
  });

  const many = Array.from({ length: 40 }, (_, i) => capture(`http://a.test/${i}`, noise(30_000, `${i}`)));

  test("rotation keeps each file within its size, and whole", async () => {
    const { files } = await exportPages((await served(many)).local, target("a.warc.gz"), {
      maxFileBytes: 200_000,
    });
    expect(files.map((file) => file.slice(-16))).toEqual(
      [0, 1, 2, 3, 4, 5, 6].map((i) => `/a-0000${i}.warc.gz`),
    );
    expect(Math.max(...files.map((file) => statSync(file).size))).toBeLessThanOrEqual(200_000);
    expect(await imported(files)).toMatchObject({ read: 40, skipped: { warcinfo: 7 } });
  });

  test.each([
    ["a.warc", { maxFileBytes: 50_000 }],
    ["a.wacz", {}],
    ["a.parquet", {}],
  ])("a failed export of %s leaves what was there before, and nothing else", async (name, options) => {
    const folder = scratch();
    writeFileSync(join(folder, name), "before");
    const onProgress = ({ count }) => {
      if (count > 35) throw new Error("broken");
    };
    await expect(
      exportPages((await served(many)).local, join(folder, name), { ...options, onProgress }),
    ).rejects.toThrow("broken");
    expect([readdirSync(folder), readFileSync(join(folder, name), "utf8")]).toEqual([[name], "before"]);
  });
});

describe("the commands", () => {
  test("import reads standard input and indexes; export filters by query", async () => {
    const repo = join(scratch(), "new");
    expect(await cli(["import", "-", "--repo", repo], { input: perRecord(pages(3)) })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("3 new pages"),
    });
    const { stdout } = await cli([
      "export",
      "--repo",
      repo,
      "-o",
      "-",
      "--format",
      "jsonl",
      "--fields",
      "url",
      "--query",
      "2",
    ]);
    expect(jsonLines(stdout)).toEqual([{ url: "http://a.test/2" }]);
  });

  test("import names the damage, counts by reason and exits 1", async () => {
    const [a, b] = pages(2);
    const path = fileOf(concat(a, b.subarray(0, -10)));
    const { status, stdout, stderr } = await cli([
      "import",
      path,
      `${path}.missing`,
      "--repo",
      scratch(),
      "--no-commit",
      "--json",
    ]);
    expect([status, JSON.parse(stdout)]).toMatchObject([
      1,
      { captures: 1, skipped: { damaged: 1, unreadable: 1 } },
    ]);
    expect(stderr).toContain(`${path} at offset ${a.length}: the file ends inside a record`);
    expect(stderr).toContain(`${path}.missing: there is no such file`);
  });

  test.each([
    [["-o", "a.docx"], 2, /tells no format/],
    [["-o", "a.jsonl", "--max-size", "1MB"], 2, /cannot be split/],
    [["-o", "missing/a.warc"], 3, /folder does not exist/],
  ])("export %j is refused", async (flags, status, message) => {
    const { repo } = await served(CAPTURES);
    expect(await cli(["export", "--repo", repo, ...flags], { cwd: scratch() })).toMatchObject({
      status,
      stderr: expect.stringMatching(message),
    });
  });
});
