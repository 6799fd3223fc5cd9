// How much of a server its clients may take.
import { get } from "node:http";
import { connect } from "node:net";
import { expect, onTestFinished, vi } from "vitest";
import { RateLimiter, SHARED_LIMITS } from "#distribution/server/access/rate-limiter";
import { capture } from "../support/captures";
import { message } from "../support/formats";
import { capProcess } from "../support/memory-cap";
import { served, serveProcess } from "../support/served";
import { times } from "./support/inputs";
import { limit } from "./support/limit";
import { streamSocket } from "./support/servers";
import { stopClocks } from "./support/time";

const PAGES = [capture("http://a.test/", "text")];
const OPEN = message({ type: "open", options: { resumable: false }, credit: 0 });

/** Makes `count` attempts, a hundred at a time, and counts their results. */
async function countOutcomes(count, attempt) {
  const counts = {};
  for (let done = 0; done < count; done += 100) {
    for (const result of await Promise.all(times(Math.min(100, count - done), attempt)))
      counts[result] = (counts[result] ?? 0) + 1;
  }
  return counts;
}

const openStreams = ({ url }, count) =>
  countOutcomes(count, async () => {
    const { socket, refused = "open" } = await streamSocket(url);
    socket?.send(OPEN);
    return refused;
  });

limit("Open streams of one token or address (`--max-streams`)", {
  given: async () => [await served(PAGES, { public: true, limits: { maxRate: 1e6 } }), await served(PAGES)],
  async under([shared, own]) {
    expect([await openStreams(shared, 128), await openStreams(own, 256)]).toEqual([
      { open: 128 },
      { open: 256 },
    ]);
  },
  async over(servers) {
    for (const server of servers) expect(await openStreams(server, 500)).toEqual({ 429: 500 });
  },
});

limit("Open streams of a server", {
  given: () => served(PAGES, { limits: { maxStreams: 1e6 } }),
  under: async (server) => expect(await openStreams(server, 1024)).toEqual({ open: 1024 }),
  async over(server) {
    expect(await openStreams(server, 2000)).toEqual({ 429: 2000 });
    expect(await (await fetch(`${server.url}/v1/stream`)).json()).toMatchObject({ code: "too_many_streams" });
  },
});

const requests = ({ url }, count) =>
  countOutcomes(
    count,
    () => new Promise((resolve) => get(`${url}/v1/snapshots`, (reply) => resolve(reply.resume().statusCode))),
  );

limit("Requests of one token or address (`--max-rate`)", {
  given: () => served(PAGES, { public: true }),
  async under(shared) {
    stopClocks("performance");
    expect(await requests(shared, 500)).toEqual({ 200: 500 });
    expect(await requests(await served(PAGES), 600)).toEqual({ 200: 600 });
  },
  async over(shared) {
    vi.advanceTimersByTime(1000);
    expect(await requests(shared, 2500)).toEqual({ 200: 500, 429: 2000 });
  },
});

// The limiter is told of the bytes, in place of sending gigabytes.
limit("Bandwidth of one token or address (`--max-bandwidth`)", {
  given: () => new RateLimiter(SHARED_LIMITS),
  under(limiter) {
    stopClocks("performance");
    expect(limiter.spend(125e6)).toBe(0);
    expect(limiter.spend(10 * 125e6)).toBe(10_000);
    limiter.admit();
  },
  over(limiter) {
    expect(limiter.spend(90 * 125e6)).toBe(100_000);
    vi.advanceTimersByTime(89_000);
    expect(() => limiter.admit()).toThrow("125.0 MB a second");
    vi.advanceTimersByTime(1000);
    limiter.admit();
  },
});

/** Connections that each make a request and stay open. They end by a reset, which leaves no port in use. */
const connections = ({ url, sockets }, count) =>
  countOutcomes(count, () => {
    const socket = connect(new URL(url).port, "127.0.0.1").on("error", () => {});
    sockets.push(socket);
    socket.write("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
    return new Promise((resolve) =>
      socket.on("data", () => resolve("answered")).on("close", () => resolve("closed")),
    );
  });

// The server has a process of its own, so that neither needs 20,000 descriptors.
limit("Connections of a server", {
  async given() {
    const sockets = [];
    const server = await serveProcess((await served(PAGES)).repo);
    onTestFinished(() => {
      for (const socket of sockets) if (!socket.destroyed) socket.resetAndDestroy();
    });
    return { ...server, sockets };
  },
  under: async (server) => expect(await connections(server, 10_000)).toEqual({ answered: 10_000 }),
  async over(server) {
    capProcess(server.child.pid, 64);
    expect(await connections(server, 10_000)).toEqual({ closed: 10_000 });
    server.sockets[0].resetAndDestroy();
    await expect.poll(() => connections(server, 1)).toEqual({ answered: 1 });
  },
});
