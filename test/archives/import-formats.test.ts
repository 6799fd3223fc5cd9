import { hash } from "node:crypto";
import { mkdirSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import zstd from "zstd-napi/binding.js";
import { findSplitPoints } from "#archives/warc/split";
import { compress } from "#runtime/zstd";
import {
  chunked,
  concat,
  DATE,
  fileOf,
  http,
  imported,
  localJobs,
  noise,
  pages,
  pageUrl,
  perRecord,
  record,
  response,
  sha1,
} from "../support/archives";
import { scratch } from "../support/scratch";
import { newStore } from "../support/stores";
import { zip } from "../support/zip";

const URL = pageUrl(0);
const THREE = pages(3);

function withDictionary(records, pack) {
  const dictionary = concat(records);
  const frames = records.map((each) => {
    const frame = Buffer.alloc(zstd.compressBound(each.length));
    return frame.subarray(0, new zstd.CCtx().compressUsingDict(frame, each, dictionary, 3));
  });
  const header = Buffer.from("5d2a4d1800000000", "hex");
  header.writeUInt32LE(pack(dictionary).length, 4);
  return concat(header, pack(dictionary), frames);
}

const arcRecord = (url, block, extra = "") =>
  concat(`${url} 10.0.0.1 20240517093000 text/html ${extra}${block.length}\n`, block, "\n");
const arc = (extra) => [
  arcRecord("filedesc://a.arc", "1 0 test\n", extra),
  ...[0, 1, 2].map((i) => arcRecord(pageUrl(i), http(`<p>page ${i}`), extra)),
];

describe("the format is judged by content", () => {
  const whole = concat(THREE);
  test.each([
    ["WARC 1.0", () => whole],
    ["WARC 0.17", () => concat(pages(3, { version: "0.17" }))],
    ["WARC 1.1", () => concat(pages(3, { version: "1.1" }))],
    ["gzip for each record", () => perRecord(THREE)],
    ["gzip as a whole", () => gzipSync(whole)],
    [
      "gzip cut anywhere, and padded",
      () =>
        concat(
          perRecord([whole.subarray(0, 7), whole.subarray(7, 500), whole.subarray(500)]),
          Buffer.alloc(999),
        ),
    ],
    ["zstd", () => concat(THREE.map((each) => compress(each, 3)))],
    ["zstd with a dictionary", () => withDictionary(THREE, (bytes) => bytes)],
    ["zstd with a compressed dictionary", () => withDictionary(THREE, (bytes) => compress(bytes, 3))],
    ["ARC 1", () => concat(arc(""))],
    ["ARC 2 in gzip", () => perRecord(arc("200 - - 0 a.arc "))],
    [
      "WACZ",
      () => zip({ "archive/a.warc.gz": perRecord(THREE), "datapackage.json": "{}" }, { compress: false }),
    ],
    ["WACZ, deflated", () => zip({ "archive/a.warc": THREE[0], "archive/b.warc": concat(THREE.slice(1)) })],
  ])("%s", async (_, make) => {
    const { urls, bodies, captures, problems } = await imported(fileOf(await make(), "misnamed.txt"));
    expect(problems).toEqual([]);
    expect(urls).toEqual([0, 1, 2].map(pageUrl));
    expect(bodies).toEqual(["<p>page 0", "<p>page 1", "<p>page 2"]);
    expect(captures[0]).toMatchObject({
      fetchedAt: Date.parse(DATE),
      status: 200,
      type: "text/html",
      imported: true,
    });
  });

  test.each([
    ["a page", () => "<p>WARC/1.0 is a format"],
    ["nothing", () => ""],
    ["gzipped noise", () => gzipSync(noise(9999))],
    ["a ZIP of other things", () => zip({ "a.txt": "a" })],
  ])("%s is refused by name, and the next file is read", async (_, make) => {
    const path = fileOf(await make(), "a.warc");
    const { problems, urls, skipped } = await imported([path, THREE[0]]);
    expect(problems).toMatchObject([{ input: path, reason: "not-archive" }]);
    expect([urls, skipped]).toEqual([[URL], { "not-archive": 1 }]);
  });
});

test("a WACZ that was cut short gives the records before the cut", async () => {
  const whole = await zip({ "archive/a.warc.gz": perRecord(THREE) }, { compress: false });
  const { urls, problems } = await imported(whole.subarray(0, perRecord(THREE).length));
  expect(urls).toEqual([URL, pageUrl(1)]);
  expect(problems[0].message).toMatch(/ZIP file cannot be read/);
});

describe("records", () => {
  test("a target in angle brackets, a resource, and a header in raw UTF-8", async () => {
    const { captures, skipped } = await imported(
      concat(
        response(`<${URL}>`, "a", { headers: ["X-Name: café 東京", "X-Folded: a", " b"] }),
        record("resource", pageUrl(1), "b", { "Content-Type": "image/png" }),
        record("request", URL, "GET / HTTP/1.1\r\n\r\n"),
        record("response", "dns:a.test", "10.0.0.1"),
        response("http://[", "c"),
        response(pageUrl(2), "d", { "WARC-Date": "yesterday" }),
      ),
    );
    expect(captures).toMatchObject([{ url: URL }, { url: pageUrl(1), type: "image/png", status: 200 }]);
    expect(captures[0].headers.slice(1)).toEqual([
      ["X-Name", "café 東京"],
      ["X-Folded", "a b"],
    ]);
    expect(skipped).toEqual({ request: 1, "not-http": 1, "invalid-url": 1, "invalid-date": 1 });
  });

  const BODY = "12\r\nthe body, at some length";
  const CHUNKED = "Transfer-Encoding: chunked";
  const GZIP = "Content-Encoding: gzip";
  test.each([
    ["chunked, with the digest of the chunks", chunked(BODY, 3), [CHUNKED], undefined],
    ["chunked otherwise, with the digest of the body", chunked(BODY, 7), [CHUNKED], sha1(BODY)],
    ["gzipped and chunked", chunked(gzipSync(BODY), 9), [GZIP, CHUNKED], sha1(gzipSync(BODY))],
    ["in zlib's deflate", deflateSync(BODY), ["Content-Encoding: deflate"], sha1(BODY)],
    ["in raw deflate", deflateRawSync(BODY), ["Content-Encoding: Deflate"], undefined],
    [
      "in gzip and then brotli",
      brotliCompressSync(gzipSync(BODY)),
      ["Content-Encoding: gzip, br"],
      undefined,
    ],
    ["in zstd", compress(Buffer.from(BODY), 3), ["Content-Encoding: zstd"], undefined],
    ["said to be gzipped and chunked", BODY, [GZIP, CHUNKED], undefined],
    ["said to be brotli and zstd", BODY, ["Content-Encoding: br, zstd"], undefined],
    ["under a SHA-256 digest in base 64", BODY, [], `sha-256:${hash("sha256", BODY, "base64")}`],
  ])("a body that is %s is stored decoded, under one digest", async (_, payload, headers, digest) => {
    const { captures, bodies, problems } = await imported(
      response(URL, payload, { headers, "WARC-Payload-Digest": digest ?? sha1(payload) }),
    );
    expect([bodies, problems]).toEqual([[BODY], []]);
    expect(Buffer.from(captures[0].digest).toString("hex")).toBe(hash("sha1", BODY));
    expect(captures[0].truncated).toBeUndefined();
  });

  test("a gzipped body that ends early is kept as far as it goes", async () => {
    const body = noise(5000).toString("hex");
    const { captures, bodies } = await imported(
      response(URL, gzipSync(body).subarray(0, 3000), { headers: [GZIP] }),
    );
    expect(captures[0].truncated).toBe("unspecified");
    expect(bodies[0].length).toBeGreaterThan(3000);
    expect(body.startsWith(bodies[0])).toBe(true);
  });

  test.each([
    ["2020-04-12T18:42:50.696509Z", "2020-04-12T18:42:50.696Z"],
    ["2008-10-294T05:21:46-0700", "2008-10-20T12:21:46.000Z"],
    ["2009-03-65T08:43:19-0800", "2009-03-06T16:43:19.000Z"],
  ])("the date %s", async (date, time) => {
    const { captures } = await imported(response(URL, "a", { "WARC-Date": date }));
    expect(new Date(captures[0].fetchedAt).toISOString()).toBe(time);
  });
});

describe("order", () => {
  const older = response(URL, "older", { "WARC-Date": "2020-01-01T00:00:00Z" });
  const real = response(URL, "real");
  const text = record("conversion", URL, "text", { "Content-Type": "text/plain" });
  const current = async (store) => (await (await store.snapshot()).get(URL)).body.toString();

  test.each([
    ["an older capture", older],
    ["a WET text", text],
  ])("%s never displaces the real one, and a second import adds nothing", async (_, other) => {
    for (const runs of [[real, other], [other, real], [concat(real, other)], [concat(other, real)]]) {
      const store = await newStore();
      for (const file of runs) await imported(file, { store });
      expect(await current(store)).toBe("real");
      const { number } = await store.snapshot();
      expect((await imported(runs, { store })).committed).toMatchObject({ snapshot: number, captures: 0 });
    }
  });

  test("a WET text alone is a page", async () => {
    const { store, captures } = await imported(text);
    expect([await current(store), captures[0].type]).toEqual(["text", "text/plain"]);
  });
});

describe("a large .warc.gz", () => {
  test("is read in parts on several threads, but not cut inside an archive that it holds", async () => {
    const inner = perRecord(
      Array.from({ length: 3000 }, (_, i) => response(`http://inner.test/${i}`, noise(1500, `${i}`))),
    );
    const bodies = Array.from({ length: 240 }, (_, i) => (i === 50 ? inner : noise(50_000, `outer ${i}`)));
    // At level 0 the inner members stand in the outer file as they are.
    const members = bodies.map((body, i) => gzipSync(response(pageUrl(i), body), { level: 0 }));
    const path = fileOf(concat(members));
    const starts = members.map((_, i) => members.slice(0, i).reduce((sum, { length }) => sum + length, 0));
    const cuts = await findSplitPoints({ path, start: 0, end: starts[239] + members[239].length });
    expect(cuts.length).toBeGreaterThan(1);
    expect(starts).toEqual(expect.arrayContaining(cuts));

    const local = localJobs();
    const { captures, read, problems } = await imported(path, { workers: 3 });
    const localParts = local.filter(([job]) => job.part !== undefined).length;
    expect(localParts).toBeGreaterThan(0);
    expect(localParts).toBeLessThan(cuts.length + 1);
    expect([read, problems]).toEqual([240, []]);
    expect(new Map(captures.map(({ url, body }) => [url, sha1(body)]))).toEqual(
      new Map(bodies.map((body, i) => [pageUrl(i), sha1(body)])),
    );
  });

  test("keeps every body whole while its buffers are reused", async () => {
    const bodyOf = (i) => Buffer.alloc(100_000 + i, `${i} `);
    const records = Array.from({ length: 500 }, (_, i) => response(`http://s${i % 97}.test/${i}`, bodyOf(i)));
    const { captures } = await imported(concat(records));
    expect(
      captures.filter(({ url, body }) => bodyOf(Number(url.split("/").pop())).equals(body)),
    ).toHaveLength(500);
  });
});

describe("folders", () => {
  test("of archives are walked", async () => {
    const folder = scratch();
    mkdirSync(join(folder, "sub"));
    writeFileSync(join(folder, "a"), THREE[0]);
    writeFileSync(join(folder, "sub/b"), gzipSync(THREE[1]));
    symlinkSync(folder, join(folder, "sub/loop"));
    expect(await imported(folder)).toMatchObject({ urls: [URL, pageUrl(1)], read: 2, problems: [] });
  });

  test("with a base URL are mirrors", async () => {
    const folder = scratch();
    mkdirSync(join(folder, "d"));
    const files = {
      "index.html": "i",
      "d/50% a#b?.css": "c",
      "d/é": "<html>",
      "CACM-1": "text",
      "a.php": "<p>a",
    };
    for (const [name, body] of Object.entries(files)) writeFileSync(join(folder, name), body);
    writeFileSync(concat(`${folder}/caf`, Buffer.of(0xe9)), Buffer.of(0));
    symlinkSync(fileOf("private"), join(folder, "out.html"));
    utimesSync(join(folder, "index.html"), new Date(DATE), new Date(DATE));
    const { captures, skipped, store } = await imported(folder, { baseUrl: "http://a.test/docs" });
    expect(captures.map(({ url, type }) => `${url.replace("http://a.test/docs/", "")} ${type}`)).toEqual([
      "CACM-1 text/plain",
      "a.php text/html",
      "caf%E9 application/octet-stream",
      "d/%C3%A9 text/html",
      "d/50%25%20a%23b%3F.css text/css",
      "index.html text/html",
    ]);
    expect([captures[5].fetchedAt, skipped]).toEqual([Date.parse(DATE), { "outside-link": 1 }]);
    expect((await imported(folder, { baseUrl: "http://a.test/docs/", store })).committed.captures).toBe(0);
  });
});

describe("an import fails", () => {
  // A first input this large starts a thread, which then takes the second.
  const large = record("resource", pageUrl(0), noise(9 * 2 ** 20));

  test("with the code of a worker thread's error", async () => {
    const local = localJobs();
    const importing = imported([large, Buffer.from("a.warc.gz\n")], { workers: 2 });
    await expect(importing).rejects.toMatchObject({ kind: "usage", code: "no_base_url" });
    expect(local).toHaveLength(1);
  });

  test("if a callback throws at a worker thread's event", async () => {
    const onProblem = () => {
      throw new Error("from the callback");
    };
    const importing = imported([large, Buffer.from("no archive")], { workers: 2, onProblem });
    await expect(importing).rejects.toThrow("from the callback");
  });
});
