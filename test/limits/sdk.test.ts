// What the SDK accepts of a server.
import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, vi } from "vitest";
import { WebSocketServer } from "ws";
import { connect } from "#distribution/client/index";
import { formatCursor } from "#distribution/protocol/cursor";
import { InflatingChannel } from "#distribution/protocol/inflating-channel";
import { Block, encodeBlock } from "#page/block";
import { noise } from "../support/archives";
import { capture } from "../support/captures";
import { message } from "../support/formats";
import { collect, served } from "../support/served";
import { KiB, MINUTE, MiB } from "./support/inputs";
import { limit } from "./support/limit";
import { listening } from "./support/servers";
import { aMoment, failureOf, isWaiting, skipSleeps } from "./support/time";

const PAGE = "http://a.test/";
const ZERO = "0".repeat(12);
const cursor = formatCursor({
  repository: ZERO,
  request: ZERO,
  snapshot: 1,
  removals: 0,
  position: 0,
  count: 0,
  sum: 0n,
});
const START = message({ type: "start", cursor });
/** The SDK decodes nothing past this until its reader has got there. */
const END = message({ type: "end", cursor, snapshot: 1, count: 0, digest: "0".repeat(32), last: false });

/** A server that gives each stream's sockets to `onStream`, and other requests to `onRequest`. */
async function mockServer(onStream, onRequest = undefined) {
  const server = createServer(onRequest);
  new WebSocketServer({ server }).on("connection", (socket, { socket: raw }) =>
    onStream(
      socket.on("error", () => {}),
      raw,
    ),
  );
  return `http://${await listening(server)}`;
}

function pour(_, response) {
  while (response.write(Buffer.alloc(MiB)));
  response.once("drain", () => pour(_, response));
}

limit("What the SDK accepts in one answer or block (`maxMessageBytes`)", {
  given: () => encodeBlock([capture(PAGE, Buffer.alloc(200 * MiB))], 1),
  async under() {
    const largest = capture(PAGE, "", { body: noise(256 * MiB) });
    const { remote } = await served([largest]);
    const [page] = await collect(remote.stream());
    expect(Buffer.compare(page.body, largest.body)).toBe(0);
  },
  async over(inflating) {
    const tooLarge = { code: "message_too_large" };
    const frameOfFourGiB = Buffer.from("827f0000000100000000", "hex");
    const boundless = connect(await mockServer((_, raw) => raw.write(frameOfFourGiB), pour));
    await expect(boundless.get(PAGE)).rejects.toMatchObject(tooLarge);
    await expect(collect(boundless.stream())).rejects.toMatchObject(tooLarge);

    const pages = message({ type: "pages", indexes: [0], positions: [1] }, inflating);
    const url = await mockServer((socket) => [START, pages].map((each) => socket.send(each)));
    await expect(collect(connect(url, { maxMessageBytes: MiB }).stream())).rejects.toMatchObject(tooLarge);
  },
  capMiB: 512,
});

/** A stream whose reader stalls while the server sends these. `hungUp` resolves if the SDK ends the connection. */
async function stalledReader(messages) {
  const events = new EventEmitter();
  const hungUp = once(events, "close");
  const url = await mockServer(async (socket) => {
    await once(
      socket.on("close", () => events.emit("close")),
      "message",
    );
    for (const each of [START, END, ...messages]) await new Promise((sent) => socket.send(each, sent));
  });
  const base = connect(url, { retryMs: 0 });
  onTestFinished(() => base.close());
  return { hungUp, read: collect(base.stream({ onProgress: () => hungUp })).catch((error) => error) };
}

const filler = (size) => message({ type: "of a later version" }, Buffer.alloc(size));

limit("What the SDK buffers for a stream", {
  async under() {
    const { hungUp } = await stalledReader([filler(4 * MiB - 3 * KiB), filler(MiB)]);
    expect(await isWaiting(hungUp)).toBe(true);
  },
  async over() {
    const { read } = await stalledReader(Array(4096).fill(filler(MiB)));
    expect(await read).toMatchObject({ code: "protocol_error", message: expect.stringContaining("credit") });
  },
});

/** How many blocks of this size are taken from a stream without end, whose reader stops after the first. */
async function blocksTaken(size) {
  const block = new Block(encodeBlock([capture(PAGE, Buffer.alloc(size))]));
  const next = vi.fn(async () => ({ type: "pages", block, indexes: [0], positions: [1] }));
  expect((await new InflatingChannel({ next }).next()).bodies[0]).toHaveLength(size);
  await aMoment();
  return next.mock.calls.length;
}

limit("What a stream inflates ahead of its reader", {
  under: async () => expect(await blocksTaken(900_000)).toBe(1 + 5),
  over: async () => expect(await blocksTaken(64 * MiB)).toBeLessThanOrEqual(1 + 1),
});

/** A group's member, whose server answers once and is then away for `ms`. */
async function throughOutage(ms) {
  let awayUntil = 0;
  const url = await mockServer(undefined, (_, response) => {
    if (performance.now() < awayUntil) return response.writeHead(503).end();
    response.end(JSON.stringify({ batch: null, finished: awayUntil > 0 }));
    awayUntil ||= performance.now() + ms;
  });
  return collect(connect(url).group("g"));
}

limit("How long the SDK reconnects (`retryMs`)", {
  given: skipSleeps,
  under: async () => expect(await throughOutage(3 * MINUTE)).toEqual([]),
  async over() {
    const { error, ms } = await failureOf(() => throughOutage(Number.POSITIVE_INFINITY));
    expect([error.code, Math.round(ms / 10_000)]).toEqual(["connection_lost", 18]);
  },
});
