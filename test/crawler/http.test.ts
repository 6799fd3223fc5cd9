import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { BadResponse } from "#crawler/network/http/failure";
import { MAX_HEAD_BYTES, ResponseParser } from "#crawler/network/http/response-parser";
import { HttpFetcher } from "#crawler/network/http-fetcher";

const numRuns = Number(process.env.FUZZ_RUNS ?? 300);
const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const sized = (body, more = "") => `${OK}${more}Content-Length: ${body.length}\r\n\r\n${body}`;

/** Parses the text in pieces of these sizes, from a buffer that is overwritten after each. */
function parse(text, sizes = [text.length]) {
  const seen = { body: "" };
  const parser = new ResponseParser({
    head: (status, headers) => Object.assign(seen, { status, headers }),
    data(bytes) {
      seen.body += bytes.toString("latin1");
    },
  });
  try {
    for (let at = 0, turn = 0; at < text.length; turn++) {
      const piece = Buffer.from(text.slice(at, at + sizes[turn % sizes.length]), "latin1");
      parser.push(piece);
      at += piece.fill("#").length;
    }
    parser.end();
  } catch (error) {
    if (!(error instanceof BadResponse)) throw error;
    return { bad: error.message };
  }
  return { ...seen, complete: parser.isComplete, reusable: parser.isComplete && parser.keepsAlive };
}

describe("the HTTP/1.1 parser", () => {
  const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

  test.each([
    [sized("hello"), { body: "hello", reusable: true }],
    [sized("hello", "Connection: Close\r\n"), { complete: true, reusable: false }],
    [sized("hello", "Content-Length: 5\r\n"), { body: "hello", reusable: true }],
    [`${sized("hello")}more`, { body: "hello", complete: true, reusable: false }],
    [`\r\nHTTP/1.1 100 Continue\r\n\r\n${sized("")}`, { status: 200, reusable: true }],
    ["HTTP/1.1 304 Same\r\nContent-Length: 9\r\n\r\n", { status: 304, reusable: true }],
    ["HTTP/1.0 200\r\nContent-Length: 1\r\n\r\nx", { complete: true, reusable: false }],
    ["HTTP/1.0 200\r\nConnection: Keep-Alive\r\nContent-Length: 1\r\n\r\nx", { reusable: true }],
    [`${OK}\r\nto the end`, { body: "to the end", complete: true, reusable: false }],
    ["HTTP/1.1 200 OK\nA : b\n c\nno header\n\nx", { headers: [["A", "b c"]], body: "x" }],
    [`${CHUNKED}2;x=y\r\nhe\r\n003\nllo\n0\r\nA: b\r\n\r\n`, { body: "hello", reusable: true }],
    [
      `${OK}Content-Length: 1\r\n${CHUNKED.slice(OK.length)}2\r\nhi\r\n0\r\n\r\n`,
      { body: "hi", reusable: false },
    ],
    [`${CHUNKED}2\r\nhe\r\n`, { body: "he", complete: false }],
    [sized("hello").slice(0, -1), { body: "hell", complete: false }],
    ["HTTP/1.1 2", { complete: false }],
    [sized("hello", "Content-Length: 6\r\n"), { bad: "its Content-Length is not one number" }],
    [`${OK}Content-Length: -1\r\n\r\n`, { bad: "its Content-Length is not one number" }],
    [`${CHUNKED}1\r\nhe\r\n`, { bad: "a chunk is longer than its size" }],
    [`${CHUNKED}<html>\r\n`, { bad: "a chunk has no size" }],
    ["HTTP/1.1 101 Switching\r\n\r\n", { bad: "it switches to another protocol" }],
    ["<html>", { bad: "it has no status line" }],
  ])("%j", (text, expected) => {
    expect(parse(text)).toMatchObject(expected);
    expect(parse(text, [1])).toMatchObject(expected);
  });

  test("a head, or a line of a chunked body, may have 64 KiB", () => {
    const head = (bytes) => `${`${OK}A: `.padEnd(bytes - 4, "x")}\r\n\r\n`;
    expect(parse(head(MAX_HEAD_BYTES), [1000]).status).toBe(200);
    for (const text of [head(MAX_HEAD_BYTES + 1), OK.padEnd(2 ** 24, "x"), CHUNKED.padEnd(2 ** 24, "0")])
      expect(parse(text, [1000]).bad).toMatch(/over 64 KiB/);
  });

  test("a chunked body comes back whole, however it is cut", () => {
    const chunks = fc.array(
      fc.uint8Array({ minLength: 1, maxLength: 50 }).map((bytes) => String.fromCharCode(...bytes)),
    );
    fc.assert(
      fc.property(chunks, cuts, (parts, sizes) => {
        const framed = [...parts, ""].map((part) => `${part.length.toString(16)}\r\n${part}\r\n`);
        expect(parse(CHUNKED + framed.join(""), sizes)).toMatchObject({
          body: parts.join(""),
          reusable: true,
        });
      }),
      { numRuns },
    );
  });
});

