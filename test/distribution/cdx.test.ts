import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { forgetRemoved } from "#archives/takedown";
import { remove } from "#storage/maintain/takedown";
import { capture, commitCaptures } from "../support/captures";
import { jsonLines } from "../support/cli";
import { served } from "../support/served";

const year = (number) => ({ fetchedAt: Date.UTC(number, 5, 1) });
const LONG = `http://long.test/${"x".repeat(3000)}`;
const CAPTURES = [
  ...[2020, 2022, 2024].map((each) => capture("http://a.test/", `home ${each}`, year(each))),
  capture("http://www2.a.test/", "other home", year(2021)),
  capture("http://a.test/docs/", "docs"),
  capture("http://a.test/docs/x?b=2&a=1", "x", { status: 404 }),
  capture("http://a.test/docs-old", "old", { headers: [["Content-Type", "image/png"]] }),
  capture("https://sub.a.test/", "sub"),
  capture("http://ab.test/?t=%E4%EE%F8", "ab"),
  capture(`${LONG}1`, "one"),
  capture(`${LONG}2`, "two"),
];

async function cdx(url, query) {
  const reply = await fetch(`${url}/cdx?${query}`);
  return { status: reply.status, text: await reply.text() };
}

const column = async (url, query, field = "url") =>
  (await cdx(url, `${query}&output=text&fl=${field}`)).text.trim().split("\n");

