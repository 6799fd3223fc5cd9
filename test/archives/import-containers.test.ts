import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import zstd from "zstd-napi/binding.js";
import { BufferedInput } from "#archives/bytes/buffered-input";
import { PLAIN } from "#archives/bytes/codecs";
import { Decompressor } from "#archives/bytes/decompressor";
import { streamSource } from "#archives/bytes/source";
import { HarReader } from "#archives/import/har";
import { Page } from "#page/page";
import { concat, DATE, imported, pages, pageUrl, perRecord, response } from "../support/archives";
import { pagesOf } from "../support/stores";
import { zip } from "../support/zip";

const URLS = [0, 1, 2].map(pageUrl);

test.each([false, true])("WACZ files inside a WACZ are read (deflated: %s)", async (compress) => {
  const wacz = (records) =>
    zip({ "datapackage.json": "{}", "archive/a.warc.gz": perRecord(records) }, { compress: false });
  const [first, ...rest] = pages(3);
  const outer = await zip(
    { "datapackage.json": "{}", "a.wacz": await wacz([first]), "b.wacz": await wacz(rest) },
    { compress },
  );
  expect(await imported(outer)).toMatchObject({ urls: URLS, problems: [] });
});

test.each([28, 31])("zstd with a window of 2^%i bytes is read", async (windowLog) => {
  const context = new zstd.CCtx();
  context.setParameter(zstd.CParameter.contentSizeFlag, 0);
  const frame = Buffer.alloc(9999);
  const length = context.compress2(frame, concat(pages(3)));
  // The window descriptor follows the magic number and the frame header's first byte.
  frame[5] = (windowLog - 10) << 3;
  expect(await imported(frame.subarray(0, length))).toMatchObject({ urls: URLS, problems: [] });
});

describe("ClueWeb09", () => {
  const body = (i) => `<title>Page ${i}</title>hello`;
  const clueweb = (
    i,
    {
      error = 0,
      head = "Content-Type: text/html\nContent-Length: 26\n\n",
      url = pageUrl(i),
      date = "2009-03-67T14:59:48-0700",
    },
  ) =>
    `WARC/0.18\nWARC-Type: response\nWARC-Target-URI: ${url}\nWARC-Date: ${date}\nContent-Type: application/http;msgtype=response\nContent-Length: ${head.length + 26 + error}\n\n${head}${body(i)}\n\n`;

  test.each([
    ["no status line", {}, 0],
    ["no status line, and a length too great", { error: 18 }, 3],
    ["a length too small", { error: -5 }, 3],
    [
      "a wrong length that nothing confirms",
      { error: 18, head: "HTTP/1.1 200 OK\nContent-Type: text/html\n\n" },
      3,
    ],
    ["an empty line before the status line", { head: "\nHTTP/1.1 200 OK\nContent-Type: text/html\n\n" }, 0],
    [
      "a date that is none",
      {
        date: "2009-13-99T00:00:00Z",
        head: "Content-Type: text/html\nDate: Sun, 08 Mar 2009 21:59:48 GMT\n\n",
      },
      3,
    ],
  ])("with %s gives its pages", async (_, options, flawed) => {
    const result = await imported(concat([0, 1, 2].map((i) => clueweb(i, options))));
    expect(result).toMatchObject({ urls: URLS, bodies: [0, 1, 2].map(body), flawed });
    expect([result.skipped, result.captures[0].truncated]).toEqual([{}, undefined]);
    expect(result.captures[0]).toMatchObject({
      status: 200,
      type: "text/html",
      fetchedAt: Date.UTC(2009, 2, 8, 21, 59, 48),
    });
  });

  test("with a line break after a URL gives its page", async () => {
    expect(await imported(concat(clueweb(0, { url: `${URLS[0]}\n` })))).toMatchObject({
      bodies: [body(0)],
      problems: [],
    });
  });

  test("text that only looks like headers stays the body", async () => {
    const { bodies } = await imported(concat(clueweb(0, { head: "Note: this\n\n" })));
    expect(bodies).toEqual([`Note: this\n\n${body(0)}`]);
  });
});

describe("TREC web files", () => {
  const doc = (i, head, body = `<p>page ${i}`) =>
    `<DOC>\n<DOCNO>GX-${i}</DOCNO>\n<DOCOLDNO>old</DOCOLDNO>\n<DOCHDR>\n${head}\n</DOCHDR>\n${body}\n</DOC>\n`;
  const DOCS = [
    doc(
      0,
      `${URLS[0]}\nHTTP/1.1 200 OK\r\nDate: Tue, 09 Dec 2003 21:21:33 GMT\r\n\r\nContent-Type: text/html\r`,
    ),
    doc(
      1,
      "http://a.test:80/1 10.0.0.1 19970215104446 text/html 99\nHTTP/1.0 200 Document follows\nServer: NCSA",
      "a\n</DOC>\nb",
    ),
    doc(2, `${URLS[2]}\nContent-type: text/html`),
  ];

  test.each([
    ["plain", concat(DOCS)],
    ["gzipped", gzipSync(concat("\n", DOCS))],
  ])("%s", async (_, file) => {
    const { captures, bodies, problems } = await imported(file);
    expect([bodies, problems]).toEqual([["<p>page 0", "a\n</DOC>\nb", "<p>page 2"], []]);
    expect(captures).toMatchObject([
      { url: URLS[0], type: "text/html", fetchedAt: Date.UTC(2003, 11, 9, 21, 21, 33) },
      { url: URLS[1], type: "text/html", fetchedAt: Date.UTC(1997, 1, 15, 10, 44, 46), address: "10.0.0.1" },
      { url: URLS[2], type: "text/html", fetchedAt: 0, status: 200 },
    ]);
    expect(captures[0].headers.at(-1)).toEqual(["TREC-DOCNO", "GX-0"]);
  });

  test.each([
    ["without its end", concat(DOCS[0], doc(1, URLS[1]).slice(0, -9), DOCS[2])],
    ["without a header", concat(DOCS[0], "<DOC>\n<DOCNO>1</DOCNO>\ntext\n</DOC>\n", DOCS[2])],
    [
      "in a gzip member that was cut",
      concat(gzipSync(DOCS[0] + DOCS[2]), gzipSync(DOCS[1]).subarray(0, 100)),
    ],
  ])("a document %s costs only itself", async (_, file) => {
    expect(await imported(file)).toMatchObject({
      urls: [URLS[0], URLS[2]],
      problems: [{ reason: "damaged" }],
    });
  });
});

