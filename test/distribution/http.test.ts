import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { json } from "node:stream/consumers";
import { promisify } from "node:util";
import { expect, test, vi } from "vitest";
import { WARCParser } from "warcio";
import { WebSocket } from "ws";
import { withSnapshot } from "#distribution/local/lookup";
import { compact } from "#storage/maintain/compact";
import { capture, commitCaptures } from "../support/captures";
import { jsonLines } from "../support/cli";
import { collect, served } from "../support/served";
import { corpus, LATER, meteredProxy, metric, PATIENTLY, pageUrl, sortedUrls, urlsOf } from "./corpus";

const PAGES = corpus(30);
const post = (url, body) =>
  fetch(url, { method: "POST", body: typeof body === "string" ? body : JSON.stringify(body) });

test.each(["local", "remote"])("%s lookups see new snapshots, old ones and earlier times", async (side) => {
  const odd = capture("https://a.example/q?t=%E4%EE+x&y=%23", Buffer.from([0, 255, 254]));
  const { store, [side]: reader } = await served([...PAGES, odd]);
  await commitCaptures(store, [
    capture(pageUrl(0), "second", LATER),
    capture(pageUrl(1), "", { ...LATER, status: 404 }),
  ]);
  expect((await reader.get(pageUrl(0))).text()).toBe("second");
  expect((await reader.get(pageUrl(0), { snapshot: 1 })).title()).toBe("Page 0");
  expect((await reader.get(pageUrl(0), { at: "2026-05" })).title()).toBe("Page 0");
  expect((await reader.get(pageUrl(0), { at: "2026-06" })).text()).toBe("second");
  expect([...(await reader.get(odd.url)).body]).toEqual([0, 255, 254]);
  expect((await reader.get("cs.uni.edu/p/2#top")).url).toBe(pageUrl(2));
  expect(await reader.get(pageUrl(1))).toBeUndefined();
  expect((await reader.history(pageUrl(1))).map(({ status }) => status)).toEqual([200, 404]);
  expect(await reader.lookup([pageUrl(2), "not a url", pageUrl(1)])).toEqual([
    (await reader.get(pageUrl(2))).toJSON(),
    null,
    null,
  ]);
  await expect(reader.get("ftp://a.example/")).rejects.toMatchObject({ code: "invalid_url" });
  await expect(reader.get(pageUrl(0), { snapshot: "nope" })).rejects.toMatchObject({
    code: "unknown_snapshot",
  });
  expect(await reader.status()).toMatchObject({
    snapshot: 2,
    pages: 30,
    captures: 33,
    sites: 3,
    indexBytes: 0,
  });
  expect((await reader.sites({ snapshot: 1 })).map(({ pages }) => pages)).toEqual([10, 11, 10]);
  expect(await reader.snapshots()).toMatchObject([{ number: 1, pinnedUntil: null }, { number: 2 }]);
  expect(await reader.snapshots({ snapshot: 1 })).toMatchObject([{ number: 1 }]);
  expect((await reader.nodes({ snapshot: 1 })).map(({ pages }) => pages)).toEqual([31, 0]);
  expect((await reader.nodes()).map(({ pages }) => pages)).toEqual([30, 0]);
  for (const method of ["get", "history", "links", "similar"])
    await expect(reader[method](undefined), method).rejects.toMatchObject({ code: "invalid_option" });
});

test("a lookup that loses a race with compaction is retried on the newest snapshot", async () => {
  const { store } = await served(PAGES);
  await commitCaptures(store, [capture(pageUrl(0), "second", LATER)]);
  const tried = [];
  const found = await withSnapshot(store, {}, async (snapshot) => {
    if (tried.push(snapshot.number) === 1) await compact(store);
    return snapshot.get(pageUrl(0));
  });
  expect(tried).toEqual([2, 3]);
  expect(String(found.body)).toBe("second");
});

test("a record is found by URL or id, and a body is sandboxed", async () => {
  const headers = [
    ["Content-Type", 'text/html; charset="koi8-r"; é'],
    ["Set-Cookie", "a=b"],
  ];
  const { url } = await served([capture("https://a.example/", "<script>1</script>", { headers })]);
  const record = await (await fetch(`${url}/v1/page?url=https://a.example/`)).json();
  expect(record).toMatchObject({
    url: "https://a.example/",
    fetchedAt: "2026-01-01T00:00:00.000Z",
    size: 18,
    headers,
  });
  const body = await fetch(`${url}/v1/page/body?id=${record.id}`);
  expect(await body.text()).toBe("<script>1</script>");
  expect(Object.fromEntries(body.headers)).toMatchObject({
    "content-type": "text/html; charset=koi8-r",
    "content-security-policy": expect.stringMatching(/^sandbox; default-src 'none'/),
    "x-content-type-options": "nosniff",
  });
  expect(body.headers.has("set-cookie")).toBe(false);
});

