// `import URL`
import { createServer } from "node:http";
import undiciTimers from "undici/lib/util/timers.js";
import { expect } from "vitest";
import { imported, pages } from "../support/archives";
import { MINUTE } from "./support/inputs";
import { limit } from "./support/limit";
import { listening } from "./support/servers";
import { aMoment, skipSleeps } from "./support/time";

const [WARC] = pages(1);
const ENDLESS = Number.POSITIVE_INFINITY;

/** Imports from a server that lets `misbehave` answer its first `count` requests. */
async function download(count, misbehave) {
  let requests = 0;
  const server = createServer((_, reply) => (++requests <= count ? misbehave(reply) : reply.end(WARC)));
  const { read, failed } = await imported(`http://${await listening(server)}/a.warc`);
  return { read, failed, requests };
}

const busy = (headers) => (reply) => reply.writeHead(503, headers).end();
const hangUp = (reply) => reply.destroy();

limit("Download attempts without a new byte", {
  given: skipSleeps,
  async under() {
    expect(await download(9, busy({}))).toEqual({ read: 1, failed: false, requests: 10 });
    expect(await download(2, hangUp)).toEqual({ read: 1, failed: false, requests: 3 });
  },
  async over() {
    expect(await download(ENDLESS, busy({}))).toEqual({ read: 0, failed: true, requests: 10 });
    expect(await download(ENDLESS, hangUp)).toEqual({ read: 0, failed: true, requests: 3 });
  },
});

limit("A download's wait for Retry-After", {
  given: skipSleeps,
  async under({ sleeps }) {
    await download(1, busy({ "Retry-After": "119" }));
    expect(Math.max(...sleeps)).toBe(119_000);
  },
  async over({ sleeps }) {
    expect((await download(1, busy({ "Retry-After": "86400" }))).read).toBe(1);
    expect(Math.max(...sleeps)).toBe(2 * MINUTE);
  },
});

/** undici keeps time by counting ticks, and a timer starts at the first one. */
const silentFor = (ms) => async (reply) => {
  undiciTimers.tick(0);
  undiciTimers.tick(ms);
  await aMoment();
  reply.end(WARC);
};

limit("A download's silence", {
  given: skipSleeps,
  under: async () => expect(await download(1, silentFor(55_000))).toMatchObject({ read: 1, requests: 1 }),
  over: async () => expect(await download(1, silentFor(61_000))).toMatchObject({ read: 1, requests: 2 }),
});

let hop = 0;
const onwards = (reply) => reply.writeHead(302, { Location: `/${hop++}` }).end();

limit("Redirects of a download", {
  under: async () => expect((await download(10, onwards)).read).toBe(1),
  over: async () => expect(await download(ENDLESS, onwards)).toEqual({ read: 0, failed: true, requests: 11 }),
});
