import { once } from "node:events";
import { connect, createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { redirectTarget } from "#crawler/fetch/fetcher";
import { contentType, mimeType } from "#page/headers";
import { crawlSetup } from "../../support/crawling";
import { html } from "../../support/simulated-web";
import { sloppyResponse, sloppyResponses } from "../../support/sloppy-responses";
import { certificate, fetching, listening, NO_PROXIES, onRequests, rawSite } from "../../support/sockets";

const RESPONSES = sloppyResponses(200);
const OK = "HTTP/1.1 200 OK\r\n";
const sized = (body) => `${OK}Content-Length: ${body.length}\r\n\r\n${body}`;
const answerById = (path, socket) => socket.end(RESPONSES[path.split("/").at(-1)].bytes);

/** The body of a whole page, the target of a redirect, or null. */
function pageIn(result, url) {
  if (result.status === 302) return redirectTarget(result, url) === undefined ? null : "redirect";
  const isPage = result.status >= 200 && result.status < 300 && result.truncated === undefined;
  return isPage ? Buffer.from(result.body).toString("latin1") : null;
}

function pageMeant({ body, isCut, isError, locations }) {
  return locations.length > 0 ? "redirect" : isCut || isError ? null : body;
}

/** The quirks of the responses that are read wrongly, among every `step`th. */
async function misread(get, site, step = 1) {
  const wrong = [];
  for (const [id, response] of RESPONSES.entries()) {
    if (id % step !== 0) continue;
    const url = `${site}/${id}`;
    if (pageIn(await get(url), url) !== pageMeant(response)) wrong.push(response.quirks.join(" + "));
  }
  return wrong;
}

/** The result of a fetch that is answered with these bytes, and then the end of the connection. */
async function fetched(bytes) {
  return fetching()(`${await rawSite((_, socket) => socket.end(bytes, "latin1"))}/`);
}

describe("every page that came whole is read, and no other is taken for whole", () => {
  function useProxy(name, port) {
    for (const [each, value] of Object.entries({ ...NO_PROXIES, [name]: `127.0.0.1:${port}` }))
      vi.stubEnv(each, value);
    onTestFinished(() => void vi.unstubAllEnvs());
  }

  test("directly", async () => {
    expect(await misread(fetching(), await rawSite(answerById))).toEqual([]);
  });

  test("through a proxy", async () => {
    useProxy("http_proxy", await listening(createServer(onRequests(answerById))));
    expect(await misread(fetching(), "http://plain.test")).toEqual([]);
  });

  test("over TLS, through a tunnel whose proxy is sloppy too", async () => {
    const port = await listening(createTlsServer(certificate(), onRequests(answerById)));
    const proxy = createServer({ noDelay: true }, (socket) =>
      socket.once("data", () => {
        socket
          .on("error", () => {})
          .write("HTTP/1.1 100 Wait\n\nhttp/1.0 200\nno colon\nContent-Length: 9\n\n");
        socket.pipe(connect({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {})).pipe(socket);
      }),
    );
    useProxy("https_proxy", await listening(proxy));
    expect(await misread(fetching({ insecure: true }), "https://secure.test", 7)).toEqual([]);
  });

  test("wherever the network divides the bytes", async () => {
    let pieces = [];
    const site = await rawSite(async (_, socket) => {
      for (const piece of pieces.filter(({ length }) => length > 0)) {
        socket.write(piece);
        // The client reads the piece in the next turn of the event loop.
        for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
      }
      socket.end();
    });
    const get = fetching();
    const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 90 })), {
      maxLength: 40,
      size: "max",
    });
    const property = fc.asyncProperty(fc.constantFrom(...RESPONSES), sizes, async (response, lengths) => {
      let rest = response.bytes;
      pieces = [...lengths, rest.length].map((length) => {
        const piece = rest.subarray(0, length);
        rest = rest.subarray(length);
        return piece;
      });
      expect(pageIn(await get(`${site}/`), site)).toBe(pageMeant(response));
    });
    await fc.assert(property, { numRuns: 200 });
  });
});