describe("connections", () => {
  /** A server that gives `answer(path, socket)`, and a way to fetch from it. */
  async function setup(answer, limits = {}) {
    const sockets = [];
    const server = createServer((socket) => {
      sockets.push(socket.on("error", () => {}));
      socket.on("data", async (request) =>
        socket.write((await answer(`${request}`.split(" ")[1], socket)) ?? ""),
      );
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const site = `http://site.test:${server.address().port}`;
    const fetcher = new HttpFetcher({ timeoutMs: 20_000, connections: 1, ...limits });
    onTestFinished(() => {
      fetcher.hangUp(site, "now");
      server.close();
    });
    const get = async (path) => {
      const request = { url: site + path, addresses: ["127.0.0.1"], headers: [], bodyLimit: () => 2 ** 24 };
      const result = await fetcher.fetch(request);
      return result.outcome ?? `${result.body}`;
    };
    return { get, sockets, hangUp: (when) => fetcher.hangUp(site, when) };
  }

  test("requests share as many as are allowed, and each gets its own body", async () => {
    const bodyOf = (path) => path.repeat(700_000);
    const { get, sockets } = await setup((path) => sized(bodyOf(path)), { connections: 2 });
    const paths = ["/a", "/b", "/c", "/d", "/e"];
    const bodies = await Promise.all(paths.map(get));
    expect(paths.filter((path, index) => bodies[index] !== bodyOf(path))).toEqual([]);
    expect(sockets).toHaveLength(2);
  });

  test("what comes unasked is never taken for the next response", async () => {
    const { get, sockets } = await setup((path) => sized(path) + (path === "/a" ? sized("stray") : ""));
    expect([await get("/a"), await get("/b")]).toEqual(["/a", "/b"]);
    sockets[1].write(sized("stray"));
    await once(sockets[1], "close");
    expect(await get("/c")).toBe("/c");
  });

  test("one is closed before the time that its server names", async () => {
    const { get, sockets } = await setup((path) => sized(path, "Keep-Alive: timeout=2\r\n"));
    await get("/a");
    await get("/b");
    await once(sockets[0], "close");
    expect([await get("/c"), sockets.length]).toEqual(["/c", 2]);
  });

  test("a late answer is not taken for the next request's", async () => {
    const late = (path) => sleep(path === "/slow" ? 1200 : 0, sized(path));
    const { get } = await setup(late, { timeoutMs: 1000 });
    expect([await get("/slow"), await get("/next")]).toEqual(["timeout", "/next"]);
  });

  test.each([
    ["now", ["connection-failed", "connection-failed"]],
    ["when-idle", ["/a", "/b"]],
  ])("hanging up %s closes them", async (when, results) => {
    const { get, sockets, hangUp } = await setup((path) => sleep(20, sized(path)));
    await get("/first");
    const closed = new Promise((resolve) => sockets[0].on("close", resolve));
    const both = Promise.all([get("/a"), get("/b")]);
    hangUp(when);
    expect(await both).toEqual(results);
    await closed;
  });
});
