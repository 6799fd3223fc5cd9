import { spawnSync } from "node:child_process";
import { hash } from "node:crypto";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { forgetRemoved } from "#archives/takedown";
import { thisProcess } from "#storage/coordinator/process";
import { remove } from "#storage/maintain/takedown";
import { concat, DATE, http, imported, pageUrl, record, response, sha1 } from "../support/archives";

const [URL, OTHER] = [pageUrl(0), pageUrl(1)];
const LATER = "2025-01-01T00:00:00Z";
const GZIP = ["Content-Encoding: gzip"];
const SHA256 = `sha256:${hash("sha256", "body")}`;
const plain = response(URL, "body");
const revisit = (url, block, fields) => record("revisit", url, block, { "WARC-Date": LATER, ...fields });
const byDigest = (digest, target = undefined) => ({
  "WARC-Payload-Digest": digest,
  "WARC-Refers-To-Target-URI": target,
});

describe.each([
  ["by URL and digest", plain, revisit(URL, http(""), byDigest(sha1("body"), URL))],
  ["by digest, without HTTP headers", plain, revisit(URL, "", byDigest(sha1("body")))],
  ["of another URL", plain, revisit(OTHER, http(""), byDigest(sha1("body"), `<${URL}>`))],
  ["of a URL that it does not name", plain, revisit(OTHER, http(""), byDigest(sha1("body")))],
  [
    "by the digest of the gzipped payload",
    response(URL, gzipSync("body"), { headers: GZIP }),
    revisit(URL, http("", GZIP), byDigest(sha1(gzipSync("body")))),
  ],
  [
    "by SHA-256",
    response(URL, "body", { "WARC-Payload-Digest": SHA256 }),
    revisit(OTHER, http(""), byDigest(SHA256, URL)),
  ],
  [
    "that names another URL than its original's",
    plain,
    revisit(OTHER, http(""), byDigest(sha1("body"), pageUrl(9))),
  ],
  [
    "that names another scheme, and was chunked",
    plain,
    revisit(OTHER, http("", ["Transfer-Encoding: chunked"]), {
      ...byDigest(sha1("body"), "https://a.test/0"),
      "WARC-Refers-To-Date": DATE,
    }),
  ],
  [
    "by date alone, under another scheme",
    plain,
    revisit(OTHER, "", { ...byDigest(undefined, "https://a.test/0"), "WARC-Refers-To-Date": DATE }),
  ],
  ["by date alone", plain, revisit(OTHER, "", { ...byDigest(undefined, URL), "WARC-Refers-To-Date": DATE })],
  ["that is a 304 with no digest", plain, revisit(URL, http("", [], 304), {})],
  ["that is a 304 response", plain, response(URL, "", { status: 304, "WARC-Date": LATER })],
])("a revisit %s", (_, original, again) => {
  const resolved = {
    bodies: ["body", "body"],
    waiting: 0,
    problems: [],
    captures: [{ url: URL }, { fetchedAt: Date.parse(LATER), status: 200, type: "text/html" }],
  };

  test("resolves before its original in one file, and once only", async () => {
    const first = await imported(concat(again, original));
    expect(first).toMatchObject(resolved);
    expect(await imported(concat(again, original), { store: first.store })).toMatchObject(resolved);
  });

  test("waits, counted, for a later import", async () => {
    const { store, waiting, urls } = await imported(again);
    expect([waiting, urls]).toEqual([1, []]);
    expect(await imported(original, { store })).toMatchObject(resolved);
  });
});

test("a waiting revisit of a removed URL is forgotten", async () => {
  const { store } = await imported(concat(response(URL, "other"), revisit(URL, "", byDigest(SHA256))));
  expect(await store.coordinator.list("import/revisit/")).toHaveLength(1);
  await remove(store, { url: URL });
  await forgetRemoved(store);
  expect(await store.coordinator.list("import/revisit/")).toEqual([]);
});

test("a takedown deletes the temporary copies of killed imports, but not those of running ones", async () => {
  const { store } = await imported(response(URL, "page"));
  const owners = {
    killed: { ...thisProcess(), pid: spawnSync(process.execPath, ["--version"]).pid },
    running: thisProcess(),
  };
  for (const [name, owner] of Object.entries(owners)) {
    mkdirSync(store.localPath("import", name), { recursive: true });
    writeFileSync(store.localPath("import", name, "owner.json"), JSON.stringify(owner));
  }
  await forgetRemoved(store);
  expect(readdirSync(store.localPath("import"))).toEqual(["running"]);
});