describe("a part is not the whole", () => {
  test.each([
    ["with a length", ["gzip"]],
    ["in chunks", ["chunks with LF alone"]],
    ["in gzip without a length", ["no length", "gzip"]],
    ["in zstd without a length", ["no length", "zstd"]],
  ])("wherever a response %s is cut", async (_, quirks) => {
    const { bytes, body } = sloppyResponse(quirks);
    const site = await rawSite((path, socket) => socket.end(bytes.subarray(0, Number(path.slice(1)))));
    const get = fetching();
    const wrong = [];
    for (let length = 0; length < bytes.length; length += length < 130 ? 1 : 7) {
      if (![null, body].includes(pageIn(await get(`${site}/${length}`)))) wrong.push(length);
    }
    expect(wrong).toEqual([]);
  });

  test.each([
    ["with its last bytes", (reset) => reset()],
    ["later", (reset) => setTimeout(reset, 20)],
  ])("a body without a length is cut by a reset that comes %s", async (_, when) => {
    const site = await rawSite((_, socket) => {
      socket.write(`${OK}Connection: close\r\n\r\nhalf`);
      when(() => socket.resetAndDestroy());
    });
    expect(await fetching()(`${site}/`)).toMatchObject({ status: 200, truncated: "disconnect" });
  });

  test.each([
    ["HTT", "connection-failed"],
    [`${OK}Content-Type: text/html\r\n`, "connection-failed"],
    ["HTTP/1.1 302 Found\r\nLocation: /hal", "connection-failed"],
    [`${OK}Content-Length: 9\r\n\r\n`, "connection-failed"],
    [`${OK}Transfer-Encoding: chunked\r\n\r\n<html>\n`, "bad-response"],
    ["\x15\x03\x03\x00\x02\x02\x32", "bad-response"],
  ])("%j is no response", async (bytes, outcome) => {
    expect(await fetched(bytes)).toMatchObject({ outcome });
  });

  test("a robots.txt that is cut keeps the crawl from the site", async () => {
    const { web, crawl } = await crawlSetup({ sockets: true });
    const rules = "User-agent: *\nDisallow: /a\n";
    const cuts = [
      (socket) => socket.write(`${OK}Connection: close\r\n\r\n${rules}`, () => socket.resetAndDestroy()),
      (socket) => socket.end(`HTTP/1.1 206 Part\r\nContent-Range: bytes 0-26/99\r\n\r\n${rules}`),
      (socket) => socket.end(`${OK}Content-Encoding: gzip\r\n\r\n\x1f\x8b\x08\0\0\0\0\0\0\x03`, "latin1"),
    ];
    const sites = [];
    for (const cut of cuts)
      sites.push(
        await web.serve({ "/robots.txt": { wire: ({ socket }) => cut(socket) }, "/": html("Home") }),
      );
    expect((await crawl(sites)).outcomes).toEqual({ "robots-unreachable": 3 });
  });
});