describe("the CDX API", () => {
  test("selects as pywb does", async () => {
    const { url } = await served(CAPTURES);
    const HOMES = ["http://a.test/", "http://www2.a.test/", "http://a.test/", "http://a.test/"];
    const DOCS = ["http://a.test/docs/", "http://a.test/docs-old", "http://a.test/docs/x?b=2&a=1"];
    const expected = {
      "url=a.test": HOMES,
      "url=https://WWW.a.test/docs/X%3Fa=1%26b=2": [DOCS[2]],
      "url=ab.test/?t=%25E4%25EE%25F8": ["http://ab.test/?t=%E4%EE%F8"],
      "url=a.test/docs/*": [DOCS[0], DOCS[2]],
      "url=a.test/docs&matchType=prefix": DOCS,
      "url=a.test/docs&matchType=host": [...HOMES, ...DOCS],
      "url=*.a.test": [...HOMES, ...DOCS, "https://sub.a.test/"],
      "url=*.a.test&sort=reverse&limit=2": ["https://sub.a.test/", DOCS[2]],
      "url=a.test/*&filter=!status:20": [DOCS[2]],
      "url=a.test/*&filter==mimetype:image/png": [DOCS[1]],
      "url=a.test/*&filter=~url:.*docs&filter=!~mime:image&filter=!=status:404": [DOCS[0]],
      "url=a.test/*&filter=www2": [HOMES[1]],
      [`url=${LONG}2`]: [`${LONG}2`],
      [`url=${LONG}*`]: expect.arrayContaining([`${LONG}1`, `${LONG}2`]),
    };
    for (const [query, urls] of Object.entries(expected))
      expect(await column(url, query), query).toEqual(urls);
    const years = async (query) =>
      (await column(url, `url=a.test&${query}`, "timestamp")).map((time) => Number(time.slice(0, 4)));
    expect(await years("from=2021&to=2022")).toEqual([2021, 2022]);
    expect(await years("from=20210601000000&to=20229999")).toEqual([2021, 2022]);
    expect(await years("closest=202308&sort=closest&limit=3")).toEqual([2024, 2022, 2021]);
  });

  test("writes strings, and gives errors that end a client's loop", async () => {
    const { url } = await served(CAPTURES);
    const [line] = jsonLines((await cdx(url, "url=sub.a.test&output=json")).text);
    expect(line).toEqual({
      urlkey: "test,a,sub)/",
      timestamp: "20260101000000",
      url: "https://sub.a.test/",
      mime: "text/html",
      status: "200",
      digest: expect.stringMatching(/^[A-Z2-7]{32}$/),
      length: "3",
      offset: expect.any(String),
      filename: expect.any(String),
    });
    expect((await cdx(url, "url=sub.a.test")).text).toMatch(/^test,a,sub\)\/ 20260101000000 \{"url":/);
    const statuses = {
      "url=none.test": 404,
      "url=a.test&page=0&filter=status:500": 404,
      "url=a.test&page=1": 400,
      "limit=1": 400,
      "url=a.test&limit=-1": 400,
      "url=a.test&filter=~url:(": 400,
      "url=a.test&filter=colour:red": 400,
      [`url=a.test&filter=${"x".repeat(1000)}`]: 404,
      [`url=a.test&filter=${"x".repeat(9000)}`]: 400,
      [`url=a.test${"&filter=x".repeat(17)}`]: 400,
      "url=a.test&filter=~url:(.{30}){30}(.{30}){30}(.{30}){30}": 400,
      // A backtracking engine would never finish this one.
      "url=long.test/*&filter=~url:.*(x%2B)%2By": 404,
    };
    for (const [query, status] of Object.entries(statuses)) {
      const reply = await cdx(url, query);
      expect([reply.status, JSON.parse(reply.text).message], query).toEqual([status, expect.any(String)]);
    }
  });

  test("pages hold every filtered line once, none is empty, and a query reads no blocks", async () => {
    const many = Array.from({ length: 10_000 }, (_, i) =>
      capture(`http://a.test/${1e5 + i}`, "", { status: i > 10 && i < 3700 ? 404 : 200 }),
    );
    const { url, store } = await served([...many, capture("http://b.a.test/", "")]);
    const wanted = [
      ...many.filter(({ status }) => status === 200).map((each) => each.url),
      "http://b.a.test/",
    ];
    expect(jsonLines((await cdx(url, "url=*.a.test&output=json")).text)).toHaveLength(10_001);
    const reads = store.counters.blockReads;
    for (const [sort, order] of [
      ["", wanted],
      ["reverse", wanted.toReversed()],
      ["closest&closest=2026", wanted],
    ]) {
      const query = `url=*.a.test&from=2020&filter==status:200&pageSize=1&sort=${sort}`;
      expect(JSON.parse((await cdx(url, `${query}&showNumPages=true`)).text)).toEqual({
        pages: 3,
        pageSize: 1,
        blocks: 3,
      });
      const pages = await Promise.all([0, 1, 2].map((page) => column(url, `${query}&page=${page}`)));
      expect(pages.flat()).toEqual(order);
      expect((await cdx(url, `${query}&page=3`)).status).toBe(400);
    }
    expect(store.counters.blockReads).toBe(reads);
  });

  test.each(["log", "hash"])("follows commits, snapshots and takedowns on %s nodes", async (organization) => {
    const { url, store } = await served([capture("http://a.test/1", "1")], {}, { organization });
    expect(await column(url, "url=a.test/*")).toEqual(["http://a.test/1"]);
    await commitCaptures(store, [capture("http://a.test/2", "2")]);
    expect(await column(url, "url=a.test/*")).toEqual(["http://a.test/1", "http://a.test/2"]);
    expect(await column(url, "url=a.test/*&snapshot=1")).toEqual(["http://a.test/1"]);
    await remove(store, { url: "http://a.test/1" });
    expect(await column(url, "url=a.test/*")).toEqual(["http://a.test/2"]);
    await forgetRemoved(store);
    expect(existsSync(store.localPath("cdx"))).toBe(false);
    expect(await column(url, "url=a.test/*")).toEqual(["http://a.test/2"]);
    expect(readFileSync(store.localPath("cdx", "data.mdb")).includes("a.test/1")).toBe(false);
  });
});

