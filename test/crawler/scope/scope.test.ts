import { describe, expect, onTestFinished, test, vi } from "vitest";
import { parseBlocklist } from "#crawler/scope/blocklist";
import { trapIn } from "#crawler/scope/traps";
import { withoutSessionIds } from "#crawler/scope/url-filter";
import { remove } from "#storage/maintain/takedown";
import { crawlSetup } from "../../support/crawling";
import { html, plain, randomPages, redirect, sitemap, xml } from "../../support/simulated-web";

function threeSites(web) {
  const far = web.add("far.test", { "/": html("Far") });
  const blog = web.add("blog.a.test", { "/": html("Blog", far) });
  const pages = {
    "/docs/": html("Docs", "one", "/about", blog),
    "/docs/one": html("One"),
    "/about": html("About"),
  };
  return { far, blog, site: web.add("www.a.test", pages) };
}

describe("scope", () => {
  test.each([
    ["prefix", 2],
    ["site", 3],
    ["domain", 4],
    ["web", 5],
  ])("%s holds %i pages", async (scope, pages) => {
    const { web, crawl } = await crawlSetup();
    expect((await crawl(`${threeSites(web).site}/docs/`, { scope })).pages).toBe(pages);
  });

  test("a wider scope or another seed does only the new work", async () => {
    const { web, crawl, why, readLog } = await crawlSetup();
    const { site, blog, far } = threeSites(web);
    await crawl(`${site}/docs/`, { scope: "prefix" });
    expect([await why(`${site}/about`), await why(`${blog}/`), await why(`${far}/`)]).toEqual([
      "out-of-scope",
      "out-of-scope",
      undefined,
    ]);
    expect(await readLog((log) => [...log.candidates()])).toEqual([{ url: `${blog}/`, links: 1 }]);
    expect(await crawl(`${site}/docs/`, { scope: "domain" })).toMatchObject({ pages: 2, requests: 2 });
    expect(await readLog((log) => [...log.candidates()])).toEqual([{ url: `${far}/`, links: 1 }]);
    expect(await crawl(far)).toMatchObject({ pages: 1, requests: 1 });
    web.log.length = 0;
    expect(await crawl(far)).toMatchObject({ requests: 0, earlierPages: 1, ended: "finished" });
    expect(web.log).toEqual([]);
  });

  test.each([1, 2])(
    "a section linked only from another crawled site is crawled, with %i at once",
    async (sitesAtOnce) => {
      const { web, crawl, urls } = await crawlSetup();
      const a = web.add("a.test", {
        "/": html("A"),
        "/hidden/": html("Hidden", "more"),
        "/hidden/more": html("More"),
      });
      const b = web.add("b.test", { ...randomPages(5), "/p4": html("Last", `${a}/hidden/`) });
      await crawl([a, b], { sitesAtOnce });
      expect(await urls()).toContain(`${a}/hidden/more`);
      expect(web.requests(a).filter(({ path }) => path === "/robots.txt")).toHaveLength(1);
    },
  );

  test("a seed may redirect to its own site's other spelling, but to no other site", async () => {
    const { web, crawl, urls } = await crawlSetup();
    const www = web.add("https://www.a.test", randomPages(3));
    const other = web.add("other.test", randomPages(3));
    const seeds = [
      web.add("a.test", () => redirect(`${www}/`, 301)),
      web.add("b.test", { "/": redirect(other) }),
    ];
    await crawl(seeds[0], { maxPages: 1 });
    await crawl(seeds);
    expect(await urls()).toEqual([`${www}/`, `${www}/p1`, `${www}/p2`]);
    expect(web.requests(other)).toEqual([]);
  });

  test("a bare host name with a bad certificate is reported, and gets no login over plain HTTP", async () => {
    const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warning.mockRestore());
    const refusal = { failure: "tls-failed", detail: "it has expired; --insecure accepts bad certificates" };
    for (const headers of [[["Authorization", "Bearer Tk93kdLq0aa"]], []]) {
      const { web, crawl, urls } = await crawlSetup();
      web.add("a.test", randomPages(1));
      web.add("https://a.test", () => refusal);
      await crawl("a.test", { headers });
      expect(await urls()).toEqual(headers.length > 0 ? [] : ["http://a.test/"]);
    }
    expect(warning.mock.calls).toEqual([
      [expect.stringMatching(/https:\/\/a\.test.*--insecure/), "WebBaseWarning"],
    ]);
  });

  test("a bare host name falls back to plain HTTP", async () => {
    const { web, crawl, urls } = await crawlSetup();
    web.add("a.test", randomPages(2));
    expect((await crawl("a.test")).problems).toEqual([]);
    expect(await urls()).toEqual(["http://a.test/", "http://a.test/p1"]);
  });

  test("patterns, the blocklist, a filter and takedowns keep URLs from being asked for", async () => {
    const { web, store, crawl, why } = await crawlSetup();
    const blocked = web.add("ads.b.test", { "/": html("Ads") });
    const paths = ["/docs/ok", "/docs/x.pdf", "/other", "/docs/blocked/a", "/docs/filtered", "/docs/removed"];
    const site = web.add("a.test", (path) => html(path, ...paths, `${blocked}/docs/`));
    await remove(store, { url: `${site}/docs/removed` });
    const blocklist = parseBlocklist(Buffer.from("# never\r\nb.test\r\na.test/docs/blocked/ # asked us\n"));
    await crawl(site, {
      scope: "web",
      include: ["/docs/"],
      exclude: ["\\.pdf$"],
      blocklist,
      filter: (url) => !url.endsWith("filtered"),
    });
    expect(web.paths(site)).toEqual(["/", "/docs/ok"]);
    expect(web.requests(blocked)).toEqual([]);
    expect([await why(`${site}/other`), await why(`${site}/docs/removed`)]).toEqual([
      "excluded",
      "taken-down",
    ]);
  });
});