test("every failure is a problem document", async () => {
  const { url } = await served(PAGES);
  const many = (count) => ({ urls: Array(count).fill(pageUrl(3)) });
  const cases = [
    [() => fetch(`${url}/v1/page?url=https://a.example/none`), 404, "page_not_found"],
    [() => fetch(`${url}/v1/page`), 400, "invalid_request"],
    [() => fetch(`${url}/v1/page?url=a.example&url=b.example`), 400, "invalid_request"],
    [() => fetch(`${url}/v1/page?id=zz`), 400, "invalid_option"],
    [() => fetch(`${url}/v1/page?url=a.example&at=soon`), 400, "invalid_time"],
    [() => fetch(`${url}/v1/page?url=a.example/${"x".repeat(9000)}`), 400, "invalid_url"],
    [() => fetch(`${url}/v1/page?url=${"x".repeat(70_000)}`), 413, "request_too_large"],
    [() => fetch(`${url}/v1/groups/%zz`), 400, "invalid_request"],
    [() => fetch(`${url}/v1/sites?snapshot=7`), 404, "unknown_snapshot"],
    [() => fetch(`${url}/v1/stream?stie=a.example`), 400, "unknown_option"],
    [() => fetch(`${url}/v1/stream?cursor=x`), 400, "cursor_invalid"],
    [() => fetch(`${url}/v1/stream?fields=colour`), 400, "invalid_field"],
    [() => fetch(`${url}/v2`), 404, "unknown_route"],
    [() => post(`${url}/v1/pages`, "{"), 400, "invalid_request"],
    [() => post(`${url}/v1/pages`, many(10_001)), 400, "too_many_urls"],
    [() => post(`${url}/v1/groups/g/claim`, " ".repeat(300_000)), 413, "request_too_large"],
  ];
  for (const [send, status, code] of cases) {
    const response = await send();
    expect([response.status, await response.json()], String(send)).toMatchObject([status, { status, code }]);
    expect(response.headers.get("content-type")).toMatch(/^application\/problem\+json/);
  }
  expect((await (await post(`${url}/v1/pages`, many(10_000))).json()).pages).toHaveLength(10_000);
});

test("a client that offers to upgrade to h2c gets an ordinary answer", async () => {
  const { url } = await served(PAGES);
  const response = await new Promise((resolve) => {
    const headers = { connection: "Upgrade", upgrade: "h2c" };
    request(`${url}/v1/pages`, { method: "POST", headers, agent: false }, resolve).end(
      JSON.stringify({ urls: [pageUrl(0)] }),
    );
  });
  expect(await json(response)).toMatchObject({ pages: [{ url: pageUrl(0) }] });
});

test("the OpenAPI document, the metrics and the health check describe the server", async () => {
  const { url } = await served(PAGES);
  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  expect(Object.keys(paths)).toEqual(
    expect.arrayContaining(["/v1/page", "/v1/pages", "/v1/stream", "/v1/groups/{name}/ack"]),
  );
  expect(paths["/v1/page"].get.parameters.map(({ name }) => name)).toEqual([
    "url",
    "id",
    "snapshot",
    "at",
    "fields",
  ]);
  expect(await (await fetch(`${url}/healthz`)).json()).toEqual({ status: "ok", snapshot: 1 });
  expect(await metric(url, "pages")).toBe(30);
  expect(await metric(url, 'request_seconds_count\\{route="/healthz",status="200"\\}')).toBe(1);
});

test("the OpenAPI document names each operation and path parameter, and gives true types", async () => {
  const { url } = await served(PAGES);
  const { paths, servers } = await (await fetch(`${url}/openapi.json`)).json();
  const ids = [];
  for (const [path, methods] of Object.entries(paths)) {
    for (const { operationId, parameters = [] } of Object.values(methods)) {
      ids.push(operationId);
      const inPath = parameters.filter((each) => each.in === "path").map(({ name }) => name);
      expect(inPath, path).toEqual(path.match(/(?<=\{)[^}]*/g) ?? []);
    }
  }
  expect([...new Set(ids)]).toEqual(ids.map(() => expect.stringMatching(/^[a-z]\w+$/)));
  const types = (path) =>
    Object.fromEntries(paths[path].get.parameters.map(({ name, schema }) => [name, schema.type]));
  expect(types("/v1/stream")).toMatchObject({ limit: "integer", sample: "number", follow: "boolean" });
  expect(types("/cdx")).toMatchObject({ page: "integer", showNumPages: "boolean", filter: "array" });
  const filled = "/web/{timestamp}id_/{url}";
  expect(Object.keys(paths)).toEqual(
    expect.arrayContaining([filled, "/web/{url}", "/web/timemap/link/{url}"]),
  );
  const address = filled.replace("{timestamp}", "2026").replace("{url}", encodeURIComponent(pageUrl(1)));
  expect(await (await fetch(`${servers[0].url}${address}?snapshot=1`)).text()).toContain("Page 1");
});

