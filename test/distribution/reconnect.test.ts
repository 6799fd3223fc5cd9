// How long the SDK waits for a server. The clock moves only when a connection is tried, so the machine's speed plays no part.
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { connect } from "#distribution/client/index";
import { toProblem } from "#distribution/protocol/problem";
import { startServer } from "#distribution/server/server";
import { WebBaseError } from "#runtime/errors";
import { collect, served } from "../support/served";
import { corpus, meteredProxy, PATIENTLY, sortedUrls } from "./corpus";

const PAGES = corpus(5, 10);

/** Each attempt to connect takes a second, up to `seconds`. Then the clock stops and the result resolves. */
function secondPerAttempt(seconds) {
  let now = performance.now();
  let attempts = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  return new Promise((resolve) => {
    const onAttempt = () => {
      if (++attempts > seconds) resolve("still trying");
      else now += 1000;
    };
    subscribe("net.client.socket", onAttempt);
    onTestFinished(() => {
      unsubscribe("net.client.socket", onAttempt);
      clock.mockRestore();
    });
  });
}

/** A server that stops listening at its first request, which it leaves to `answer`. */
async function dyingServer(answer) {
  const server = createServer((_, response) => {
    server.close();
    answer(response.setHeader("connection", "close"));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const reader = connect(`http://127.0.0.1:${port}`);
  onTestFinished(() => reader.close());
  return { server, port, reader };
}

const READS = {
  "a stream": (reader) => collect(reader.stream()),
  async "a group member"(reader) {
    const pages = [];
    for await (const batch of reader.group("g")) {
      pages.push(...(await collect(batch)));
      await batch.ack();
    }
    return pages;
  },
};

const DRAINING = JSON.stringify(toProblem(new WebBaseError("unavailable", "server_draining", "stopping")));
const CONTACTS = {
  "its first request was cut off": () => dyingServer((response) => response.destroy()),
  "its first request met a server that was stopping": () =>
    dyingServer((response) => response.writeHead(503).end(DRAINING)),
  async "only an earlier call was answered"() {
    const contact = await dyingServer((response) => response.end("{}"));
    await contact.reader.status();
    return contact;
  },
};

for (const [who, read] of Object.entries(READS)) {
  test.each(Object.keys(CONTACTS))(`${who} waits for a restart when %s`, async (when) => {
    const { local } = await served(PAGES);
    const { port, reader } = await CONTACTS[when]();
    const waited = secondPerAttempt(3);
    const pages = read(reader);
    expect(await Promise.race([waited, pages])).toBe("still trying");
    const restarted = await startServer(local, { port });
    onTestFinished(() => restarted.close());
    expect(sortedUrls(await pages)).toEqual(sortedUrls(PAGES));
  });

  test(`${who} gives up within seconds on an address that never answered`, async () => {
    const { server, reader } = await dyingServer(() => {});
    await once(server.close(), "close");
    const outcome = Promise.race([secondPerAttempt(3), read(reader)]);
    await expect(outcome).rejects.toMatchObject({ code: "connection_failed" });
  });
}

test("a request is sent again if the server closes its kept connection", async () => {
  const used = new Set();
  const server = createServer(({ socket }, response) => {
    if (used.has(socket)) socket.destroy();
    else response.end(`{"connections": ${used.add(socket).size}}`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const reader = connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => reader.close().then(() => void server.close()));
  expect([await reader.status(), await reader.status()]).toEqual([{ connections: 1 }, { connections: 2 }]);
});

test("a stream whose request came after the server stopped waiting for it is tried again", async () => {
  const { url } = await served(PAGES);
  const proxy = await meteredProxy(url, 0);
  const reader = connect(proxy.url);
  const timers = vi.spyOn(globalThis, "setTimeout");
  const start = performance.now();
  const clock = vi.spyOn(performance, "now").mockReturnValue(start);
  onTestFinished(() => {
    vi.restoreAllMocks();
    return reader.close();
  });
  const pages = collect(reader.stream());
  // The server has accepted the connection, and the proxy holds back its answer until the server's timer has fired.
  const waits = () => timers.mock.calls.filter(([, ms]) => ms === 10_000);
  await vi.waitFor(() => expect(waits()).toHaveLength(1), PATIENTLY);
  waits()[0][0]();
  clock.mockReturnValue(start + 10_001);
  proxy.allow(Number.POSITIVE_INFINITY);
  expect(sortedUrls(await pages)).toEqual(sortedUrls(PAGES));
  expect(waits()).toHaveLength(2);
});
