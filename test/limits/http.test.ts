// What one request to the server may hold.
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { connect } from "node:net";
import { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { expect, vi } from "vitest";
import { capture } from "../support/captures";
import { served } from "../support/served";
import { GiB, KiB, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";
import { aMoment } from "./support/time";

const PAGE = "http://a.test/";
const given = () => served([capture(PAGE, "<title>A</title>")]);
const headOf = (line, ...headers) =>
  [`${line} HTTP/1.1`, "Host: localhost", "Connection: close", ...headers, "", ""].join("\r\n");

/** Sends the parts, each once the last has gone, until an answer comes. Gives its status. */
async function statusFor(url, parts) {
  const socket = connect(new URL(url).port, "127.0.0.1").on("error", () => {});
  const answer = new Promise((resolve) => socket.once("data", resolve));
  for await (const part of parts) {
    await Promise.race([answer, new Promise((sent) => socket.write(part, sent))]);
    // A server that has refused hangs up, and sending more would reset the connection before its answer is read.
    await setImmediate();
    await setImmediate();
    if (socket.bytesRead > 0) break;
  }
  const [, status] = String(await answer).split(" ");
  socket.destroy();
  return Number(status);
}

function* endless(start, piece) {
  yield start;
  for (;;) yield piece;
}

limit("A request's line and headers", {
  given,
  under: async ({ url }) =>
    expect(await statusFor(url, [headOf(`GET /healthz?${"x".repeat(64 * KiB - 100)}`)])).toBe(200),
  over: async ({ url }) => expect(await statusFor(url, endless("GET /", "x".repeat(16 * KiB)))).toBe(413),
});

const BODIES = [
  ["/v1/groups/g/claim", 256 * KiB, { member: "m", stream: {} }],
  ["/v1/groups/g/ack", 12 * MiB, { member: "m", batch: 1 }],
  ["/v1/pages", 16 * MiB, { urls: [PAGE] }],
];

limit("A request's body", {
  given,
  async under({ url }) {
    for (const [path, size, value] of BODIES) {
      const reply = await fetch(url + path, { method: "POST", body: JSON.stringify(value).padStart(size) });
      expect(reply.status).toBe(200);
    }
  },
  async over({ url }) {
    const chunk = `10000\r\n${" ".repeat(0x10000)}\r\n`;
    for (const [path, size] of BODIES) {
      for (const length of [size + 1, 16 * GiB])
        expect(await statusFor(url, [headOf(`POST ${path}`, `Content-Length: ${length}`)])).toBe(413);
      expect(await statusFor(url, endless(headOf(`POST ${path}`, "Transfer-Encoding: chunked"), chunk))).toBe(
        413,
      );
    }
  },
});

async function nodeServerOf(url) {
  const note = vi.fn();
  subscribe("http.server.request.start", note);
  await statusFor(url, [headOf("GET /healthz")]);
  unsubscribe("http.server.request.start", note);
  return note.mock.calls[0][0].server;
}

const SLOW_HEAD = headOf("POST /v1/pages", "Content-Length: 11");

// Node times these on a clock that no test can move, so their values are read, and then lowered.
limit("Time to send a request", {
  given,
  async under({ url }) {
    expect(await nodeServerOf(url)).toMatchObject({ headersTimeout: 20_000, requestTimeout: 60_000 });
    const parts = [SLOW_HEAD.slice(0, 20), SLOW_HEAD.slice(20), '{"urls"', ":[]}"];
    const slowly = Readable.from(parts).map((part) => aMoment().then(() => part));
    expect(await statusFor(url, slowly)).toBe(200);
  },
  async over({ url }) {
    Object.assign(await nodeServerOf(url), { headersTimeout: 20, requestTimeout: 60 });
    const stalled = [SLOW_HEAD.slice(0, 20), `${SLOW_HEAD}{`].map((part) => statusFor(url, [part]));
    expect(await Promise.all(stalled)).toEqual([400, 400]);
  },
});

limit("URLs in a lookup", {
  given,
  async under({ remote }) {
    const records = await remote.lookup([...times(9999, (i) => PAGE + i), PAGE]);
    expect([records.length, records.at(-1).url]).toEqual([10_000, PAGE]);
  },
  async over({ url }) {
    const body = JSON.stringify({ urls: Array(2_000_000).fill("a") });
    expect(await (await fetch(`${url}/v1/pages`, { method: "POST", body })).json()).toMatchObject({
      code: "too_many_urls",
    });
  },
});

async function cdxStatus(url, filters) {
  const query = new URLSearchParams([["url", PAGE], ...filters.map((filter) => ["filter", filter])]);
  return (await fetch(`${url}/cdx?${query}`)).status;
}

limit("CDX filters", {
  given,
  async under({ url }) {
    expect(await cdxStatus(url, Array(16).fill("!".padEnd(1000, "x")))).toBe(200);
    expect(await cdxStatus(url, ["!~url:x{999}y{999}"])).toBe(200);
  },
  async over({ url }) {
    for (const filters of [Array(1000).fill("x"), ["x".repeat(50_000)], [`~url:${"x{999}".repeat(160)}`]])
      expect(await cdxStatus(url, filters)).toBe(400);
  },
});

/** The original headers that the memento of a page with these has. */
async function originalHeaders(count, length) {
  const headers = times(count, (i) => [`x-${1000 + i}`, "v".repeat(length)]);
  const { url } = await served([capture(PAGE, "text", { headers })]);
  const reply = await fetch(`${url}/web/2026id_/${PAGE}`);
  return [...reply.headers.keys()].filter((name) => name.startsWith("x-archive-orig-x-"));
}

limit("`X-Archive-Orig-*` headers of a memento", {
  under: async () => expect(await originalHeaders(80, 81)).toHaveLength(80),
  async over() {
    expect(await originalHeaders(8000, 1)).toHaveLength(80);
    expect(await originalHeaders(80, 4000)).toHaveLength(2);
  },
});

async function listedTitle(size) {
  const { url } = await served([capture(PAGE, "<title>T</title>".padEnd(size))]);
  return (await (await fetch(`${url}/console/api/browse?prefix=${PAGE}`)).json()).captures[0].title;
}

limit("A page whose title a listing shows", {
  under: async () => expect(await listedTitle(2 * MiB)).toBe("T"),
  over: async () => expect(await listedTitle(20 * MiB)).toBe(""),
});
