// The crawl of many sites at once, on a virtual clock.
import { expect } from "vitest";
import { sleep } from "#runtime/clock";
import { crawlSetup } from "../support/crawling";
import { html, randomPages } from "../support/simulated-web";
import { MINUTE, times } from "./support/inputs";
import { limit } from "./support/limit";

async function webOf(count) {
  const setup = await crawlSetup();
  return { ...setup, sites: times(count, (i) => setup.web.add(`s${i}.test`, { "/": html(`Site ${i}`) })) };
}

/** Sites ask for robots.txt at once, and for a page a delay later. By then all that are under way have shown. */
async function sitesUnderWay(count) {
  const { web, crawl, sites } = await webOf(count);
  const stop = new AbortController();
  const fetch = (request) => {
    if (!request.url.endsWith("/robots.txt")) stop.abort();
    return web.fetcher.fetch(request);
  };
  await crawl(sites, { fetcher: { fetch }, signal: stop.signal });
  return web.log.filter(({ path }) => path === "/robots.txt").length;
}

limit("Sites under way", {
  under: async () => expect(await sitesUnderWay(4096)).toBe(4096),
  over: async () => expect(await sitesUnderWay(40_000)).toBe(4096),
});

/** How many of its pages a site gets to fetch, a second apart, before it gives its place to another. */
async function pagesInFirstTurn(count) {
  const { web, crawl } = await crawlSetup();
  const sites = [web.add("a.test", randomPages(count)), web.add("b.test", { "/": html("B") })];
  expect((await crawl(sites, { sitesAtOnce: 1, checkpointMs: 5000 })).pages).toBe(count + 1);
  const before = web.log.slice(
    0,
    web.log.findIndex(({ site }) => site === sites[1]),
  );
  return before.filter(({ status }) => status === 200).length;
}

limit("A site's turn while others wait", {
  under: async () => expect(await pagesInFirstTurn(590)).toBe(590),
  over: async () => expect(await pagesInFirstTurn(3000)).toSatisfy((pages) => pages > 590 && pages < 615),
});

/** Crawls `count` sites while each call of the resolver, or of the fetcher, takes a moment. Gives the most at once. */
async function mostAtOnce(count, option) {
  const { web, clock, crawl, sites } = await webOf(count);
  let [now, most] = [0, 0];
  const slowly = (call) => async (input) => {
    most = Math.max(most, ++now);
    await sleep(clock, 100);
    now--;
    return call(input);
  };
  const slow = { resolver: slowly(web.resolver), fetcher: { fetch: slowly(web.fetcher.fetch) } };
  expect((await crawl(sites, { [option]: slow[option] })).pages).toBe(count);
  return most;
}

limit("Requests under way in one thread", {
  under: async () => expect(await mostAtOnce(1024, "fetcher")).toBe(1024),
  over: async () => expect(await mostAtOnce(4096, "fetcher")).toBe(1024),
});

limit("DNS lookups at once", {
  under: async () => expect(await mostAtOnce(64, "resolver")).toBe(64),
  over: async () => expect(await mostAtOnce(640, "resolver")).toBe(64),
});

async function addressesTried(count) {
  const { web, crawl, sites } = await webOf(1);
  let tried = [];
  const fetch = (request) => {
    tried = request.addresses;
    return web.fetcher.fetch(request);
  };
  await crawl(sites, {
    resolver: async () => times(count, (i) => `127.78.${i >> 8}.${i & 255}`),
    fetcher: { fetch },
  });
  return tried;
}

limit("Addresses of a host", {
  under: async () => expect(await addressesTried(8)).toHaveLength(8),
  over: async () => expect(await addressesTried(10_000)).toEqual(await addressesTried(8)),
});

async function withOutage(ms) {
  const setup = await webOf(40);
  const mendedAt = setup.clock.now() + ms;
  const resolver = (host) =>
    setup.clock.now() < mendedAt ? Promise.reject(new Error("SERVFAIL")) : setup.web.resolver(host);
  return { ...setup, running: setup.crawl(setup.sites, { resolver }) };
}

limit("A DNS outage", {
  under: async () =>
    expect(await (await withOutage(10 * MINUTE)).running).toMatchObject({ pages: 40, problems: [] }),
  async over() {
    const { running, crawl, sites } = await withOutage(Number.POSITIVE_INFINITY);
    await expect(running).rejects.toMatchObject({ kind: "unavailable", code: "dns_down" });
    expect((await crawl(sites)).pages).toBe(40);
  },
});
