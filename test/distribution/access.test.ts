// Every request here goes to 127.0.0.1, whatever address the server has bound and whatever Host it is sent.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { connect } from "#distribution/client/index";
import { RateLimiter } from "#distribution/server/access/rate-limiter";
import { Tokens } from "#distribution/server/access/tokens";
import { startServer } from "#distribution/server/server";
import { cli, jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect, served, serveProcess } from "../support/served";
import { corpus, heavyCorpus, PATIENTLY, sortedUrls } from "./corpus";

const PAGES = corpus(6, 10);
const HANDSHAKE = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

function statusOf(url, path, headers) {
  return new Promise((resolve, reject) => {
    get({ host: "127.0.0.1", port: new URL(url).port, path, headers, agent: false })
      .on("response", (response) => resolve(response.resume().statusCode))
      .on("upgrade", (_, socket) => resolve(socket.destroy() && 200))
      .on("error", reject);
  });
}

/** The status that a lookup, an HTTP stream and a WebSocket handshake all get. */
async function commonStatus(url, headers = {}) {
  const status = await statusOf(url, "/v1/status", headers);
  expect(await statusOf(url, "/v1/stream", headers)).toBe(status);
  expect(await statusOf(url, "/v1/stream", { ...HANDSHAKE, ...headers })).toBe(status);
  return status;
}

const onLoopback = (url) => `http://127.0.0.1:${new URL(url).port}`;

test("other origins and rebound names are refused, over HTTP and WebSocket alike", async () => {
  const { url } = await served(PAGES, { allowHosts: ["Pages.example"] });
  const { host, port } = new URL(url);
  const allowed = [
    {},
    { origin: url, "sec-fetch-site": "same-origin" },
    { host: `localhost:${port}`, origin: `http://localhost:${port}` },
    { host: `[::1]:${port}` },
    { host: "pages.example" },
    { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" },
  ];
  const refused = [
    { origin: "https://other.example" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
    { "sec-fetch-site": "cross-site", "sec-fetch-dest": "script" },
    {
      host: `other.example:${port}`,
      origin: `http://other.example:${port}`,
      "sec-fetch-site": "same-origin",
    },
    { host: "localhost.other.example" },
    { host: `127.0.0.1.other.example:${port}` },
    { host: `other.example@${host}` },
  ];
  for (const headers of allowed) expect(await commonStatus(url, headers), JSON.stringify(headers)).toBe(200);
  for (const headers of refused) expect(await commonStatus(url, headers), JSON.stringify(headers)).toBe(403);
});

test("beyond loopback a server needs tokens, which a command creates, lists and revokes", async () => {
  const { repo } = await served(PAGES);
  const refusal = await cli(["serve", "--repo", repo, "--host", "0.0.0.0", "--port", "0"]);
  expect(refusal).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/^webbase: .*tokens create.*--public\n$/),
  });

  const token = (await cli(["tokens", "create", "lab", "--repo", repo, "--max-streams", "9"])).stdout.trim();
  const listed = await cli(["tokens", "list", "--repo", repo, "--json"]);
  expect(jsonLines(listed.stdout)).toEqual([
    { name: "lab", createdAt: expect.any(String), limits: { maxStreams: 9 } },
  ]);
  const files = readdirSync(repo, { recursive: true, withFileTypes: true }).filter(
    (entry) => entry.isFile() && !entry.name.includes("lock"),
  );
  for (const { parentPath, name } of files)
    expect(readFileSync(join(parentPath, name)).includes(token.slice(3))).toBe(false);

  const url = onLoopback((await serveProcess(repo, ["--host", "0.0.0.0", "--port", "0"])).url);
  expect(await commonStatus(url)).toBe(401);
  expect(await commonStatus(url, { authorization: "Bearer wrong" })).toBe(401);
  expect(await commonStatus(url, { authorization: `Bearer ${token}`, host: "pages.example" })).toBe(200);
  expect(await statusOf(url, "/healthz")).toBe(200);
  expect(await statusOf(url, "/metrics")).toBe(401);
  expect((await cli(["cat", "--server", url], { env: { WEBBASE_TOKEN: token } })).status).toBe(0);
  await expect(collect(connect(url).stream())).rejects.toMatchObject({ code: "unauthorized" });

  const running = connect(url, { token }).stream({ follow: true });
  const ended = collect(running).catch(({ code }) => code);
  await vi.waitFor(() => expect(running.summary).toBeDefined(), PATIENTLY);
  expect((await cli(["tokens", "revoke", "lab", "--repo", repo])).status).toBe(0);
  expect(await ended).toBe("unauthorized");
  expect(await commonStatus(url, { authorization: `Bearer ${token}` })).toBe(401);
});