describe("limits", () => {
  test("a page limit is exact across sites and runs, and a higher one goes on", async () => {
    const { web, crawl, urls } = await crawlSetup();
    const sites = [1, 2, 3].map((i) => web.add(`s${i}.test`, { ...randomPages(30, i), "/p7": undefined }));
    const options = { connections: 4, delayMs: 0 };
    expect(await crawl(sites, { ...options, maxPages: 20 })).toMatchObject({ pages: 20, ended: "limit" });
    expect(await crawl(sites, { ...options, maxPages: 20 })).toMatchObject({ requests: 0, ended: "limit" });
    await crawl(sites, { ...options, maxPages: 35 });
    expect(await urls()).toHaveLength(35);
    for (const site of sites) expect(new Set(web.paths(site)).size).toBe(web.paths(site).length);
  });

  test("a site's own limit is not renewed by adding another site to the list", async () => {
    const { web, crawl } = await crawlSetup();
    const [a, b] = [1, 2].map((i) => web.add(`s${i}.test`, randomPages(30, i)));
    await crawl(a, { maxPagesPerSite: 3 });
    await crawl([a, b], { maxPagesPerSite: 3 });
    expect([web.paths(a).length, web.paths(b).length]).toEqual([3, 3]);
    expect((await crawl(`${a}/p29`, { maxPagesPerSite: 3 })).pages).toBe(3);
  });

  test("threads share a page limit", async () => {
    const { web, crawl, urls } = await crawlSetup({ sockets: true });
    const sites = [await web.serve(randomPages(60, 1)), await web.serve(randomPages(60, 2))];
    await crawl(sites, { workers: 2, connections: 4, maxPages: 70, maxPagesPerSite: 40 });
    expect(await urls()).toHaveLength(70);
    for (const site of sites) expect(web.paths(site).length).toBeLessThanOrEqual(40);
  });

  test.each([1, 2, 3, 4])("a depth limit gives the same set in any order (web %i)", async (seed) => {
    const { web, crawl, urls } = await crawlSetup();
    const pages = randomPages(150, seed);
    const site = web.add("a.test", pages);
    const within = (depth) => {
      let reached = ["/"];
      for (let step = 0; step < depth; step++) {
        reached = [
          ...new Set([
            ...reached,
            ...reached.flatMap((path) => [...pages[path].matchAll(/href="(.*?)"/g)].map((match) => match[1])),
          ]),
        ];
      }
      return reached.map((path) => site + path).sort();
    };
    const deepestFirst = {
      start: () => 0,
      score:
        ({ depth }) =>
        () =>
          depth,
    };
    for (const maxDepth of [3, 4]) {
      await crawl(site, { maxDepth, ordering: deepestFirst, cachedUrls: 10, checkpointMs: 20_000 });
      expect(await urls()).toEqual(within(maxDepth));
    }
    expect(new Set(web.paths(site)).size).toBe(web.paths(site).length);
  });

  test("a site that goes down is left with its URLs queued", async () => {
    const { web, crawl } = await crawlSetup();
    const pages = { "/": html("Home", ...Array.from({ length: 100 }, (_, i) => `/${i}`)) };
    let down = true;
    const site = web.add("a.test", (path) =>
      down && web.log.length > 2 ? { failure: "connection-failed" } : (pages[path] ?? html(path)),
    );
    expect((await crawl(site)).problems).toMatchObject([{ outcome: "connection-failed" }]);
    expect(web.log.length).toBeLessThan(20);
    down = false;
    expect((await crawl(site, { maxPages: 1000 })).pages).toBe(100);
  });

  test("a crawl that got nothing tries its seed again", async () => {
    const { web, crawl } = await crawlSetup();
    const pages = {};
    const site = web.add("a.test", pages);
    expect((await crawl(site)).outcomes).toEqual({ "not-found": 1 });
    await crawl(web.add("b.test", randomPages(2)));
    pages["/"] = html("Now");
    expect((await crawl(site)).pages).toBe(1);
  });

  test("a site gives up its place to one that waits, and no page is fetched twice", async () => {
    const { web, crawl } = await crawlSetup();
    const [large, small] = [web.add("a.test", randomPages(200)), web.add("b.test", randomPages(2, 2))];
    await crawl([large, small], { sitesAtOnce: 1, delayMs: 10_000, checkpointMs: 300_000 });
    expect(web.requests(small)[0].at).toBeLessThan(web.requests(large)[100].at);
    expect(web.paths(large)).toHaveLength(200);
  });

  test("a page hook sees each page, and its failure loses nothing", async () => {
    const { web, crawl, urls } = await crawlSetup();
    const site = web.add("a.test", randomPages(6));
    const titles = new Set();
    const failOnThird = (page) => {
      if (titles.add(page.title()).size === 3) throw new Error("the hook failed");
    };
    await expect(crawl(site, { onPage: failOnThird })).rejects.toThrow("the hook failed");
    expect(await crawl(site, { onPage: (page) => void titles.add(page.title()) })).toMatchObject({
      pages: 4,
      earlierPages: 2,
    });
    expect([titles.size, (await urls()).length]).toEqual([6, 6]);
  });
});