describe("heads", () => {
  test("headers are kept in order, with their odd bytes", async () => {
    const lines = [
      "Set-Cookie: a=\x01",
      "no colon",
      "x-A : \xc3\xa0 ",
      "X-B: \xe9",
      "\tfolded",
      "X-C: a\0b",
      "X-C:",
    ];
    expect((await fetched(`HTTP/1.1 200 OK\n${lines.join("\n")}\n\ntext`)).headers).toEqual([
      ["Set-Cookie", "a=\x01"],
      ["x-A", "à"],
      ["X-B", "é folded"],
      ["X-C", "a b"],
      ["X-C", ""],
    ]);
  });

  test("a cookie's bytes are at hand, whatever its text", async () => {
    const head = `${OK}Set-Cookie: a=\xe9\r\nSet-Cookie: b=\xc3\xa9\r\nContent-Length: 0\r\n\r\n`;
    const { headers, rawHeaders } = await fetched(head);
    expect([headers, rawHeaders].map(([a, b]) => a[1] + b[1])).toEqual(["a=éb=é", "a=\xe9b=\xc3\xa9"]);
  });

  test.each([
    ["/caf\xe9?\xe0", "/caf%E9?%E0"],
    ["/caf\xc3\xa9?\xc3\xa0", "/caf%C3%A9?%C3%A0"],
    ["/\xc3\xa9\xe9", "/%C3%A9%E9"],
  ])("the Location %j asks for its very bytes", async (location, path) => {
    for (const end of ["\r\n", "\n"]) {
      const head = ["HTTP/1.1 302 Found", `Location: ${location}`, "Content-Length: 0", end].join(end);
      expect(redirectTarget(await fetched(head), "http://a.test/")).toBe(`http://a.test${path}`);
    }
  });

  test.each([
    [["text/plain", "Text/HTML"], "text/html", "Text/HTML"],
    [["text/html;charset=gbk", "text/html"], "text/html", "text/html;charset=gbk"],
    [["text/plain;charset=gbk, text/html"], "text/html", "text/html"],
    [['text/html;a=",text/css"', "*/*", ""], "text/html", 'text/html;a=",text/css"'],
  ])("the types %j mean %s", (values, essence, type) => {
    const headers = values.map((value) => ["Content-Type", value]);
    expect([mimeType(headers), contentType(headers)]).toEqual([essence, type]);
  });

  test.each([
    ["HTTP/1.1 304 Same\r\nContent-Length: 9\r\n\r\n", 304, ""],
    ["HTTP/1.0 404 Not Found\r\n", 404, ""],
    ["HTTP/1.1 302 Found\r\nLocation: /a\r\nContent-Length: 9\r\n\r\n", 302, ""],
    ["HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n<p>plain", 200, "<p>plain"],
    [`${OK}Transfer-Encoding: gzip\r\n\r\n${gzipSync("text").toString("latin1")}`, 200, "text"],
    ["HTTP/1.1 999 Denied\r\nHead: e30=\r\nContent-Length: 2\r\n\r\nno", 999, "no"],
    ["short", 200, "short"],
  ])("%j has the status %i", async (bytes, status, body) => {
    const result = await fetched(bytes);
    expect([result.status, Buffer.from(result.body).toString()]).toEqual([status, body]);
  });

  test("a sloppy 404 for robots.txt allows the site, and its sloppy page is stored", async () => {
    const { store, crawl } = await crawlSetup({ sockets: true });
    const odd = "Set-Cookie: a=\x01\nno colon\nX-Robots-Tag: noarchive\nX-Robots-Tag: nofollow\n";
    const site = await rawSite((path, socket) =>
      socket.end(`HTTP/1.0 ${path === "/" ? 200 : 404}\n${odd}\n${html("Home", "/a")}`),
    );
    expect((await crawl(site)).outcomes).toEqual({ stored: 1, nofollow: 1 });
    expect((await (await store.snapshot()).get(`${site}/`)).headers[0]).toEqual(["Set-Cookie", "a=\x01"]);
  });
});

describe("a connection that is kept", () => {
  test("carries sloppy and sound responses in turn", async () => {
    const sockets = new Set();
    const answers = {
      "/sound": sized("/sound"),
      "/lf": "HTTP/1.1 200 OK\nContent-Length: 3\nContent-Length: 3\n\n/lf",
      "/chunks": `${OK}Transfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n7 \n/chunks\n0\nA: b\n\n`,
      "/blank": `\r\n${sized("/blank")}`,
    };
    const site = await rawSite((path, socket) => sockets.add(socket) && socket.write(answers[path]));
    const get = fetching();
    const paths = [...Object.keys(answers), ...Object.keys(answers)];
    for (const path of paths) expect(pageIn(await get(site + path))).toBe(path);
    expect(sockets.size).toBe(1);
  });

  test("is closed when more comes than was asked for", async () => {
    let closed = Promise.resolve();
    const site = await rawSite((path, socket) => {
      closed = once(socket, "close");
      socket.write(sized(path) + sized("another page"));
    });
    const get = fetching();
    expect([pageIn(await get(`${site}/a`)), pageIn(await get(`${site}/b`))]).toEqual(["/a", "/b"]);
    await closed;
  });

  test.each(["the rest of the first page</html>", 'http://a.test/">rest</a>\n\n'])(
    "does not take %j for the next page",
    async (rest) => {
      const site = await rawSite((path, socket) =>
        path === "/a" ? socket.write(sized("/a")) : socket.end(rest),
      );
      const get = fetching();
      await get(`${site}/a`);
      expect(await get(`${site}/b`)).toMatchObject({ outcome: "connection-failed" });
    },
  );
});
