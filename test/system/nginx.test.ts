// Runs the command and the nginx lines of docs/serving.md. Only the host, the ports and the certificate's folder are replaced.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { connect as connectSocket, createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { connect } from "#distribution/client/index";
import { Tokens } from "#distribution/server/access/tokens";
import { openConsole } from "../console/browser";
import { servedCorpus, signIn } from "../console/corpus";
import { capture, commitCaptures } from "../support/captures";
import { cli, jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect, served, serveProcess } from "../support/served";

const MANUAL = readFileSync(new URL("../../docs/serving.md", import.meta.url), "utf8");
const [, FLAGS] = /^webbase serve (--public-url .*)$/m.exec(MANUAL);
const [, NGINX_LINES] = /^```nginx\n(.*?)^```/ms.exec(MANUAL);

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

async function startNginx(folder, lines, port) {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  const main = `daemon off; pid nginx.pid; user ${userInfo().username}; events {}`;
  writeFileSync(
    join(folder, "nginx.conf"),
    `${main} http { access_log off; ${temporary.join(" ")}\n${lines}}`,
  );
  const nginx = spawn("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], {
    stdio: ["ignore", "ignore", "inherit"],
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  await once(nginx, "spawn");
  const closed = once(nginx, "close");
  onTestFinished(() => nginx.kill() && closed);
  const accepts = async () => {
    const socket = connectSocket(port, "127.0.0.1");
    await once(socket, "connect");
    socket.destroy();
  };
  await vi.waitFor(accepts, { timeout: 30_000 });
}

/** `access` stands in for the manual's --require-token. */
async function behindNginx(repo, access = "--require-token") {
  const folder = scratch();
  const certificate =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", `${certificate} -out chain.pem -keyout key.pem`.split(" "), {
    cwd: folder,
    stdio: "pipe",
  });
  const port = await freePort();
  const flags = FLAGS.replace("example.edu", `127.0.0.1:${port}`).replace("--require-token", access);
  const server = await serveProcess(repo, ["--port", "0", ...flags.split(" ")]);
  const lines = NGINX_LINES.replace("listen 443", `listen 127.0.0.1:${port}`)
    .replace("http://127.0.0.1:7070", server.url)
    .replaceAll("/etc/ssl/webbase", folder);
  await startNginx(folder, lines, port);
  const [base, caFile] = [`https://127.0.0.1:${port}/corpus`, join(folder, "chain.pem")];
  const ca = readFileSync(caFile);

  /** Sends the address as it is, without resolving its dots or escapes. */
  async function open(address, options = {}) {
    expect(address.startsWith(base), address).toBe(true);
    const path = address.slice(new URL(base).origin.length);
    const settings = { host: "127.0.0.1", port, path, ca, agent: false, checkServerIdentity() {} };
    const [response] = await once(
      request({ ...settings, maxHeaderSize: 2 ** 17, ...options }).end(),
      "response",
    );
    return response;
  }
  async function ask(address, options) {
    const response = await open(address, options);
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  return { base, ca, caFile, server, open, ask };
}

test("the console signs in, searches, previews and writes the public address into its samples", async () => {
  const { repo, store, tides } = await servedCorpus();
  const token = await new Tokens(store.coordinator).create("lab");
  const { base } = await behindNginx(repo);
  const tab = await openConsole(base, { ignoreHTTPSErrors: true });
  const failures = [];
  await tab.visit("search", { q: "fifty" });
  await signIn(tab, token);
  tab.page.on("response", (response) => response.ok() || failures.push(response.url()));
  expect(await tab.texts(".hits mark")).toEqual(["fifty"]);
  await tab.visit("page", { url: tides, tab: "preview" });
  await expect
    .poll(() => tab.page.frameLocator("iframe").locator("body").innerText(), { timeout: 30_000 })
    .toContain("fifty minutes");
  // This tab looks its links up with a POST, which carries an Origin.
  await tab.visit("page", { url: tides, tab: "out" });
  expect(await tab.text()).toContain("the Moon");
  for (const view of ["browse", "system", "crawl", "stream"]) await tab.visit(view, { snapshot: 1 });
  expect(await tab.text("pre")).toContain(`--server ${base}`);
  expect(failures).toEqual([]);
  // Another server may be mounted at another path of this origin.
  expect(await tab.page.evaluate(() => Object.keys(sessionStorage))).toEqual(["webbase-token/corpus"]);
});