describe("copies", () => {
  test("a mirror's relative links still reach the pages that only it has", async () => {
    const { web, crawl, why } = await crawlSetup();
    const index = html("Index", "part/", "/shared");
    const part = html("Part", "page");
    const site = web.add("a.test", {
      "/": html("Home", "/en/", "/en/mirror/"),
      "/shared": html("Shared"),
      ...{ "/en/": index, "/en/part/": part, "/en/part/page": html("Original") },
      ...{ "/en/mirror/": index, "/en/mirror/part/": part, "/en/mirror/part/page": html("Only here") },
    });
    expect((await crawl(site)).outcomes).toEqual({ stored: 6, duplicate: 2 });
    expect(await why(`${site}/en/mirror/part/page`)).toBe("stored");
    expect(web.paths(site).filter((path) => path === "/shared")).toHaveLength(1);
  });

  test("a second name for a site is not crawled twice, and its own seeds are not lost", async () => {
    const { web, crawl, urls } = await crawlSetup();
    const pages = randomPages(30);
    const [a, b] = ["a.test", "b.test"].map((host) => web.add(host, pages, "127.77.9.9"));
    const { outcomes } = await crawl([a, b]);
    expect(outcomes.alias).toBeGreaterThan(0);
    expect(web.paths(b)).toHaveLength(4);
    expect((await urls()).filter((url) => url.startsWith(a))).toHaveLength(30);
  });

  test.each([
    [
      "their inner pages differ",
      (pages) => ({ ...randomPages(30, 2), "/": pages["/"] + html("", ...Object.keys(pages)) }),
      "127.77.9.9",
    ],
    [
      "their robots.txt differ",
      (pages) => ({ ...pages, "/robots.txt": plain("User-agent: *\nDisallow: /x") }),
      "127.77.9.9",
    ],
    ["their servers differ", (pages) => pages, "127.77.9.10"],
  ])("virtual hosts stay apart when %s", async (_, vary, address) => {
    const { web, crawl } = await crawlSetup();
    const pages = randomPages(30);
    const other = vary(pages);
    const sites = [
      web.add("www.a.test", { ...pages, "/": other["/"] }, "127.77.9.9"),
      web.add("www2.a.test", other, address),
    ];
    expect((await crawl(sites)).pages).toBe(60);
  });
});

test("a site that answers every path keeps its page about the number 404", async () => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", (path) =>
    html(path === "/x" ? "Page" : `Page ${path}`, "/404", "/x", "/not found"),
  );
  expect((await crawl(site)).pages).toBe(4);
});

