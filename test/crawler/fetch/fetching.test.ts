import { createServer } from "node:http";
import { createSecureServer } from "node:http2";
import { connect, createServer as createTcpServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { HttpFetcher } from "#crawler/fetch/http-fetcher";
import { BodyBudget } from "#crawler/fetch/http-response";
import { decodeContent } from "#page/content-coding";
import { proxyChooser } from "#runtime/proxy";
import { compress } from "#runtime/zstd";
import { cli } from "../../support/cli";
import { crawlSetup, storedPages } from "../../support/crawling";
import { scratch } from "../../support/scratch";
import { html } from "../../support/simulated-web";
import { certificate, fetching, listening, NO_PROXIES, onRequests } from "../../support/sockets";

const RUNS = Number(process.env.FUZZ_RUNS ?? 100);
const CODINGS = [
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["deflate", deflateRawSync],
  ["br", (bytes) => brotliCompressSync(bytes, { params: { 1: 1 } })],
  ["zstd", (bytes) => compress(bytes, 3)],
  ["gzip, br", (bytes) => brotliCompressSync(gzipSync(bytes))],
];

describe("content codings", () => {
  test.each(CODINGS)("%s is removed, and the limit counts decoded bytes", async (name, encode) => {
    const body = Buffer.alloc(300_000, "some text ");
    expect((await decodeContent(encode(body), name, body.length)).body.equals(body)).toBe(true);
    const cut = await decodeContent(encode(body), name, 1000);
    expect([cut.cut, cut.body.equals(body.subarray(0, 1000))]).toEqual(["length", true]);
  });

  test("a gzip body with bytes after its end is whole", async () => {
    const { body } = await decodeContent(
      Buffer.concat([gzipSync("<p>Who"), gzipSync("le"), Buffer.from("\r\nwarning")]),
      "gzip",
      1000,
    );
    expect(body.toString()).toBe("<p>Whole");
  });

  test("a capture keeps every header in order, and its body without the coding", async () => {
    const { web, store, crawl } = await crawlSetup({ sockets: true });
    const body = gzipSync(html("Café"));
    const head = `HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nX-b: 1\r\nContent-Type: text/html\r\nx-B: é\r\nContent-Encoding: gzip\r\n\r\n`;
    const site = await web.serve({
      "/": { wire: ({ socket }) => socket.end(Buffer.concat([Buffer.from(head), body])) },
    });
    await crawl(site);
    const page = (await storedPages(store)).get(`${site}/`);
    expect(page.headers).toEqual([
      ["X-b", "1"],
      ["Content-Type", "text/html"],
      ["x-B", "é"],
      ["Content-Encoding", "gzip"],
    ]);
    expect([Buffer.from(page.body).toString(), page.truncated]).toEqual([html("Café"), undefined]);
  });
});

test("whatever bytes a server sends, a fetch ends with a response or a named failure", async () => {
  let answer = "";
  const port = await listening(
    createTcpServer((socket) =>
      socket.on("error", () => {}).once("data", () => socket.end(answer, "latin1")),
    ),
  );
  const site = `http://127.0.0.1:${port}`;
  const fetcher = new HttpFetcher({ timeoutMs: 20_000, connections: 1 });
  const status = fc
    .constantFrom(100, 101, 200, 204, 206, 301, 304, 999, "0", "x")
    .map((code) => `HTTP/1.1 ${code} Words\r\n`);
  const part = fc.constantFrom(
    "Content-Length: 5\r\n",
    "Content-Length: -1\r\n",
    "Transfer-Encoding: chunked\r\n",
    "Content-Encoding: gzip\r\n",
    "Connection: upgrade\r\nUpgrade: x\r\n",
    "Keep-Alive: timeout=0\r\n",
    "\r\n",
    "\r\n",
    "\n",
    "5\r\nhello\r\n",
    "0\r\n\r\n",
    " folded\r\n",
    "A b: \xff\0\r\n",
  );
  await fc.assert(
    fc.asyncProperty(
      status,
      fc.array(fc.oneof({ weight: 8, arbitrary: part }, status, fc.string())),
      async (first, parts) => {
        answer = first + parts.join("");
        const result = await fetcher.fetch({
          url: `${site}/`,
          addresses: ["127.0.0.1"],
          headers: [],
          bodyLimit: () => 8,
        });
        fetcher.disconnect(site, "now");
        if ("status" in result) expect(result.body.length).toBeLessThanOrEqual(8);
        else expect(["bad-response", "connection-failed"]).toContain(result.outcome);
      },
    ),
    { numRuns: RUNS },
  );
});

test("over its budget, all large downloads but one wait", async () => {
  const budget = new BodyBudget(100, 10);
  const [a, b, small] = [1, 2, 3].map(() => ({ pause: vi.fn(), resume: vi.fn() }));
  for (const [download, bytes] of [
    [b, 60],
    [a, 60],
    [b, 1],
    [small, 10],
    [a, 500],
  ])
    budget.spend(download, bytes);
  expect([a, b, small].map(({ pause }) => pause.mock.calls.length)).toEqual([0, 1, 0]);
  budget.refund(a);
  await Promise.resolve();
  expect(b.resume).toHaveBeenCalledOnce();
});

describe("TLS and proxies", () => {
  /** An HTTPS server for secure.test, and the environment that trusts it. */
  async function secureSite() {
    const { key, cert, certFile } = certificate();
    const versions = [];
    const server = createSecureServer({ key, cert, allowHTTP1: true }, (request, response) => {
      versions.push(request.httpVersion);
      if (request.url === "/silent") return;
      if (request.url === "/cut")
        return response
          .writeHead(200)
          .write("<p>Half", () => setTimeout(() => response.destroy(new Error("cut")), 50));
      const links = request.url === "/odd" ? ["/silent", "/cut", "/a"] : ["/big", "/a"];
      const body = request.url === "/big" ? "x".repeat(2_000_000) : html(request.url, ...links);
      response.writeHead(request.url.includes(".") ? 404 : 200, { "Content-Type": "text/html" }).end(body);
    });
    return { port: await listening(server), versions, env: { ...NO_PROXIES, NODE_EXTRA_CA_CERTS: certFile } };
  }

  // On a busy machine a crawl lasts long enough to print its progress, which is left out.
  const crawlCli = (url, env, ...flags) =>
    cli(
      [
        "crawl",
        url,
        "--repo",
        scratch(),
        "--resolve",
        `${new URL(url).hostname}=127.0.0.1`,
        "--delay",
        "0",
        "--max-size",
        "1MB",
        "--no-index",
        "--json",
        ...flags,
      ],
      { env },
    ).then((result) => ({ ...result, stderr: result.stderr.replace(/^crawling: .*\n/gm, "") }));

  test("a certificate is verified, and HTTP/1.1 is used although HTTP/2 is offered", async () => {
    const { port, versions, env } = await secureSite();
    const [untrusted, misnamed] = await Promise.all([
      crawlCli(`https://secure.test:${port}`, NO_PROXIES),
      crawlCli(`https://other.test:${port}`, env),
    ]);
    expect([untrusted.status, misnamed.status, versions]).toEqual([3, 3, []]);
    expect(untrusted.stderr + misnamed.stderr).toMatch(/^(?:webbase: .*certificate.*--insecure.*\n){2}$/);
    expect(JSON.parse((await crawlCli(`https://secure.test:${port}`, env)).stdout).outcomes).toEqual({
      stored: 2,
      truncated: 1,
    });
    expect(new Set(versions)).toEqual(new Set(["1.1"]));
  });

  test("over TLS, a silent or broken response costs no other", async () => {
    const { port, env } = await secureSite();
    const { stdout } = await crawlCli(
      `https://secure.test:${port}/odd`,
      env,
      "--timeout",
      "2s",
      "--connections",
      "2",
    );
    expect(JSON.parse(stdout).outcomes).toEqual({ stored: 2, truncated: 2, timeout: 1 });
  });

  test.each([
    ["a self-signed certificate", {}],
    ["TLS 1.0", { minVersion: "TLSv1", maxVersion: "TLSv1", ciphers: "ALL:@SECLEVEL=0" }],
  ])("%s is refused, naming --insecure, which fetches it", async (_, options) => {
    const answer = onRequests((_, socket) => socket.end("HTTP/1.0 200 OK\r\n\r\ntext"));
    const url = `https://secure.test:${await listening(createTlsServer({ ...certificate(), ...options }, answer))}/`;
    expect(await fetching()(url)).toEqual({
      outcome: "tls-failed",
      detail: expect.stringContaining("--insecure"),
    });
    expect(await fetching({ insecure: true })(url)).toMatchObject({
      body: Buffer.from("text"),
      truncated: undefined,
    });
  });

  test("a server that speaks only HTTP/2 is named as the cause", async () => {
    const result = await fetching()(
      `https://secure.test:${await listening(createSecureServer(certificate()))}/`,
    );
    expect(result).toEqual({ outcome: "tls-failed", detail: "the server does not speak HTTP/1.1" });
  });

  test("--insecure is not named for a port without TLS, nor used for a proxy's own certificate", async () => {
    const failure = { outcome: "tls-failed", detail: expect.not.stringContaining("--insecure") };
    expect(await fetching()(`https://secure.test:${await listening(createServer())}/`)).toEqual(failure);
    const proxy = `https://127.0.0.1:${await listening(createTlsServer(certificate()))}`;
    for (const [name, value] of Object.entries({ ...NO_PROXIES, http_proxy: proxy })) vi.stubEnv(name, value);
    const get = fetching({ insecure: true });
    vi.unstubAllEnvs();
    expect(await get("http://plain.test/")).toEqual(failure);
  });

  test("a proxy that refuses a tunnel is named as the cause", async () => {
    const proxy = createServer().on("connect", (_, socket) => socket.end("HTTP/1.1 407 Who\r\n\r\n"));
    const env = { ...NO_PROXIES, https_proxy: `http://127.0.0.1:${await listening(proxy)}` };
    const { status, stderr } = await crawlCli("https://secure.test", env);
    expect([status, stderr]).toEqual([3, expect.stringMatching(/proxy.*407/i)]);
  });

  test("the proxy variables are obeyed", async () => {
    const { port, env } = await secureSite();
    const seen = new Set();
    const note = ({ method, url, headers }) => seen.add(`${method} ${url} ${headers["proxy-authorization"]}`);
    const proxy = createServer(
      (request, response) =>
        note(request) &&
        response.writeHead(200, { "Content-Type": "text/html" }).end(html(request.headers.host)),
    );
    proxy.on("connect", (request, socket) => {
      note(request);
      socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(connect(port, "127.0.0.1").on("error", () => {})).pipe(socket);
    });
    const address = `http://me:p%40ss@127.0.0.1:${await listening(proxy)}`;
    const results = await Promise.all([
      crawlCli(`http://plain.test:${port}`, { ...env, http_proxy: address }),
      crawlCli(`https://secure.test:${port}`, { ...env, HTTPS_PROXY: address }),
    ]);
    expect(results.map(({ stdout, stderr }) => stderr || JSON.parse(stdout).pages)).toEqual([1, 3]);
    const credentials = `Basic ${btoa("me:p@ss")}`;
    expect(seen).toContain(`GET http://plain.test:${port}/ ${credentials}`);
    expect(seen).toContain(`CONNECT secure.test:${port} ${credentials}`);
  });

  test("no_proxy takes names, suffixes, ports and ranges", () => {
    const proxyFor = proxyChooser({
      all_proxy: "proxy.test:3128",
      NO_PROXY: ".a.test, b.test:81,127.1.0.0/16,::1",
    });
    const direct = (host) => proxyFor(`http://${host}/`) === undefined;
    expect(["a.test", "x.a.test", "b.test:81", "127.1.2.3", "[::1]"].filter((host) => !direct(host))).toEqual(
      [],
    );
    expect(["xa.test", "b.test", "127.2.0.1"].filter(direct)).toEqual([]);
    expect(() => proxyChooser({ https_proxy: "socks5://me:secret@proxy.test" })).toThrow(
      /^(?!.*secret).*https_proxy/,
    );
  });
});
