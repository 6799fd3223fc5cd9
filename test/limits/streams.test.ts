// What a server accepts of one stream.
import { once } from "node:events";
import { get } from "node:http";
import { expect, vi } from "vitest";
import { noise } from "../support/archives";
import { capture } from "../support/captures";
import { cli } from "../support/cli";
import { message } from "../support/formats";
import { scratch } from "../support/scratch";
import { collect, served } from "../support/served";
import { KiB, MINUTE, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";
import { streamSocket } from "./support/servers";
import { aMoment, isWaiting, stopClocks, until } from "./support/time";

const PAGE = "http://a.test/";
const given = () => served([capture(PAGE, "text")]);
const open = (options = {}, credit = MiB) => message({ type: "open", options, credit });
const credits = (count) => Array(count).fill(message({ type: "credit", bytes: 0 }));

/** How the server ends a stream that starts with these messages: by its count, an error's code or a close code. */
async function endOf({ url }, ...messages) {
  const { socket, received, closed } = await streamSocket(url);
  for (const each of messages) socket.send(each);
  const last = () => received.find(({ type }) => type === "end" || type === "error");
  await until(() => last() !== undefined || socket.readyState === socket.CLOSED);
  return last()?.count ?? last()?.problem.code ?? closed;
}

const sites = (count) => [...times(count - 1, (i) => `s${i}`), "a.test"];
const types = (count) => [...times(count - 1, (i) => `t/${i}`), "text/html"];

limit("Sites, and types, in a stream's filters", {
  given,
  under: async (server) =>
    expect(await endOf(server, open({ sites: sites(1000), types: types(1000) }))).toBe(1),
  async over(server) {
    for (const options of [{ sites: sites(30_000) }, { types: types(30_000) }])
      expect(await endOf(server, open(options))).toBe("too_many_filters");
  },
});

limit("A filter's text", {
  given,
  under: async (server) => expect(await endOf(server, open({ prefix: PAGE.padStart(8192) }))).toBe(1),
  over: async (server) =>
    expect(await endOf(server, open({ prefix: PAGE.padStart(250_000) }))).toBe("invalid_option"),
});

limit("Partitions", {
  given: () => served(times(2000, (i) => capture(PAGE + i, ""))),
  async under({ remote }) {
    const counts = await Promise.all(
      ["0/65536", "65535/65536"].map((partition) => collect(remote.stream({ partition }))),
    );
    expect(counts.flat().length).toBeLessThan(5);
  },
  over: async (server) =>
    expect(await endOf(server, open({ partition: "0/4000000000" }))).toBe("invalid_option"),
});

const paddedOpen = (size) => Buffer.concat([open()], size);

limit("A client's WebSocket message", {
  given,
  under: async (server) => expect(await endOf(server, paddedOpen(256 * KiB))).toBe(1),
  over: async (server) => expect(await endOf(server, paddedOpen(32 * MiB))).toBe(1009),
});

const withItems = (count) => message({ type: "open", credit: MiB, more: Array(count - 7).fill(0) });

limit("MessagePack values in a message's head", {
  given,
  under: async (server) => expect(await endOf(server, withItems(65_536))).toBe(1),
  async over(server) {
    const nestedClaims = message(Buffer.from("dcffff".repeat(80_000), "hex"));
    for (const each of [withItems(250_000), nestedClaims])
      expect(await endOf(server, each)).toBe("protocol_error");
  },
});

const GRANT = message({ type: "credit", bytes: MiB });

limit("A client's WebSocket messages beyond those that it receives", {
  given,
  async under(server) {
    stopClocks("setInterval", "clearInterval");
    expect(await endOf(server, open({}, 0), ...credits(998), GRANT)).toBe(1);
  },
  over: async (server) =>
    expect(await endOf(server, open({}, 0), ...credits(20_000), GRANT)).toBe("too_many_messages"),
});

limit("A WebSocket's wait for its `open` message", {
  given,
  async under({ url }) {
    stopClocks("setTimeout", "clearTimeout");
    const { socket, received } = await streamSocket(url);
    vi.advanceTimersByTime(9999);
    socket.send(open());
    await until(() => received.length > 0);
    expect(received[0].type).toBe("start");
  },
  async over({ url }) {
    const { received, closed } = await streamSocket(url);
    vi.advanceTimersByTime(10_000);
    await closed;
    expect(received).toMatchObject([{ problem: { code: "protocol_error" } }]);
  },
});

/** A client that has read its stream, and answers no ping. The server last heard of it at a heartbeat. */
async function silentClient({ url }) {
  const client = await streamSocket(url, { autoPong: false });
  client.socket.send(open());
  await until(() => client.received.at(-1)?.type === "end");
  vi.advanceTimersByTime(30_000);
  return client;
}

limit("A WebSocket client's silence", {
  given,
  async under(server) {
    stopClocks("setInterval", "clearInterval");
    const { closed } = await silentClient(server);
    vi.advanceTimersByTime(59_999);
    expect(await isWaiting(closed)).toBe(true);
  },
  async over(server) {
    const { received, closed } = await silentClient(server);
    vi.advanceTimersByTime(60_000);
    await closed;
    expect(received.at(-1).problem.code).toBe("connection_lost");
  },
});

/** Asks for more than the sockets can hold, and takes none of it for `ms`. Says whether it then came whole. */
async function survivesStall({ url }, ms) {
  const [reply] = await once(get(`${url}/v1/stream?format=warc`, { agent: false }), "response");
  await until(() => vi.getTimerCount() > 0);
  await aMoment();
  await until(() => vi.getTimerCount() > 0);
  vi.advanceTimersByTime(ms);
  await new Promise((resolve) =>
    reply
      .on("error", () => {})
      .on("close", resolve)
      .resume(),
  );
  return reply.complete;
}

limit("An HTTP stream's client that takes nothing", {
  given: () => served(times(64, (i) => capture(PAGE + i, noise(MiB, `${i}`)))),
  async under(server) {
    stopClocks("setTimeout", "clearTimeout");
    expect(await survivesStall(server, 10 * MINUTE - 1)).toBe(true);
  },
  over: async (server) => expect(await survivesStall(server, 10 * MINUTE)).toBe(false),
});

const runWith = async (workers) =>
  (await cli(["run", "handler.js", "--repo", scratch(), "--workers", workers])).stderr;

// Starting that many threads takes half a minute, so the command is only shown to get past its flags.
limit("`run --workers`", {
  under: async () => expect(await runWith("256")).toContain("there is no handler"),
  over: async () => expect(await runWith("100000")).toContain("from 1 to 256"),
});
