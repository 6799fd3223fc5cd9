import { expect, onTestFinished, test } from "vitest";
import { listPrefix, MAX_ENTRIES } from "#archives/cdx/listing";
import { UrlIndex } from "#archives/cdx/url-index";
import { Tokens } from "#distribution/server/access/tokens";
import { startServer } from "#distribution/server/server";
import { capture, commitCaptures } from "../support/captures";
import { served } from "../support/served";

const SITE = "https://example.org";
const pages = (...paths) => paths.map((path) => capture(SITE + path, `<title>${path}</title>`));

async function get(server, route, query = {}, token = undefined) {
  const headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  return (
    await fetch(
      `${server}/${route === "page" ? "v1" : "console/api"}/${route}?${new URLSearchParams(query)}`,
      { headers },
    )
  ).json();
}

test("the console's files need no token, come under a policy, and are the only files served", async () => {
  const { url, store, local } = await served([]);
  await new Tokens(store.coordinator).create("lab");
  const guarded = await startServer(local, { port: 0, requireToken: true });
  onTestFinished(() => guarded.close());
  const home = await fetch(guarded.url);
  expect(home.headers.get("content-security-policy")).toMatch(/^default-src 'none'; script-src 'self';/);
  const files = (await home.text()).match(/console\/[\w./]+/g);
  expect(files.length).toBeGreaterThan(2);
  for (const file of files) expect((await fetch(`${guarded.url}/${file}`)).status).toBe(200);
  for (const route of ["browse?prefix=example.org", "count", "crawl", "streams"])
    expect((await fetch(`${guarded.url}/console/api/${route}`)).status).toBe(401);
  for (const name of ["..%2Fpage%2Furl.js", "missing.js", ""])
    expect((await fetch(`${url}/console/${name}`)).status).toBe(404);
});

test("a listing holds the current captures of exactly the prefix, with folders counted", async () => {
  const { url, store } = await served([
    ...pages("/", "/a", "/a/", "/a/1", "/a/b/2", "/A/3", "/a.html", "/q?z=1/2&b=1", "/%C3%A9/4"),
    capture("http://example.org/a/5", ""),
    capture("https://www.example.org/a/6", ""),
  ]);
  await commitCaptures(store, [
    capture(`${SITE}/a/1`, "<title>New</title>", { fetchedAt: Date.UTC(2026, 1) }),
  ]);
  const list = async (prefix, more = {}) => {
    const { folders, captures } = await get(url, "browse", { prefix, ...more });
    const names = folders.map((each) => `${each.prefix.slice(SITE.length)} ${each.urls}`);
    return [...names.sort(), ...captures.map(({ title }) => title).sort()];
  };
  expect(await list("example.org")).toEqual([
    "/%C3%A9/ 1",
    "/A/ 1",
    "/a/ 3",
    "/",
    "/a",
    "/a.html",
    "/q?z=1/2&b=1",
  ]);
  expect(await list(`${SITE}/a/`)).toEqual(["/a/b/ 1", "/a/", "New"]);
  expect(await list(`${SITE}/a/`, { snapshot: 1 })).toEqual(["/a/b/ 1", "/a/", "/a/1"]);
  expect(await list(`${SITE}/a`)).toEqual(["/a/ 3", "/a", "/a.html"]);
  expect(await list(`${SITE}/q?z=`)).toEqual(["/q?z=1/2&b=1"]);
  expect(await list(`${SITE}/é/`)).toEqual(["/%C3%A9/4"]);
  expect((await get(url, "browse", { prefix: "mailto:x" })).code).toBe("invalid_url");
});

test("a long listing comes in parts that miss and repeat nothing", async () => {
  const paths = Array.from({ length: 2 * MAX_ENTRIES }, (_, n) => `/d/${n}`);
  const { url, store } = await served(pages(...paths));
  const first = await get(url, "browse", { prefix: `${SITE}/d/` });
  const second = await get(url, "browse", { prefix: `${SITE}/d/`, cursor: first.cursor });
  expect([first.captures.length, second.cursor]).toEqual([MAX_ENTRIES, undefined]);
  expect([...first.captures, ...second.captures].map(({ title }) => title)).toEqual(paths.sort());

  const index = new UrlIndex(store);
  onTestFinished(() => index.close());
  const part = async (start) => listPrefix(index, await store.snapshot(), `${SITE}/`, start, 150);
  const head = await part(Buffer.alloc(0));
  expect([head.folders[0].urls, (await part(head.next)).folders[0].urls]).toEqual([150, 50]);
});

test("a count takes a stream's filters, and pins nothing", async () => {
  const { url, local } = await served([
    ...pages("/b", "/aaaa"),
    capture(`${SITE}/c`, "gone", { status: 404 }),
  ]);
  expect(await get(url, "count")).toEqual({ snapshot: 1, count: 2, bytes: 37 });
  expect(await get(url, "count", { status: 404 })).toMatchObject({ count: 1, bytes: 4 });
  expect(await get(url, "count", { order: "url", limit: 1 })).toMatchObject({ count: 1, bytes: 20 });
  expect((await get(url, "count", { sight: "example.org" })).code).toBe("unknown_option");
  expect((await get(url, "count", { follow: true })).code).toBe("unknown_option");
  expect((await local.snapshots()).map(({ pinnedUntil }) => pinnedUntil)).toEqual([null]);
});

test("a page gives the fields that are asked for", async () => {
  const { url } = await served([capture(`${SITE}/`, "<title>T</title><p>Body")]);
  const fields = (names) => get(url, "page", { url: SITE, fields: names });
  expect(await fields("title,text,status")).toEqual({ title: "T", text: "Body", status: 200 });
  expect((await fields("colour")).code).toBe("invalid_field");
});

test("a public server does not tell strangers who is streaming", async () => {
  const { url, store } = await served(pages("/"), { public: true });
  const tokens = new Tokens(store.coordinator);
  const [own, other] = [await tokens.create("own"), await tokens.create("other")];
  const leave = new AbortController();
  for (const headers of [{ authorization: `Bearer ${own}` }, {}])
    await fetch(`${url}/v1/stream?follow=true`, { headers, signal: leave.signal }).then((answer) =>
      answer.body.getReader(),
    );
  const clients = async (token) => (await get(url, "streams", {}, token)).streams.map(({ client }) => client);
  expect([await clients(undefined), await clients(other)]).toEqual([
    [undefined, "127.0.0.1"],
    ["own", undefined],
  ]);
  leave.abort();
  await expect.poll(() => clients(own), { timeout: 60_000 }).toEqual([]);
});
