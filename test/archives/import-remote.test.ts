import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import yazl from "yazl";
import { RemoteSource } from "#archives/bytes/remote";
import { concat, fileOf, imported, noise, pages, pageUrl, perRecord, response } from "../support/archives";
import { startCli } from "../support/cli";
import { newStore } from "../support/stores";

const RECORDS = Array.from({ length: 60 }, (_, i) => response(pageUrl(i), noise(10_000, `${i}`)));
const WARC = perRecord(RECORDS);

/** `answer(request, reply, number)` handles each request; the result lists their Range headers. */
async function serve(answer) {
  const ranges = [];
  const server = createServer((request, reply) => answer(request, reply, ranges.push(request.headers.range)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, ranges };
}

/** Sends the headers for the range that was asked for, and gives its bytes. */
function begin(request, reply, bytes, etag = '"1"') {
  const start = Number(/\d+/.exec(request.headers.range ?? "0")[0]);
  const range = start > 0 && { "content-range": `bytes ${start}-${bytes.length - 1}/${bytes.length}` };
  reply.writeHead(range ? 206 : 200, { etag, "content-length": bytes.length - start, ...range });
  return bytes.subarray(start);
}

const cutOff = (reply, bytes) => reply.write(bytes.subarray(0, 200_000), () => reply.socket.end());
const download = (url) => buffer(new RemoteSource(url, 1).read(0));

test("a download waits out a 503, and goes on by Range where it broke", async () => {
  const askedAt = [];
  const { url, ranges } = await serve((request, reply, number) => {
    askedAt.push(performance.now());
    if (number === 1) reply.writeHead(503, { "retry-after": "1" }).end();
    else if (number === 2) cutOff(reply, begin(request, reply, WARC));
    else reply.end(begin(request, reply, WARC));
  });
  expect(await imported(`${url}/a`)).toMatchObject({ read: 60, problems: [] });
  expect(askedAt[1] - askedAt[0]).toBeGreaterThan(990);
  expect(ranges).toEqual([undefined, undefined, expect.stringMatching(/^bytes=[1-9]\d*-$/)]);
});

test("a download and its redirects go through http_proxy, but for the hosts of no_proxy", async () => {
  const origin = await serve((_, reply) => reply.end(WARC));
  const asked = [];
  const [first, second] = [origin, await serve((_, reply) => reply.end())].map(
    ({ url }) => `localhost:${new URL(url).port}`,
  );
  const proxy = await serve(({ url, headers }, reply) => {
    asked.push([url, headers.host, headers["proxy-authorization"], headers["accept-encoding"]]);
    reply.writeHead(302, { location: url.endsWith("/a") ? `http://${second}/b` : `${origin.url}/c` }).end();
  });
  vi.stubEnv("http_proxy", proxy.url.replace("//", "//me:p%40ss@"));
  vi.stubEnv("no_proxy", "127.0.0.1");
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await imported(`http://${first}/a`)).toMatchObject({ read: 60, problems: [] });
  const token = `Basic ${btoa("me:p@ss")}`;
  expect(asked).toEqual([
    [`http://${first}/a`, first, token, "identity"],
    [`http://${second}/b`, second, token, "identity"],
  ]);
  expect(origin.ranges).toHaveLength(1);
});

test("a download that gains bytes may break more than ten times", async () => {
  const { url, ranges } = await serve((request, reply) =>
    reply.write(begin(request, reply, WARC).subarray(0, 40_000), () => reply.socket.end()),
  );
  expect((await download(url)).equals(WARC)).toBe(true);
  expect(ranges.length).toBeGreaterThan(10);
});

test("a server that ignores Range gives the same bytes", async () => {
  const { url } = await serve((_, reply, number) => {
    const bytes = begin({ headers: {} }, reply, WARC);
    if (number === 1) cutOff(reply, bytes);
    else reply.end(bytes);
  });
  expect((await download(url)).equals(WARC)).toBe(true);
});

test("a file that changes during the download is not spliced", async () => {
  const { url } = await serve((request, reply, number) =>
    cutOff(reply, begin(request, reply, WARC, `"${number}"`)),
  );
  await expect(download(url)).rejects.toMatchObject({ code: "input_changed" });
});

test("a server that stays busy is asked ten times, and one without the file once", async () => {
  const busy = await serve((_, reply) => reply.writeHead(503).end());
  await expect(download(busy.url)).rejects.toMatchObject({ kind: "unavailable" });
  const lacking = await serve((_, reply) => reply.writeHead(404).end());
  expect(await imported(lacking.url)).toMatchObject({ skipped: { unreadable: 1 }, failed: false });
  expect([busy.ranges.length, lacking.ranges.length]).toEqual([10, 1]);
});

test("a path list needs a base URL, and cannot lead away from it", async () => {
  const [a, b] = pages(2);
  const { url, ranges } = await serve((request, reply) =>
    reply.end({ "/cc/x/a.warc.gz": a, "/cc/b.warc.wet.gz": b }[request.url]),
  );
  const list = fileOf(gzipSync("\ufeffx/a.warc.gz\r\n\r\n/b.warc.wet.gz\r\n../c.warc.gz\n"));
  await expect(imported(list)).rejects.toMatchObject({
    kind: "usage",
    message: expect.stringContaining("--base-url"),
  });
  expect(ranges).toEqual([]);
  expect(await imported(list, { baseUrl: `${url}/cc`, workers: 2 })).toMatchObject({
    read: 2,
    skipped: { "invalid-url": 1 },
  });
  expect(ranges).toHaveLength(2);
});

test("a WACZ is read from a URL, and leaves no copy", async () => {
  const zip = new yazl.ZipFile();
  zip.addBuffer(WARC, "archive/a.warc.gz", { compress: false });
  zip.end();
  const bytes = await buffer(zip.outputStream);
  const { read, store } = await imported((await serve((_, reply) => reply.end(bytes))).url);
  expect([read, readdirSync(store.localPath("import"))]).toEqual([60, []]);
});

test.each([
  ["gzip for each record", WARC, true],
  ["plain", concat(RECORDS), true],
  ["gzip as a whole", gzipSync(concat(RECORDS)), false],
])("a killed import of %s resumes, and stores nothing twice", async (_, bytes, seeks) => {
  const { url, ranges } = await serve((request, reply, number) => {
    const rest = begin(request, reply, bytes);
    // The second request serves only to learn the format.
    if (number === 1 || (number === 2 && seeks))
      reply.write(rest.subarray(0, number === 1 ? 400_000 : 100_000));
    else reply.end(rest);
  });
  const store = await newStore();
  const { child, done } = startCli(["import", "--repo", store.location, url]);
  await vi.waitUntil(async () => (await store.status()).pendingCaptures > 30, { timeout: 100_000 });
  child.kill("SIGKILL");
  await done;

  const result = await imported(url, { store });
  expect(result).toMatchObject({
    resumed: true,
    read: 60,
    problems: [],
    committed: { captures: 60, duplicates: 0 },
  });
  expect(ranges.at(-1) !== undefined).toBe(seeks);
  expect(await store.coordinator.list("import/job/")).toEqual([]);
});
