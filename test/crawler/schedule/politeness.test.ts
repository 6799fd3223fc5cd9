import { describe, expect, test } from "vitest";
import { retryAfterMs } from "#crawler/fetch/retry";
import { crawlSetup } from "../../support/crawling";
import { gaps, html, plain, randomPages, redirect } from "../../support/simulated-web";

const least = (requests) => Math.min(...gaps(requests));
const span = (requests) => requests.at(-1).at - requests[0].at;

describe("delays", () => {
  test("sites are crawled side by side, each at its own delay and page limit", async () => {
    const { web, crawl } = await crawlSetup();
    const [a, b, c] = ["a.test", "b.test", "c.test"].map((host, i) => web.add(host, randomPages(20, i + 1)));
    await crawl([a, { url: b, delayMs: 100 }, { url: c, delayMs: 5000, maxPages: 3 }], { connections: 4 });
    expect([a, b, c].map((site) => Math.round(least(web.requests(site)) / 100))).toEqual([10, 1, 50]);
    expect(web.paths(c)).toHaveLength(3);
    expect(span(web.log)).toBeLessThan(23_000);
  });

  test.each([
    ["an address", ["a.test", "b.test"], "127.77.9.9", "addressDelayMs"],
    ["a registered domain", ["a.example.co.uk", "b.example.co.uk"], undefined, "domainDelayMs"],
  ])("sites that share %s take turns", async (_, hosts, address, option) => {
    for (const [options, gap] of [
      [{}, 1000],
      [{ [option]: 3000 }, 3000],
    ]) {
      const { web, crawl } = await crawlSetup();
      const sites = hosts.map((host, i) => web.add(host, randomPages(8, i + 1), address));
      await crawl(sites, options);
      expect(least(web.log)).toBeGreaterThanOrEqual(gap);
      expect(new Set(web.log.slice(0, 2).map(({ site }) => site)).size).toBe(2);
    }
  });

  test("threads share the delay at an address", async () => {
    const { web, crawl } = await crawlSetup({ sockets: true });
    const address = web.newAddress();
    const sites = [];
    for (const i of [1, 2]) sites.push(await web.serve(randomPages(12, i), { host: `s${i}.test`, address }));
    expect((await crawl(sites, { delayMs: 20, workers: 2 })).pages).toBe(24);
    expect(least(web.log)).toBeGreaterThanOrEqual(20);
  });

  test("a slow site does not hold up one at the same address", async () => {
    const { web, crawl } = await crawlSetup();
    const slow = web.add(
      "slow.test",
      (path) => ({ body: html(path, "/a", "/b"), latencyMs: 25_000 }),
      "127.77.9.9",
    );
    const quick = web.add("quick.test", randomPages(10), "127.77.9.9");
    await crawl([slow, quick]);
    expect(span(web.requests(quick))).toBeLessThan(15_000);
  });

  test("the delay stretches while a server is slow, and shrinks again", async () => {
    const { web, crawl } = await crawlSetup();
    const pages = randomPages(30);
    const site = web.add("a.test", (path) => ({
      body: pages[path],
      latencyMs: web.log.length > 5 && web.log.length < 15 ? 3000 : 10,
    }));
    await crawl(site);
    const pauses = gaps(web.log);
    expect(pauses[2]).toBeLessThan(1100);
    expect(pauses[12]).toBeGreaterThan(3000 + 5000);
    expect(pauses[25]).toBeLessThan(1100);
  });

  test.each([429, 503])("%i slows the site down, and the page is fetched later", async (status) => {
    const { web, crawl, urls } = await crawlSetup();
    const answers = [{ status, headers: { "Retry-After": "120" } }, { status }];
    const site = web.add("a.test", {
      "/": html("Home", "/busy", "/next"),
      "/busy": () => answers.shift() ?? html("Now"),
      "/next": html("Next"),
    });
    await crawl(site, { delayMs: 0 });
    expect(await urls()).toHaveLength(3);
    const refusals = web.log.flatMap((request, i) => (request.status === status ? [gaps(web.log)[i]] : []));
    expect(refusals[0]).toBeGreaterThanOrEqual(120_000);
    expect(refusals[1]).toBeGreaterThanOrEqual(500);
  });

  test("a Retry-After beyond the limit postpones the site, and binds the next run too", async () => {
    const { web, clock, crawl, urls } = await crawlSetup();
    const answers = [{ status: 503, headers: { "Retry-After": "3600" } }];
    const site = web.add("a.test", { "/": () => answers.shift() ?? html("Home") });
    expect((await crawl(site)).problems).toMatchObject([{ site, outcome: "site-postponed" }]);
    await crawl(site);
    expect(web.log).toHaveLength(2);
    clock.advance(3_600_000);
    await crawl(site);
    expect(await urls()).toEqual([`${site}/`]);
  });

  test("a date in Retry-After is read by the server's own clock", () => {
    const headers = [
      ["Date", "Mon, 01 Jan 2001 00:00:00 GMT"],
      ["Retry-After", "Mon, 01 Jan 2001 00:00:30 GMT"],
    ];
    expect(retryAfterMs(headers, Date.now())).toBe(30_000);
    expect(retryAfterMs([["Retry-After", "soon"]], Date.now())).toBe(0);
  });

  test("300 sites at one second go as fast as one", async () => {
    const { web, crawl } = await crawlSetup();
    const sites = Array.from({ length: 300 }, (_, i) => web.add(`s${i}.test`, randomPages(4, i + 1)));
    expect((await crawl(sites)).pages).toBe(1200);
    expect(span(web.log)).toBeLessThan(5100);
  });
});