test("the SDK, --server and both kinds of stream work, and a stream passes on each commit at once", async () => {
  const urls = ["http://a.test/1", "http://a.test/2"];
  const { repo, store } = await served(urls.map((url) => capture(url, url)));
  const token = await new Tokens(store.coordinator).create("lab");
  const { base, ca, caFile, open, ask } = await behindNginx(repo);
  expect((await ask(`${base}/v1/status`)).status).toBe(401);
  expect((await ask(`${base}/healthz`)).status).toBe(200);

  const remote = connect(base, { ca, token });
  onTestFinished(() => remote.close());
  expect(await collect(remote.stream(), ({ url }) => url)).toEqual(urls);
  const many = Array.from({ length: 2000 }, (_, index) => `http://a.test/${"x".repeat(1000)}${index}`);
  expect((await remote.lookup([urls[0], ...many])).filter(Boolean)).toMatchObject([{ url: urls[0] }]);
  for await (const batch of remote.group("g")) {
    await collect(batch);
    await batch.ack();
  }
  expect(await remote.inspectGroup("g")).toMatchObject({ acknowledged: 2 });

  const env = { WEBBASE_TOKEN: token, NODE_EXTRA_CA_CERTS: caFile };
  expect((await cli(["get", urls[1], "--server", `${base}/`], { env })).stdout).toBe(urls[1]);
  expect(jsonLines((await cli(["cat", "--server", base], { env })).stdout)).toMatchObject(
    urls.map((url) => ({ url })),
  );

  const response = await open(`${base}/v1/stream?follow=true&fields=url`, {
    headers: { authorization: `Bearer ${token}` },
  });
  onTestFinished(() => response.destroy());
  const overHttp = [];
  createInterface(response)
    .on("line", (line) => overHttp.push(JSON.parse(line).url))
    .on("error", () => {});
  const overSocket = remote.stream({ follow: true })[Symbol.asyncIterator]();
  for (const url of urls) expect((await overSocket.next()).value.url).toBe(url);
  await commitCaptures(store, [capture("http://a.test/3", "")]);
  expect((await overSocket.next()).value.url).toBe("http://a.test/3");
  await overSocket.return();
  await expect
    .poll(() => overHttp.filter(Boolean), { timeout: 30_000 })
    .toEqual([...urls, "http://a.test/3"]);
});

test("Memento, CDX and OpenAPI give addresses that lead to the right capture", async () => {
  const paths = ["a/b", "a%2Fb", "a//b", "caf%E9?q=%20+%2F", "x".repeat(8000)];
  const headers = [["X-Long", "x".repeat(7000)]];
  const { repo } = await served([
    ...paths.map((path) => capture(`http://a.test/${path}`, path, { headers })),
    capture("http://b.test/", "", { status: 301, headers: [["Location", "http://a.test/a//b"]] }),
  ]);
  const { base, ask } = await behindNginx(repo, "--public");
  const mementosIn = async (address) => (await ask(address)).body.match(/(?<=<)[^>]+id_[^>]+/g);
  for (const path of paths) {
    const { location } = (await ask(`${base}/web/http://a.test/${path}`)).headers;
    expect((await ask(location)).body).toBe(path);
    expect(await mementosIn(`${base}/web/timemap/link/http://a.test/${path}`)).toEqual([location]);
    const query = new URLSearchParams({ url: `http://a.test/${path}`, output: "link" });
    expect(await mementosIn(`${base}/cdx/search/cdx?${query}`)).toContain(location);
  }
  const redirect = await ask(`${base}/web/2026id_/http://b.test/`);
  expect((await ask(redirect.headers.location)).body).toBe("a//b");
  expect(JSON.parse((await ask(`${base}/openapi.json`)).body).servers).toEqual([{ url: base }]);
  expect((await ask(base)).headers.location).toMatch(/\/corpus\/$/);
});

test("the guards hold, and each caller has a quota that no header changes", async () => {
  const { repo } = await served([capture("http://a.test/", "x".repeat(100_000))]);
  const { base, server, ask } = await behindNginx(repo, "--public --max-bandwidth 100B");
  const status = async (localAddress, headers = {}, route = "v1/status") =>
    (await ask(`${base}/${route}`, { localAddress, headers })).status;
  expect(await status("127.0.0.2", { origin: new URL(base).origin })).toBe(200);
  expect(await status("127.0.0.2", { origin: "https://other.test" })).toBe(403);
  expect(await status("127.0.0.2", { host: "other.test" })).toBe(403);

  expect(await status("127.0.0.3", {}, "v1/page/body?url=a.test")).toBe(200);
  expect(await status("127.0.0.3")).toBe(429);
  expect(await status("127.0.0.3", { "x-forwarded-for": "127.0.0.9" })).toBe(429);
  expect(await status("127.0.0.4")).toBe(200);
  server.child.kill();
  expect(jsonLines((await server.done).stderr)).toContainEqual(
    expect.objectContaining({ code: "forbidden_host", address: "127.0.0.2" }),
  );
});
