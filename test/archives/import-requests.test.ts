import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { findSplitPoints } from "#archives/warc/split";
import { LocalReader } from "#distribution/local/local-reader";
import { exportPages } from "#ops/library/export/export";
import { removedSince } from "#storage/read/changes";
import {
  concat,
  fileOf,
  http,
  imported,
  noise,
  pages,
  pageUrl,
  record,
  response,
  sha1,
} from "../support/archives";
import { cli } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect, newStore, pagesOf, reopened } from "../support/stores";
import { openZip } from "../support/zip";

const URL = "http://a.test/form";
const at = (second) => ({ "WARC-Date": `2024-01-01T00:00:0${second}Z` });
const id = (name) => ({ "WARC-Record-ID": `<urn:${name}>` });
const link = (name) => ({ "WARC-Concurrent-To": `<urn:${name}>` });
const request = (method, fields, url = URL) =>
  record("request", url, `${method} /form HTTP/1.1\r\nCookie: secret\r\n\r\n`, fields);
const [page, get] = [response(URL, "page", at(0)), request("GET", at(0))];
const [answer, post] = [response(URL, "answer", at(1)), request("POST", at(1))];
const slice = (range, body = "ge") =>
  response(URL, body, { status: 206, headers: [`Content-Range: bytes ${range}`], ...at(1) });

const current = async (store, options = {}) =>
  (await (await store.snapshot()).get(URL, options))?.body.toString();
const ofUrl = ({ captures }) => captures.filter(({ url }) => url === URL);
const methodOfAnswer = (result) =>
  ofUrl(result)
    .filter(({ body }) => String(body) === "answer")
    .map(({ method }) => method);

describe("the answer to a POST is kept, and is not the page", () => {
  const [first, second] = [
    response(URL, "page", { ...at(0), ...id(1) }),
    response(URL, "answer", { ...at(0), ...id(2) }),
  ];
  test.each([
    ["with requests after responses", [concat(page, get, answer, post)]],
    ["with requests before responses", [concat(get, page, post, answer)]],
    ["when only it has a request", [concat(page, post, answer)]],
    ["when a request is dated after its response", [concat(page, get, answer, request("POST", at(2)))]],
    ["when a response is dated after its request", [concat(get, page, request("POST", at(0)), answer)]],
    [
      "in the same second, linked crosswise",
      [
        concat(
          first,
          second,
          request("GET", { ...at(0), ...link(1) }),
          request("POST", { ...at(0), ...link(2) }),
        ),
      ],
    ],
    [
      "when responses name their requests",
      [
        concat(
          request("POST", { ...at(0), ...id(4) }),
          request("GET", { ...at(0), ...id(3) }),
          response(URL, "answer", { ...at(0), ...link(4) }),
          response(URL, "page", { ...at(0), ...link(3) }),
        ),
      ],
    ],
    ["with its request far away", [concat(page, answer, pages(300), post)]],
    ["with its request in the next file", [concat(page, get, answer), post]],
    ["with its request in the file before", [concat(get, page, post), answer]],
  ])("%s", async (_, files) => {
    const result = await imported(files);
    expect([await current(result.store), await current(result.store, { at: Date.now() })]).toEqual([
      "page",
      "page",
    ]);
    expect([methodOfAnswer(result), ofUrl(result).length, result.committed.snapshot]).toEqual([
      ["POST"],
      2,
      1,
    ]);
    expect((await imported(files, { store: result.store })).committed.captures).toBe(0);
    expect(await result.store.coordinator.list("import/request/")).toEqual([]);
  });

  test.each([
    ["its request", post],
    ["the whole archive", concat(page, get, answer, post)],
  ])("once %s is imported later, and followers get the page back", async (_, later) => {
    const { store } = await imported(concat(page, answer));
    expect(await current(store)).toBe("answer");
    const result = await imported(later, { store });
    expect([methodOfAnswer(result), ofUrl(result).length]).toEqual([["POST"], 2]);
    expect(await pagesOf(await store.snapshot(), { since: 1 })).toEqual({ [URL]: "page" });
  });

  test("and a page that proves to be one ends", async () => {
    const { store } = await imported(answer);
    expect((await imported(post, { store })).committed).toMatchObject({ ended: 1 });
    expect(await collect(removedSince(await store.snapshot(), 1))).toEqual([URL]);
  });

  test("a POST that got no answer leaves the page of that second alone", async () => {
    const { store } = await imported(concat(get, page, request("POST", at(0))));
    expect(await current(store)).toBe("page");
  });

  test("a large file is not cut between a response and its request", async () => {
    const pairs = Array.from({ length: 90 }, (_, i) =>
      [response(pageUrl(i), noise(100_000, `${i}`)), request("POST", {}, pageUrl(i))].map((each) =>
        gzipSync(each, { level: 0 }),
      ),
    );
    const starts = pairs.map((_, i) => concat(...pairs.slice(0, i)).length);
    const file = concat(...pairs);
    const cuts = await findSplitPoints({ path: fileOf(file), start: 0, end: file.length });
    expect(cuts).toHaveLength(1);
    expect(starts).toContain(cuts[0]);
  });
});