describe("robots.txt", () => {
  const DENY_B = plain("User-agent: webbase\nDisallow: /b\n\nUser-agent: *\nDisallow: /");
  const PAGES = { "/": html("Home", "/a", "/b"), "/a": html("A"), "/b": html("B") };

  test("behind five redirects, it binds the first host", async () => {
    const { web, crawl, readLog } = await crawlSetup();
    const other = web.add("other.test", (path) =>
      path === "/4" ? DENY_B : redirect(`/${Number(path.slice(1)) + 1}`),
    );
    const site = web.add("a.test", { ...PAGES, "/robots.txt": redirect(`${other}/0`) });
    await crawl(site);
    expect(web.paths(site)).toEqual(["/", "/a"]);
    expect(await readLog((log) => log.explain(`${site}/b`))).toMatchObject({
      outcome: "robots-disallowed",
      detail: "Disallow: /b",
      via: `${site}/`,
    });
  });

  test.each([[{ status: 503 }], [{ status: 429 }], [{ failure: "timeout" }]])(
    "after %j nothing is fetched until it is reachable",
    async (answer) => {
      const { web, crawl, why } = await crawlSetup();
      const pages = { ...PAGES, "/robots.txt": answer };
      const site = web.add("a.test", pages);
      const notices = [];
      expect((await crawl(site, { onNotice: (text) => notices.push(text) })).outcomes).toEqual({
        "robots-unreachable": 1,
      });
      expect(web.paths(site)).toEqual([]);
      expect(notices.join()).toContain("robots.txt");
      expect(await why(`${site}/`)).toBe("robots-unreachable");
      pages["/robots.txt"] = { status: 403 };
      expect((await crawl(site)).pages).toBe(3);
    },
  );

  test("it is cached for 24 hours, and then its new rules hold", async () => {
    const { web, crawl } = await crawlSetup();
    const robots = () => plain(web.log.length === 1 ? "" : "User-agent: *\nDisallow: /p");
    const site = web.add("a.test", { ...randomPages(60), "/robots.txt": robots });
    await crawl(site, { delayMs: 3_600_000, checkpointMs: 86_400_000 });
    const [first, second, ...more] = web.log.filter(({ path }) => path === "/robots.txt");
    expect(second.at - first.at).toBeGreaterThan(86_400_000);
    expect(more).toEqual([]);
    expect(web.log.filter(({ at, path }) => at > second.at && path.startsWith("/p"))).toEqual([]);
  });
});

test("nofollow is honoured in every form, and a noindex page is stored", async () => {
  const { web, crawl, why } = await crawlSetup();
  const site = web.add("a.test", {
    "/": `${html("Home", "/meta", "/header", "/noindex")}<a rel="ugc nofollow" href="/x">x</a><a rel=nofollow href="/later">y</a>`,
    "/meta": `<meta name="robots" content="nofollow">${html("Meta", "/y")}`,
    "/header": { headers: { "X-Robots-Tag": "webbase: nofollow" }, body: html("Header", "/z") },
    "/noindex": `<meta name="robots" content="noindex">${html("Hidden", "/later")}`,
    "/later": html("Later"),
  });
  expect((await crawl(site)).outcomes).toEqual({ stored: 5, nofollow: 3 });
  expect(web.paths(site)).toEqual(["/", "/meta", "/header", "/noindex", "/later"]);
  expect(await why(`${site}/z`)).toBe("nofollow");
});

test("requests name the crawler and its contact, and credentials go to seeded sites only", async () => {
  const { web, crawl } = await crawlSetup();
  const other = web.add("b.test", { "/": html("B") });
  const site = web.add("a.test", { "/": html("A", other) });
  await crawl(site, {
    scope: "web",
    contact: "me@example.edu",
    headers: [
      ["Cookie", "a=1"],
      ["Authorization", "Bearer t"],
      ["Accept-Language", "de"],
    ],
  });
  const common = {
    "user-agent": "WebBase/0.1 (+me@example.edu)",
    from: "me@example.edu",
    "accept-language": "de",
  };
  expect(web.requests(site)[0].headers).toMatchObject({
    ...common,
    cookie: "a=1",
    authorization: "Bearer t",
  });
  expect(web.requests(other)[0].headers).toMatchObject(common);
  expect(web.requests(other)[0].headers).not.toHaveProperty("cookie");
  expect(web.requests(other)[0].headers).not.toHaveProperty("authorization");
});