describe("HAR", () => {
  const named = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }));
  const entry = (i, content, { method = "GET", headers = {}, ...response } = {}) => ({
    startedDateTime: "2024-05-17T11:30:00.000+02:00",
    serverIPAddress: "[::1]",
    request: {
      method,
      url: `http://user:secret@a.test/${i}#top`,
      headers: named({ Cookie: "a=secret", Authorization: "Bearer secret" }),
      postData: { text: "password=secret" },
    },
    response: {
      status: 200,
      headers: named(headers),
      content: { mimeType: "text/html", ...content },
      ...response,
    },
  });
  const har = (entries, space = 2) =>
    JSON.stringify(
      { log: { version: "1.2", pages: [{ title: '"entries": [{' }], entries, comment: "}" } },
      null,
      space,
    );
  const THREE = [0, 1, 2].map((i) => entry(i, { text: `"}] \\ ${i}\\` }));

  test.each([
    ["with a byte order mark", concat("\ufeff", har(THREE))],
    ["gzipped, on one line", gzipSync(har(THREE, 0))],
  ])("%s", async (_, file) => {
    const { captures, bodies, problems } = await imported(file);
    expect([bodies, problems]).toEqual([THREE.map(({ response }) => response.content.text), []]);
    expect(captures[0]).toMatchObject({
      url: URLS[0],
      fetchedAt: Date.parse(DATE),
      type: "text/html",
      address: "::1",
    });
  });

  test("has the same entries wherever its chunks end, and from where it is resumed", async () => {
    const entriesOf = async (bytes, resumed) => {
      async function* byByte() {
        for (const byte of bytes) yield Buffer.of(byte);
      }
      const reader = new HarReader(
        new Decompressor(new BufferedInput(streamSource(byByte())), PLAIN),
        resumed,
      );
      const all = [];
      for (let each = await reader.next(); each !== undefined; each = await reader.next())
        all.push({ value: JSON.parse(each.json), end: each.next.offset });
      return all;
    };
    const file = Buffer.from(har(THREE));
    const all = await entriesOf(file, false);
    expect(all.map(({ value }) => value)).toEqual(THREE);
    expect((await entriesOf(file.subarray(all[0].end), true)).map(({ value }) => value)).toEqual(
      THREE.slice(1),
    );
  });

  test("stores no secret, and bodies as the browser had them", async () => {
    const { captures } = await imported(
      concat(
        har([
          entry(
            0,
            { text: "AP8=", encoding: "base64", size: 2 },
            {
              headers: {
                ":status": "200",
                "Set-Cookie": "a=secret",
                "Content-Encoding": "br",
                "Content-Length": "6",
                Link: "a\nb",
              },
            },
          ),
          entry(
            1,
            { text: "<p>café", size: 7 },
            { headers: { "Content-Type": "text/html; charset=windows-1252" } },
          ),
          entry(2, { text: "<meta charset=shift_jis>東京", size: 28 }),
        ]),
      ),
    );
    expect(JSON.stringify(captures)).not.toMatch(/secret|:status|"truncated"/);
    expect([...captures[0].body]).toEqual([0, 255]);
    expect(captures[0].headers.filter(([name]) => name === "Link")).toHaveLength(2);
    expect(captures.slice(1).map((each) => new Page(each, each.body).text())).toEqual(["café", "東京"]);
  });

  test("makes no page of what is none", async () => {
    const { store, captures, skipped, historyOnly } = await imported([
      response(URLS[0], "whole", { "WARC-Date": "2020-01-01T00:00:00Z" }),
      concat(
        har([
          entry(0, { text: "wh", size: 5000 }),
          entry(1, { size: 5000 }),
          entry(2, { text: "answer" }, { method: "POST" }),
          entry(3, {}, { status: 0 }),
          entry(4, { size: 0 }, { status: 301, redirectURL: "/0" }),
          entry(5, { text: "cached" }, { status: 304 }),
          entry(6, { size: 0 }),
        ]),
      ),
    ]);
    expect(await pagesOf(await store.snapshot())).toEqual({
      [URLS[0]]: "whole",
      [pageUrl(5)]: "cached",
      [pageUrl(6)]: "",
    });
    expect([captures.length, skipped, historyOnly]).toEqual([7, { request: 1 }, 2]);
    expect(captures[4].headers).toContainEqual(["Location", "/0"]);
  });

  test.each([
    ["that was cut", har(THREE).slice(0, -99)],
    ["with an entry that is no JSON", har(THREE).replace('"http://user:secret@a.test/2#top"', "secret")],
  ])("%s gives the other entries", async (_, text) => {
    const { urls, problems } = await imported(concat(text));
    expect([urls, problems]).toMatchObject([URLS.slice(0, 2), [{ reason: "damaged" }]]);
    expect(problems[0].message).not.toContain("secret");
  });
});
