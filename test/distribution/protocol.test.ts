// The wire protocol, spoken by hand from docs/formats/protocol.md: as a client to our server, and as a server to our SDK.
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { decode, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { connect } from "#distribution/client/index";
import { formatCursor, parseCursor } from "#distribution/protocol/cursor";
import { Frame } from "#distribution/server/streams/multicast";
import { Block, encodeBlock } from "#page/block";
import { decodeRecords, encodeRecords } from "#page/record-codec";
import { checkShape } from "#runtime/msgpack-shape";
import { capture } from "../support/captures";
import { message } from "../support/formats";
import { collect, served } from "../support/served";
import { corpus, heavyCorpus, meteredProxy, metric, PATIENTLY, sortedUrls } from "./corpus";

const RUNS = { numRuns: Number(process.env.FUZZ_RUNS ?? 300) };

async function rawClient(url) {
  const socket = new WebSocket(`${url}/v1/stream`, "webbase.v1");
  const received = [];
  socket.on("error", () => {});
  socket.on("message", (data) => {
    const end = 4 + data.readUInt32LE(0);
    received.push({ ...decode(data.subarray(4, end)), block: data.subarray(end), length: data.length });
  });
  const closed = new Promise((resolve) => socket.on("close", resolve));
  await once(socket, "open");
  onTestFinished(() => socket.terminate());
  return { socket, received, closed };
}

test("the server sends only against credit", async () => {
  const pages = heavyCorpus(24);
  const { socket, received } = await rawClient((await served(pages)).url);
  socket.send(message({ type: "open", options: {}, credit: 2000 }));
  await vi.waitFor(() => expect(received).toHaveLength(2), PATIENTLY);
  await sleep(100);
  expect(received.map(({ type }) => type)).toEqual(["start", "pages"]);
  socket.send(message({ type: "credit", bytes: 2 ** 30 }));
  await vi.waitFor(
    () => expect(received.at(-1)).toMatchObject({ type: "end", count: 24, last: true }),
    PATIENTLY,
  );
  const records = received.slice(1, -1).flatMap(({ block, indexes }) => new Block(block).captures(indexes));
  expect(sortedUrls(records)).toEqual(sortedUrls(pages));
});

test("a malformed message closes its own connection and no other", async () => {
  const { url, remote } = await served(corpus(30));
  const bystander = remote.stream({ follow: true });
  collect(bystander).catch(() => {});
  const open = message({ type: "open", options: { follow: true }, credit: 0 });
  const nested = Buffer.from("dcffff".repeat(80_000), "hex");
  const cases = [
    [["hello"], "protocol_error"],
    [[Buffer.alloc(0)], "protocol_error"],
    [[message([1, 2])], "protocol_error"],
    [[message(nested)], "protocol_error"],
    [[message({ type: "credit", bytes: 1 })], "protocol_error"],
    [[open, open], "protocol_error"],
    [[open, message({ type: "credit", bytes: -1 })], "protocol_error"],
    [[message({ type: "open", options: { sites: [{}] }, credit: 1 })], "invalid_option"],
    [[open, ...Array(5000).fill(message({ type: "credit", bytes: 0 }))], "too_many_messages"],
  ];
  for (const [messages, code] of cases) {
    const { socket, received, closed } = await rawClient(url);
    for (const each of messages) socket.send(each);
    await closed;
    expect(received.at(-1).problem.code).toBe(code);
  }
  const large = await rawClient(url);
  large.socket.send(Buffer.alloc(2 ** 20));
  expect(await large.closed).toBe(1009);
  await vi.waitFor(() => expect(bystander.summary?.count).toBe(30), PATIENTLY);
  expect(bystander.progress.reconnects).toBe(0);
  await vi.waitFor(async () => expect(await metric(url, "open_streams")).toBe(1), PATIENTLY);
});

test("eight clients share reads and frames, and a stalled one holds up nobody", async () => {
  const pages = heavyCorpus(240);
  const { url, remote, store } = await served(pages);
  const reads = store.counters.blockReads;
  const written = vi.spyOn(Frame.prototype, "writeTo");
  onTestFinished(() => written.mockRestore());
  // A lone stream keeps nothing for others, so two begin before any gets far.
  const [stalled, waiting] = [await rawClient(url), await rawClient(url)];
  for (const { socket } of [stalled, waiting])
    socket.send(message({ type: "open", options: {}, credit: 2000 }));
  await vi.waitUntil(() => stalled.received.length + waiting.received.length === 4, PATIENTLY);
  stalled.socket.send(message({ type: "credit", bytes: 2 ** 40 }));
  stalled.socket.pause();
  const streams = await Promise.all(
    Array.from({ length: 8 }, () => collect(remote.stream(), ({ url }) => ({ url }))),
  );
  for (const each of streams) expect(sortedUrls(each)).toEqual(sortedUrls(pages));
  const blocks = 240 / 4;
  expect(store.counters.blockReads - reads).toBeLessThanOrEqual(blocks);
  // Every client was sent each block, and all got it from the same frame object.
  const frames = written.mock.contexts.filter(({ length }) => length > 64 * 1024);
  expect(frames.length).toBeGreaterThanOrEqual(8 * blocks);
  expect(new Set(frames).size).toBe(blocks);
  expect(await metric(url, "frames_encoded_total")).toBe(blocks);
  expect(await metric(url, "streamed_pages_total")).toBeLessThan(9 * 240);
});

test("the SDK notices a silent peer, and resumes by itself", async () => {
  const pages = heavyCorpus(24);
  const proxy = await meteredProxy((await served(pages)).url, 600_000);
  const base = connect(proxy.url, { heartbeatMs: 100 });
  const retried = [];
  const stream = base.stream({ onRetry: ({ message }) => retried.push(message) });
  const read = collect(stream);
  await vi.waitFor(
    () => expect(stream.progress).toMatchObject({ count: 8, reconnects: expect.toSatisfy((n) => n > 0) }),
    PATIENTLY,
  );
  proxy.allow(Number.POSITIVE_INFINITY);
  expect(sortedUrls(await read)).toEqual(sortedUrls(pages));
  expect(retried[0]).toContain("no heartbeat");
});

const CURSOR_STATE = {
  repository: "0".repeat(12),
  request: "0".repeat(12),
  snapshot: 1,
  removals: 0,
  position: 0,
  count: 0,
  sum: 0n,
};
const START = message({ type: "start", cursor: formatCursor(CURSOR_STATE) });
const pagesMessage = (body, indexes = [0]) =>
  message(
    { type: "pages", indexes, positions: indexes.map((i) => i + 1) },
    encodeBlock([capture("https://a.example/", body)]),
  );

async function mockServer(messages, answer = (_, response) => response.end()) {
  const server = createServer(answer);
  const sockets = new WebSocketServer({ server }).on("connection", (socket) => {
    socket.on("error", () => {});
    for (const each of messages) socket.send(each);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate();
    server.close().closeAllConnections();
  });
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

test.each([
  [
    "a wrong digest",
    [
      START,
      pagesMessage("x"),
      message({ type: "end", cursor: "", snapshot: 1, count: 1, digest: "0".repeat(32) }),
    ],
    "digest_mismatch",
  ],
  ["a damaged block", [START, pagesMessage("x").fill(7, 60, 64)], "damaged_block"],
  ["an index outside the block", [START, pagesMessage("x", [3])], "protocol_error"],
  ["pages before the start", [pagesMessage("x")], "protocol_error"],
  ["a message over the limit", [START, Buffer.alloc(2e6)], "message_too_large"],
  ["a block that inflates past the limit", [START, pagesMessage(Buffer.alloc(2e6))], "message_too_large"],
])("the SDK refuses %s", async (_, messages, code) => {
  const base = connect((await mockServer(messages)).url, { maxMessageBytes: 1e6 });
  await expect(collect(base.stream())).rejects.toMatchObject({ code });
});

test("the SDK bounds an answer, and names a stranger and an absent server", async () => {
  const { server, url } = await mockServer([], ({ url }, response) =>
    response.end(url.includes("status") ? "<html>" : Buffer.alloc(2e6)),
  );
  const base = connect(url, { maxMessageBytes: 1e6, retryMs: 50 });
  await expect(base.get("https://a.example/")).rejects.toMatchObject({ code: "message_too_large" });
  await expect(base.status()).rejects.toMatchObject({ code: "protocol_error" });
  server.close().closeAllConnections();
  await expect(base.status()).rejects.toMatchObject({ code: "connection_failed" });
  await expect(collect(base.stream())).rejects.toMatchObject({ code: "connection_failed" });
  expect(() => connect(undefined)).toThrow("not a server's URL");
});

function mutations(bytes) {
  return fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { maxLength: 4 }).map((edits) => {
    const copy = Buffer.from(bytes);
    for (const [at, value] of edits) copy[at] = value;
    return copy;
  });
}

test("the shape check accepts what the encoder writes, and no prefix of a container", () => {
  fc.assert(
    fc.property(fc.jsonValue(), fc.uint8Array({ maxLength: 300 }), (value, binary) => {
      const bytes = Buffer.from(encode([value, binary, 1]));
      checkShape(bytes, 1e6);
      expect(() => checkShape(bytes.subarray(0, -1), 1e6)).toThrow(RangeError);
    }),
    RUNS,
  );
});

test("records read as the general decoder reads them", () => {
  const text = fc.oneof(
    fc.string({ unit: "grapheme", maxLength: 300, size: "max" }),
    fc.constantFrom("é", "Ã©", "text/html"),
  );
  const fields = fc.record({
    url: text,
    type: text,
    address: text,
    fetchedAt: fc.oneof(
      fc.date({ noInvalidDate: true }).map(Number),
      fc.integer({ min: -70_000, max: 300 }),
      fc.constant(1.5),
    ),
    size: fc.nat(),
  });
  const rowsOf = (records) =>
    records.map(({ url, fetchedAt, status, type, size, address }) => [
      url,
      fetchedAt,
      status,
      type,
      size,
      address,
    ]);
  const base = capture("https://a.example/", "x");
  fc.assert(
    fc.property(fc.array(fields, { maxLength: 20 }), (rows) => {
      const bytes = Buffer.from(encodeRecords(rows.map((row) => ({ ...base, ...row }))));
      expect(rowsOf(decodeRecords(bytes))).toEqual(decode(bytes).map((row) => [...row.slice(0, 5), row[7]]));
    }),
    RUNS,
  );
  fc.assert(
    fc.property(mutations(Buffer.from(encodeRecords([base, base]))), (bytes) => {
      try {
        for (const record of decodeRecords(bytes)) expect(record.digest).toHaveLength(20);
      } catch (error) {
        expect(error.message).toMatch(/record|expected/);
      }
    }),
    RUNS,
  );
});

test("a cursor survives printing, and no alteration", () => {
  const state = fc.record({
    snapshot: fc.nat(),
    since: fc.option(fc.nat(), { nil: undefined }),
    position: fc.oneof(fc.maxSafeNat(), fc.constant("end")),
    count: fc.nat(),
    sum: fc.bigInt(0n, 2n ** 128n - 1n),
  });
  fc.assert(
    fc.property(state, fc.nat(), fc.string({ maxLength: 2 }), (fields, at, insert) => {
      const cursor = formatCursor({ ...CURSOR_STATE, ...fields });
      expect(parseCursor(cursor)).toEqual({ ...CURSOR_STATE, ...fields });
      const altered = cursor.slice(0, at % cursor.length) + insert + cursor.slice((at % cursor.length) + 1);
      if (altered !== cursor) expect(() => parseCursor(altered)).toThrow("altered");
    }),
    RUNS,
  );
});
