import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { HttpFetcher } from "#crawler/fetch/http-fetcher";

const sized = (body) => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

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
      fetcher.disconnect(site, "now");
      server.close();
    });
    const get = async (path) => {
      const request = { url: site + path, addresses: ["127.0.0.1"], headers: [], bodyLimit: () => 2 ** 24 };
      const result = await fetcher.fetch(request);
      return result.outcome ?? `${result.body}`;
    };
    return { get, sockets, disconnect: (when) => fetcher.disconnect(site, when) };
  }

  test("requests share as many as are allowed, and each gets its own body", async () => {
    const bodyOf = (path) => path.repeat(700_000);
    const { get, sockets } = await setup((path) => sized(bodyOf(path)), { connections: 2 });
    const paths = ["/a", "/b", "/c", "/d", "/e"];
    const bodies = await Promise.all(paths.map(get));
    expect(paths.filter((path, index) => bodies[index] !== bodyOf(path))).toEqual([]);
    expect(sockets).toHaveLength(2);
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
    const { get, sockets, disconnect } = await setup((path) => sleep(20, sized(path)));
    await get("/first");
    const closed = new Promise((resolve) => sockets[0].on("close", resolve));
    const both = Promise.all([get("/a"), get("/b")]);
    disconnect(when);
    expect(await both).toEqual(results);
    await closed;
  });
});