test("a parameter that a route does not implement is refused by name", async () => {
  const { url } = await served(PAGES);
  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  const refusal = { status: 400, code: "unknown_option", detail: expect.stringContaining('"colour"') };
  for (const [path, methods] of Object.entries(paths).filter(([path]) => /^\/(v1|cdx)/.test(path))) {
    for (const method of Object.keys(methods)) {
      const reply = await fetch(`${url}${path.replace("{name}", "a")}?colour=red`, { method });
      expect(await reply.json(), path).toMatchObject(refusal);
    }
  }
  const body = JSON.stringify({ urls: [], colour: "red" });
  expect(await (await fetch(`${url}/v1/pages`, { method: "POST", body })).json()).toMatchObject(refusal);
  const [error] = await once(new WebSocket(`${url}/v1/stream?site=a.example`), "error");
  expect(error.message).toContain("400");
  for (const path of [
    "v1/stream?_=1&allCaptures=1&sites=a.example",
    "v1/groups?snapshot=1",
    "healthz?a",
    "?a",
  ]) {
    const reply = await fetch(`${url}/${path}`);
    expect(reply.status, await reply.text()).toBe(200);
  }
});

test("the health check fails while the catalog or the files cannot be read", async () => {
  const { url, store, repo } = await served(PAGES);
  const health = async () => (await fetch(`${url}/healthz`)).json();
  const failure = { status: 503, code: "unhealthy", detail: expect.not.stringContaining(repo) };
  const snapshot = await store.snapshot();
  const history = vi.spyOn(snapshot, "history").mockRejectedValue(new Error(`${repo} is broken`));
  expect(await health()).toMatchObject(failure);
  history.mockRestore();
  expect((await health()).status).toBe("ok");
  const { node } = await snapshot.segments.info(snapshot.segmentNumbers[0]);
  const volume = await store.nodes.volume(node);
  for (const { name } of await volume.list("segments/")) await volume.delete(name);
  expect(await health()).toMatchObject(failure);
});

test("JSON Lines over HTTP resume from any line, also in the SDK", async () => {
  const { url, remote } = await served(PAGES);
  const read = async (more) =>
    jsonLines(await (await fetch(`${url}/v1/stream?site=b.example&site=a.example${more}`)).text());
  const lines = await read("");
  expect(lines).toHaveLength(21);
  expect(lines.find((line) => line.url === pageUrl(0))).toMatchObject({
    url: pageUrl(0),
    title: "Page 0",
    text: expect.stringContaining("common w0"),
  });
  expect(await read(`&cursor=${lines[6].cursor}`)).toEqual(lines.slice(7));
  const stream = remote.stream({ sites: ["a.example", "b.example"], cursor: lines[6].cursor });
  expect(urlsOf(await collect(stream))).toEqual(urlsOf(lines.slice(7, -1)));
  expect(lines.at(-1).end).toEqual(stream.summary);
});

test("WARC over HTTP is read by warcio, and resumes", async () => {
  const { url } = await served(PAGES);
  const read = async (more) => {
    const records = [];
    for await (const record of new WARCParser((await fetch(`${url}/v1/stream?format=warc${more}`)).body)) {
      const body = Buffer.from(await record.readFully(true)).toString();
      records.push({
        type: record.warcType,
        url: record.warcTargetURI,
        cursor: record.warcHeader("WebBase-Cursor"),
        body,
      });
    }
    return records;
  };
  const records = await read("");
  expect(records.map(({ type }) => type)).toEqual(["warcinfo", ...Array(30).fill("response"), "metadata"]);
  expect(records.find((record) => record.url === pageUrl(0)).body).toBe(String(PAGES[0].body));
  expect(JSON.parse(records[31].body).end.count).toBe(30);
  expect(await read(`&cursor=${records[12].cursor}`)).toEqual(records.slice(13));
});

test("a client that leaves an HTTP stream frees it", async () => {
  const { url } = await served(PAGES);
  const response = await fetch(`${url}/v1/stream?follow=true`);
  expect(await metric(url, "open_streams")).toBe(1);
  await response.body.cancel();
  await vi.waitFor(async () => expect(await metric(url, "open_streams")).toBe(0), PATIENTLY);
});

test.skipIf(spawnSync("python3", ["-V"]).error)(
  "the Python example reads each page once through cut connections",
  async () => {
    const proxy = await meteredProxy((await served(PAGES)).url, 0);
    const args = ["docs/examples/stream.py", proxy.url, "fields=url,title"];
    const running = promisify(execFile)("python3", args, { env: { ...process.env, no_proxy: "*" } });
    for (const bytes of [900, 60, 1500, 1111]) {
      proxy.allow(bytes);
      await vi.waitFor(() => expect(proxy.allowance).toBe(0), PATIENTLY);
      proxy.cut();
    }
    proxy.allow(Number.POSITIVE_INFINITY);
    const records = jsonLines((await running).stdout);
    expect(records.pop().end.count).toBe(30);
    expect(sortedUrls(records)).toEqual(sortedUrls(PAGES));
  },
);
