// One request of the crawler, over real sockets.
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, vi } from "vitest";
import { HttpFetcher } from "#crawler/fetch/http-fetcher";
import { planCrawl } from "#crawler/run/crawl";
import { settingsOf } from "#crawler/run/options";
import { crawlSetup } from "../support/crawling";
import { SimulatedWeb } from "../support/simulated-web";
import { DAY, gzipBomb, KiB, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";
import { aMoment, stopClocks, until } from "./support/time";

const HTML = { "Content-Type": "text/html" };
const GZIP = { "Content-Encoding": "gzip" };
const PIECE = Buffer.alloc(64 * KiB, "x");

function* pieces(count) {
  for (let i = 0; i < count; i++) yield PIECE;
}

function streamed(bytes, status = 200) {
  const body = () => Readable.from(pieces(bytes / PIECE.length));
  return { wire: (response) => pipeline(body(), response.writeHead(status, HTML)).catch(() => {}) };
}

/** Crawls a site with this one answer, and gives the outcome and what was stored. */
async function crawled(answer, options = {}) {
  const { web, store, crawl, why } = await crawlSetup({ sockets: true });
  const url = `${await web.serve({ "/": answer })}/`;
  await crawl(url, options);
  const [stored] = await (await store.snapshot()).history(url);
  const { size, truncated, headers } = stored?.record ?? {};
  return { outcome: await why(url), size, truncated, headers };
}

limit("A body, decoded", {
  async under() {
    expect(await crawled("x".repeat(1e7))).toMatchObject({ outcome: "stored", size: 1e7 });
    const largest = await crawled({ headers: GZIP, body: gzipBomb(256, " ") }, { maxBodyBytes: 256 * MiB });
    expect(largest).toMatchObject({ outcome: "stored", size: 256 * MiB });
  },
  async over() {
    for (const answer of [streamed(Number.POSITIVE_INFINITY), { headers: GZIP, body: gzipBomb(4096, " ") }])
      expect(await crawled(answer)).toMatchObject({ outcome: "truncated", size: 1e7, truncated: "length" });
    await expect(crawled("", { maxBodyBytes: 2 ** 40 })).rejects.toThrow("to 268435456");
  },
});

limit("The body of a redirect or an error", {
  under: async () =>
    expect(await crawled(streamed(64 * KiB, 404))).toMatchObject({ size: 64 * KiB, truncated: undefined }),
  over: async () =>
    expect(await crawled(streamed(Number.POSITIVE_INFINITY, 404))).toMatchObject({
      size: 64 * KiB,
      truncated: "length",
    }),
});

const longHeader = (length) => crawled({ headers: { "X-Long": "x".repeat(length) }, body: "text" });

limit("A response's headers", {
  under: async () =>
    expect((await longHeader(261_000)).headers).toContainEqual(["X-Long", "x".repeat(261_000)]),
  over: async () => expect((await longHeader(16 * MiB)).outcome).toBe("bad-response"),
});

function coded(layers) {
  const body = times(layers, () => gzipSync).reduce((bytes, encode) => encode(bytes), "<p>text");
  return { headers: { "Content-Encoding": Array(layers).fill("gzip").join() }, body };
}

limit("Content codings of a response", {
  under: async () => expect((await crawled(coded(3))).size).toBe("<p>text".length),
  over: async () => expect((await crawled(coded(100), { types: ["all"] })).size).toBe(coded(97).body.length),
});

function members(count) {
  const member = gzipSync(Buffer.alloc(5000, "x"));
  return crawled({ headers: GZIP, body: Buffer.concat(Array(count).fill(member)) });
}

limit("Members of a gzip body that inflates past 4 MiB", {
  under: async () => expect(await members(1000)).toMatchObject({ outcome: "stored", size: 5e6 }),
  over: async () => expect(await members(100_000)).toMatchObject({ outcome: "truncated", size: 5e6 }),
});

/** A fetcher with the default settings but for `options`, and a site that leaves its `responses` to the test. */
async function heldSite(options = {}) {
  const responses = [];
  const site = await new SimulatedWeb().serve(() => ({ wire: (response) => responses.push(response) }));
  const fetcher = new HttpFetcher(settingsOf(options));
  onTestFinished(() => fetcher.disconnect(site, "now"));
  const request = { url: `${site}/`, addresses: [new URL(site).hostname], headers: [] };
  return { responses, fetch: () => fetcher.fetch({ ...request, bodyLimit: () => 16 * MiB }) };
}

limit("One request, start to end", {
  given: heldSite,
  async under({ responses, fetch }) {
    stopClocks("setTimeout", "clearTimeout");
    const reply = fetch();
    await until(() => responses.length === 1);
    vi.advanceTimersByTime(29_999);
    responses[0].end("whole");
    expect(await reply).toMatchObject({ body: Buffer.from("whole"), truncated: undefined });
  },
  async over({ responses, fetch }) {
    const silent = fetch();
    await until(() => responses.length === 2);
    vi.advanceTimersByTime(30_000);
    expect(await silent).toMatchObject({ outcome: "timeout" });

    const slow = fetch();
    await until(() => responses.length === 3);
    await new Promise((sent) => responses[2].write("part", sent));
    await aMoment();
    vi.advanceTimersByTime(30_000);
    expect(await slow).toMatchObject({ body: Buffer.from("part"), truncated: "time" });
  },
});

limit("Bodies under way in one thread", {
  given: () => heldSite({ connections: 64, timeoutMs: DAY }),
  async under({ responses, fetch }) {
    const replies = times(8, fetch);
    await until(() => responses.length === 8);
    // No response ends before all are sent, so a download that was made to wait would hold this up for ever.
    const body = Buffer.alloc(16 * MiB - 1);
    await Promise.all(responses.map((response) => new Promise((sent) => response.write(body, sent))));
    for (const response of responses.splice(0)) response.end();
    for (const reply of replies) expect((await reply).body.length).toBe(body.length);
  },
  async over({ responses, fetch }) {
    const sizes = times(64, async () => (await fetch()).body.length);
    await until(() => responses.length === 64);
    for (const response of responses) streamed(16 * MiB).wire(response);
    expect(await Promise.all(sizes)).toEqual(Array(64).fill(16 * MiB));
  },
  capMiB: 512,
});

const plan = (options) => () => planCrawl({ seeds: ["http://a.test/"], ...options }).seeds;

limit("`--connections`, `--workers`", {
  async under() {
    const { responses, fetch } = await heldSite({ connections: 64 });
    times(65, fetch);
    await until(() => responses.length >= 64);
    await aMoment();
    expect([responses.length, plan({ workers: 64 })().length]).toEqual([64, 1]);
  },
  over() {
    for (const name of ["connections", "workers"]) expect(plan({ [name]: 1e6 })).toThrow("from 1 to 64");
  },
});

const DURATIONS = ["timeoutMs", "delayMs", "addressDelayMs", "domainDelayMs"];

limit("`--timeout` and the delays", {
  under() {
    for (const name of DURATIONS) expect(plan({ [name]: DAY })()).toHaveLength(1);
  },
  over() {
    for (const name of DURATIONS) expect(plan({ [name]: 365 * DAY })).toThrow(`to ${DAY}`);
  },
});

limit("`--contact`", {
  under() {
    const contact = "me@a.test".padStart(200, "x");
    expect(settingsOf({ contact }).headers).toContainEqual(["From", contact]);
  },
  over: () => expect(plan({ contact: "x".repeat(MiB) })).toThrow("is not a contact"),
});