describe("listings", () => {
  test("a host that only holds a sitemap gives no page, and leads to no further host", async () => {
    const { web, crawl, urls } = await crawlSetup();
    const third = web.add("third.test", {});
    const cdn = web.add("cdn.test", {
      "/robots.txt": plain(`Sitemap: ${third}/map`),
      "/map": sitemap([]),
      "/page": html("No map"),
    });
    const site = web.add("a.test", {
      "/robots.txt": plain(`Sitemap: ${cdn}/map\nSitemap: ${cdn}/page`),
      "/": html("Home"),
    });
    await crawl(site, { types: ["all"] });
    expect([await urls(), web.paths(cdn), web.requests(third)]).toEqual([
      [`${site}/`],
      ["/map", "/page"],
      [],
    ]);
  });

  test("a sitemap over the size limit is read whole, and stored cut", async () => {
    const { web, crawl } = await crawlSetup();
    const site = web.add("a.test", { "/map.xml": sitemap(["http://a.test/last"]), "/last": html("Last") });
    expect((await crawl(`${site}/map.xml`, { types: ["all"], maxBodyBytes: 80 })).outcomes).toEqual({
      truncated: 1,
      stored: 1,
    });
  });

  test("sitemap indexes, a sitemap on another host, RSS and Atom all discover pages", async () => {
    const { web, crawl, urls } = await crawlSetup();
    const site = "http://a.test";
    const cdn = web.add("cdn.test", {
      "/map.xml": sitemap([`${site}/far`, "http://cdn.test/own"]),
      "/own": html("Own"),
    });
    const listings = {
      "/robots.txt": plain(`Sitemap: ${site}/index.xml\nSitemap: ${cdn}/map.xml`),
      "/index.xml": sitemap([`${site}/part.xml`], ["sitemapindex", "sitemap"]),
      "/part.xml": sitemap([`${site}/listed`]),
      "/": `<link rel="alternate" type="application/rss+xml" href="/rss">${html("Home", "/atom")}`,
      "/rss": xml(`<rss><channel><item><link>${site}/post</link></item></channel></rss>`),
      "/atom": {
        headers: { "Content-Type": "application/atom+xml" },
        body: '<feed xmlns="http://www.w3.org/2005/Atom"><entry><link href="/entry"/></entry></feed>',
      },
    };
    web.add(site, (path) => listings[path] ?? html(path));
    await crawl(site);
    expect(await urls()).toEqual(["/", "/entry", "/far", "/listed", "/post"].map((path) => site + path));
  });

  test("a crawl that is stopped just before it tries /sitemap.xml does so on resuming", async () => {
    const { web, clock, crawl, urls } = await crawlSetup();
    const site = web.add("a.test", {
      "/": html("Home"),
      "/sitemap.xml": sitemap(["http://a.test/x"]),
      "/x": html("X"),
    });
    const stop = new AbortController();
    await crawl(site, { signal: stop.signal, onPage: () => void clock.after(500, () => stop.abort()) });
    expect(await urls()).toHaveLength(1);
    await crawl(site);
    expect(await urls()).toHaveLength(2);
  });

  test("indexes that nest without end are cut", async () => {
    const { web, crawl } = await crawlSetup();
    const deeper = (path) => sitemap([`http://a.test${path}x`], ["sitemapindex", "sitemap"]);
    const site = web.add(
      "a.test",
      (path) => ({ "/": html("Home"), "/robots.txt": plain("Sitemap: /m") })[path] ?? deeper(path),
    );
    expect((await crawl(site)).outcomes).toEqual({ stored: 1, listing: 5 });
  });
});

describe("URL shapes", () => {
  const trap = (path, depth = 1) => trapIn(`http://a.test${path}`, depth, Date.UTC(2026, 0));

  test.each([
    ["/cpp/chrono/duration/duration/duration.html", 1],
    ["/2001/01/01/01/01/", 1],
    ["/a/b/a/b/x", 1],
    [`/${Array.from({ length: 32 }, (_, i) => `s${i}`).join("/")}`, 1],
    ["/plans/2099-01", 2],
    ["/page/2099", 10_000],
    ["/2019/05/post", 1000],
  ])("%s at depth %i is no trap", (path, depth) => expect(trap(path, depth)).toBeUndefined());

  test.each([
    ["/a/b/a/b/a/b/", 1],
    [`/${Array.from({ length: 33 }, (_, i) => `s${i}`).join("/")}`, 1],
    [`/?${"a=1&".repeat(500)}`, 1],
    ["/events?year=2099", 9],
    ["/cal?m=-1000", 1001],
    ["/page/9", 10_001],
  ])("%s at depth %i is one", (path, depth) => expect(trap(path, depth)).toBeDefined());

  test.each([
    ["/a?x=1&CFID=12&CFTOKEN=34&y=2", "/a?x=1&y=2"],
    ["/dir/page.html;-jsessionid=09A89732", "/dir/page.html"],
    ["/(S(lit3py55t21z5v55vlm25s55))/a.aspx", "/a.aspx"],
    ["/forum?sid=0123456789abcdef0123456789abcdef", "/forum"],
    ["/talk?session=keynote&sid=12", "/talk?session=keynote&sid=12"],
    ["/a?", "/a?"],
  ])("%s without session ids is %s", (path, expected) => {
    expect(withoutSessionIds(`http://a.test${path}`)).toBe(`http://a.test${expected}`);
  });
});