const LENGTH = { headers: ["Content-Length: 9"], ...at(1) };
const OTHERS = {
  PUT: concat(answer, request("PUT", at(1))),
  OPTIONS: concat(response(URL, "", { status: 405, ...at(1) }), request("OPTIONS", at(1))),
  "an unknown method": concat(answer, request("BREW", at(1))),
  HEAD: concat(response(URL, "", LENGTH), request("HEAD", at(1))),
  "HEAD, without its request": response(URL, "", LENGTH),
  "the end of a range": slice("2-3/4"),
  "the start of a range": slice("0-1/4"),
  "a range of unknown length": slice("0-1/*"),
  "a range that cannot be met": response(URL, "", { status: 416, ...at(1) }),
  "status 0": record("response", URL, "HTTP/1.1 0 No Content\r\nContent-Length: 0\r\n\r\n", at(1)),
};

async function exported(store, name, options = { allCaptures: true, status: "all" }) {
  const path = join(scratch(), name);
  await exportPages(new LocalReader(await reopened(store)), path, options);
  return path;
}

test.each(Object.entries(OTHERS))(
  "the answer to %s is in the history only, also after a round trip",
  async (_, other) => {
    const alone = await imported(other);
    expect(alone).toMatchObject({
      read: 1,
      historyOnly: 1,
      problems: [],
      committed: { captures: 1, added: 0 },
    });
    expect([await current(alone.store), await current(alone.store, { at: Date.now() })]).toEqual([
      undefined,
      undefined,
    ]);
    const both = await imported(page, { store: alone.store });
    const again = await imported(await exported(both.store, "a.warc.gz"));
    expect(again.captures).toEqual(both.captures);
    expect([again.captures.length, await current(both.store), await current(again.store)]).toEqual([
      2,
      "page",
      "page",
    ]);
  },
);

test("pywb's URL for a POST is no page, and a 206 with the whole body is one", async () => {
  const { store, captures } = await imported(
    concat(response(`${URL}?__wb_method=post&a=1`, "answer"), slice("0-3/4", "page")),
  );
  expect([await pagesOf(await store.snapshot()), captures[1].method]).toEqual([{ [URL]: "page" }, "POST"]);
});

test("a GET and a HEAD with the same empty answer are two captures", async () => {
  const moved = response(URL, "", { status: 301, ...at(0) });
  const { store, captures } = await imported(concat(request("HEAD", at(0)), moved, get, moved));
  expect([captures.length, (await (await store.snapshot()).get(URL)).method]).toEqual([2, "GET"]);
  expect((await imported(await exported(store, "a.warc"))).captures).toHaveLength(2);
});

test("a 304 confirms the page, not the answer to a POST, and a revisit keeps its method", async () => {
  const { store } = await imported(
    concat(
      page,
      answer,
      post,
      response(URL, "", { status: 304, ...at(2) }),
      record("revisit", URL, http(""), { "WARC-Payload-Digest": sha1("answer"), ...at(3) }),
      request("POST", at(3)),
    ),
  );
  const { bodies } = await imported(page, { store });
  expect([bodies, await current(store)]).toEqual([["page", "answer", "page", "answer"], "page"]);
});

describe.each([
  ["WARC-Truncated", { "WARC-Truncated": "length", ...at(2) }],
  ["Content-Length", { ...LENGTH, ...at(2) }],
])("a later copy that %s shows to be cut", (_, fields) => {
  const cut = response(URL, "pa", fields);
  const gone = response(URL, "", { status: 404, ...at(1) });
  test.each([
    [[page, cut], "page"],
    [[cut, page], "page"],
    [[page, gone, cut], "pa"],
    [[page, cut, gone], "pa"],
  ])("is the page only if no whole one is in force (%#)", async (files, expected) => {
    const store = await newStore();
    for (const file of files) await imported(file, { store });
    const found = await (await store.snapshot()).get(URL);
    expect([String(found.body), found.truncated !== undefined]).toEqual([expected, expected === "pa"]);
  });
});

test("other tools find the method in an export, and a WACZ indexes the answer apart", async () => {
  const { store } = await imported(concat(page, get, answer, post));
  const warc = readFileSync(await exported(store, "a.warc"), "latin1");
  expect(warc).toContain("POST /form HTTP/1.1\r\nHost: a.test\r\n");
  expect(warc).not.toContain("secret");
  const foreign = await imported(Buffer.from(warc.replace(/WebBase-Request-Method.*\r\n/g, ""), "latin1"));
  expect(methodOfAnswer(foreign)).toEqual(["POST"]);
  const wacz = await exported(store, "a.wacz");
  const zip = await openZip(wacz);
  expect(String(zip.get("pages/pages.jsonl")).match(/"url"/g)).toHaveLength(1);
  expect(await current((await imported(wacz)).store)).toBe("page");
  expect(readFileSync(await exported(store, "a.cdxj"), "utf8")).toMatch(
    /\/form 2024.*\n.*\/form\?__wb_method=post 2024.*"method":"POST"/,
  );
  expect(readFileSync(await exported(store, "a.wet"), "utf8")).not.toContain("answer");
});

test("`get` says why a URL with only such captures is no page, and history lists them", async () => {
  const { store } = await imported(concat(answer, post, slice("2-3/4")));
  const { status, stdout, stderr } = await cli(["get", URL, "--repo", store.location]);
  expect([status, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(/not a page: its captures \(POST 200, GET 206\).*--all-captures/);
  expect((await cli(["get", URL, "--repo", store.location, "--at", "2020"])).stderr).toMatch(
    /no capture as early/,
  );
  expect(await new LocalReader(store).history(URL)).toMatchObject([{ method: "POST" }, { status: 206 }]);
});