test("a public server lets anyone read, but not change a group", async () => {
  const { url, remote, store } = await served(PAGES, { public: true });
  expect(await commonStatus(url)).toBe(200);
  expect(await commonStatus(url, { host: "other.example" })).toBe(403);
  await expect(remote.group("g").next()).rejects.toMatchObject({ code: "unauthorized" });
  const member = connect(url, { token: await new Tokens(store.coordinator).create("lab") });
  for await (const batch of member.group("g")) await batch.ack();
  expect(await remote.groups()).toMatchObject([{ acknowledged: 6 }]);
});

test("each token has its own limit on streams", async () => {
  const { url, store } = await served(PAGES, { limits: { maxStreams: 2 } });
  const tokens = new Tokens(store.coordinator);
  const [first, second] = [
    connect(url, { token: await tokens.create("a") }),
    connect(url, { token: await tokens.create("b") }),
  ];
  const open = [first.stream(), first.stream()].map((stream) => stream[Symbol.asyncIterator]());
  for (const each of open) await each.next();
  await expect(collect(first.stream())).rejects.toMatchObject({ code: "too_many_streams" });
  expect(await collect(second.stream())).toHaveLength(6);
  await open[0].return();
  await vi.waitFor(async () => expect(await collect(first.stream())).toHaveLength(6), PATIENTLY);
  await open[1].return();
});

test("requests past the rate are refused, and streams are paced", async () => {
  const { url } = await served(PAGES, { limits: { maxRate: 2 } });
  const answers = await Promise.all(Array.from({ length: 40 }, () => fetch(`${url}/v1/snapshots`)));
  expect(answers.filter(({ ok }) => ok).length).toBeGreaterThanOrEqual(2);
  const refused = answers.find(({ status }) => status === 429);
  expect(refused.headers.get("retry-after")).toBe("1");
  expect(await refused.json()).toMatchObject({ code: "rate_limited" });

  const { remote } = await served(heavyCorpus(24), { limits: { maxBandwidth: 1e6 } });
  const start = performance.now();
  await collect(remote.stream());
  expect(performance.now() - start).toBeGreaterThan(500);
});

test("a limiter holds a second's worth, refills, and refuses a client far over its bandwidth", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  try {
    const limiter = new RateLimiter({ maxRate: 10, maxBandwidth: 1000 });
    for (let i = 0; i < 10; i++) limiter.admit();
    expect(() => limiter.admit()).toThrow("10 requests");
    vi.advanceTimersByTime(100);
    limiter.admit();
    expect([limiter.spend(1000), limiter.spend(500), limiter.spend(20_000)]).toEqual([0, 500, 20_500]);
    vi.advanceTimersByTime(10_000);
    expect(() => limiter.admit()).toThrow("1.0 KB");
    vi.advanceTimersByTime(600);
    limiter.admit();
  } finally {
    vi.useRealTimers();
  }
});

test.skipIf(spawnSync("openssl", ["version"]).error)(
  "TLS serves lookups and streams, and the SDK verifies it",
  async () => {
    const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(scratch(), name));
    const flags =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
    spawnSync("openssl", [...flags.split(" "), "-out", cert, "-keyout", key]);
    const { repo, local } = await served(PAGES);
    const { url } = await serveProcess(repo, ["--port", "0", "--tls-cert", cert, "--tls-key", key]);
    const trusting = connect(url, { ca: readFileSync(cert) });
    expect(url).toMatch(/^https:/);
    expect((await trusting.get(PAGES[0].url)).title()).toBe("Page 0");
    expect(await collect(trusting.stream())).toHaveLength(6);
    await expect(connect(url).status()).rejects.toMatchObject({ code: "tls_failed" });
    await expect(collect(connect(url).stream())).rejects.toMatchObject({ code: "tls_failed" });
    await expect(
      startServer(local, { tls: { cert: readFileSync(cert), key: "junk" } }),
    ).rejects.toMatchObject({ code: "invalid_certificate" });
  },
);

test("SIGTERM drains: the server exits 0, and a stream finishes on its successor", async () => {
  const pages = heavyCorpus(120);
  const { repo } = await served(pages);
  const { url, child, done } = await serveProcess(repo);
  const plain = await fetch(`${url}/v1/stream?follow=true&fields=url`);
  const stream = connect(url).stream();
  const seen = [];
  for await (const page of stream) {
    if (seen.push(page) > 1) continue;
    child.kill("SIGTERM");
    await once(child, "exit");
    await serveProcess(repo, ["--port", new URL(url).port]);
  }
  expect(sortedUrls(seen)).toEqual(sortedUrls(pages));
  expect(stream.progress.reconnects).toBeGreaterThan(0);
  await expect(plain.text()).rejects.toThrow();
  const { status, stderr } = await done;
  expect(status).toBe(0);
  expect(jsonLines(stderr).map(({ msg }) => msg)).toEqual([
    "listening",
    "draining",
    "stream ended",
    "stream ended",
    "stopped",
  ]);
});