describe("Memento", () => {
  const get = (url, headers = {}) => fetch(url, { headers, redirect: "manual" });
  const at = (ms, fields = {}) => ({ fetchedAt: Date.UTC(2024, 0, 1, 0, 0, 0, ms), ...fields });

  test("17 digits reach each capture of one second, and the TimeMap and CDX give them", async () => {
    const { url } = await served([
      capture("http://a.test/s", "cookie", at(100, { status: 302, headers: [["Location", "/s"]] })),
      capture("http://a.test/s", "first", at(500)),
      capture("http://a.test/s", "busy", at(700, { status: 503 })),
      capture("http://a.test/s", "second", at(900)),
      capture("http://a.test/s", "alone", at(1250)),
    ]);
    const bodies = (addresses) => Promise.all(addresses.map(async (address) => (await get(address)).text()));
    const memento = (time) => `${url}/web/${time}id_/http://a.test/s`;
    const ALL = ["cookie", "first", "busy", "second", "alone"];
    for (const list of ["web/timemap/link/http://a.test/s", "cdx?url=a.test/s&output=link"]) {
      const links = (await (await get(`${url}/${list}`)).text()).match(/(?<=<)[^>]+id_[^>]+/g);
      expect([await bodies(links), links.at(-1)]).toEqual([ALL, memento("20240101000001")]);
    }
    const lines = jsonLines((await cdx(url, "url=a.test/s&output=json")).text);
    expect(await bodies(lines.map((line) => memento(line.timestamp17 ?? line.timestamp)))).toEqual(ALL);
    expect(await column(url, "url=a.test/s&closest=20240101000000480&limit=1", "timestamp17")).toEqual([
      "20240101000000500",
    ]);
    expect(await bodies(["20240101000000", "20240101000000450"].map(memento))).toEqual(["second", "first"]);
    expect(await (await fetch(memento("20240101000000100"))).text()).toBe("first");
  });

  test("captures with the very same time get a millisecond each, the same in CDX and Memento", async () => {
    const { url } = await served([
      capture("http://a.test/", "cookie", at(0, { status: 302, headers: [["Location", "/"]] })),
      capture("http://a.test/", "page", at(0)),
      capture("http://a.test/", "posted", at(0, { method: "POST" })),
      capture("http://a.test/", "later", at(1)),
      capture("http://a.test/", "posted again", at(3000, { method: "POST" })),
    ]);
    const found = {};
    for (const { timestamp17 } of jsonLines((await cdx(url, "url=a.test&output=json")).text))
      found[timestamp17.slice(-4)] = await (await get(`${url}/web/${timestamp17}id_/http://a.test/`)).text();
    expect(found).toEqual({
      "0000": "page",
      "0001": "later",
      "0002": "cookie",
      "0003": "posted",
      3000: "posted again",
    });
    const map = await (await get(`${url}/web/timemap/link/http://a.test/`)).text();
    expect(map.match(/\d{4}(?=id_)/g).sort()).toEqual(["0000", "0001", "0002"]);
  });

  test("an answer that is not the page is given only to its own 17 digits", async () => {
    const range = [["Content-Range", "bytes 0-3/100"]];
    const { url } = await served([
      capture("http://a.test/", "whole", at(100)),
      capture("http://a.test/", "who", at(200, { truncated: "length" })),
      capture("http://a.test/", "posted", at(5000, { method: "POST" })),
      capture("http://a.test/", "part", at(9000, { status: 206, headers: range })),
      capture("http://a.test/form", "posted", at(0, { method: "POST" })),
    ]);
    const expected = {
      "http://a.test/": "whole",
      "20240101000005id_/http://a.test/": "whole",
      "20240101000009id_/http://a.test/": "whole",
      "20240101000005000id_/http://a.test/": "posted",
      "20240101000000200id_/http://a.test/": "who",
    };
    for (const [path, body] of Object.entries(expected))
      expect(await (await fetch(`${url}/web/${path}`)).text(), path).toBe(body);
    for (const path of ["", "timemap/link/", "2024id_/"])
      expect((await get(`${url}/web/${path}http://a.test/form`)).status).toBe(404);
  });

  test("the TimeGate leads to the nearest memento, and the TimeMap lists all", async () => {
    const { url } = await served(CAPTURES);
    const gate = await get(`${url}/web/http://a.test/`, {
      "accept-datetime": "Sat, 01 Jan 2022 00:00:00 GMT",
    });
    expect([gate.status, gate.headers.get("vary"), gate.headers.get("location")]).toEqual([
      302,
      "accept-datetime",
      `${url}/web/20220601000000id_/http://a.test/`,
    ]);
    expect(gate.headers.get("link")).toContain('<http://a.test/>; rel="original"');
    expect(await (await fetch(`${url}/web/http://a.test/`)).text()).toBe("home 2024");
    expect((await get(`${url}/web/http://a.test/`, { "accept-datetime": "soon" })).status).toBe(400);
    expect((await get(`${url}/web/timemap/link/http://none.test/`)).status).toBe(404);
    const map = await get(`${url}/web/timemap/link/http://a.test/`);
    expect(map.headers.get("content-type")).toBe("application/link-format");
    expect((await map.text()).match(/(?<=rel=")[^"]+/g)).toEqual([
      "self",
      "original",
      "timegate",
      "first memento",
      "memento",
      "last memento",
    ]);
  });

  test("a URL is found however it is written, and its own captures come first", async () => {
    const { url, store } = await served([
      ...CAPTURES,
      capture("http://a.test/caf%E9%20", "latin"),
      capture("http://a.test/?snapshot=9", "own"),
    ]);
    await commitCaptures(store, [capture("http://a.test/", "newer", year(2025))]);
    const expected = {
      "2021id_/http://www2.a.test/": "other home",
      "20210601000000id_/http://a.test/": "home 2020",
      "2030id_/http:/a.test/": "newer",
      "2030id_/http://a.test/?snapshot=1": "home 2024",
      "2030id_/http://a.test/?snapshot=9": "own",
      "2026id_/http://ab.test/?t=%E4%EE%F8": "ab",
      [`2026id_/${encodeURIComponent("http://ab.test/?t=%E4%EE%F8")}`]: "ab",
      "2026id_/http%3A//a.test/caf%25E9%2520": "latin",
      "2026id_/http://a.test/caf%E9%20": "latin",
      "2026/www.a.test/DOCS": "docs",
      [`2026id_/${LONG}1`]: "one",
    };
    for (const [path, body] of Object.entries(expected))
      expect(await (await get(`${url}/web/${path}`)).text(), path).toBe(body);
  });

  test("a stored page is sandboxed, and none of its headers is ours", async () => {
    const headers = [
      ["Content-Type", "text/html"],
      ["Set-Cookie", "a=1"],
      ["Content-Encoding", "gzip"],
      ["Location", "//b.test/x"],
      ["X-Name", "東京\r\0"],
      ["Bad Name", "x"],
      ["Huge", "x".repeat(99_999)],
    ];
    const { url } = await served([capture("http://a.test/", "<script>1</script>", { headers, status: 301 })]);
    const reply = await get(`${url}/web/2026id_/http://a.test/`);
    expect([reply.status, await reply.text()]).toEqual([301, "<script>1</script>"]);
    expect(Object.fromEntries(reply.headers)).toMatchObject({
      "content-security-policy": expect.stringMatching(/^sandbox;/),
      "memento-datetime": "Thu, 01 Jan 2026 00:00:00 GMT",
      location: `${url}/web/20260101000000id_/http://b.test/x`,
      link: expect.stringContaining('rel="timegate"'),
      "x-archive-orig-set-cookie": "a=1",
      "x-archive-orig-x-crawler-content-encoding": "gzip",
      "x-archive-orig-x-name": Buffer.from("東京").toString("latin1"),
    });
    expect(["set-cookie", "content-encoding", "x-name"].filter((name) => reply.headers.has(name))).toEqual(
      [],
    );
  });
});
