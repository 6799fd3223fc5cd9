// No outcome is final: each is looked at again after a time, or when the settings behind it change.
import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { crawlDbDirectory } from "#crawler/frontier/crawl-db";
import { capture, commitCaptures } from "../../support/captures";
import { crawlSetup, storedPages } from "../../support/crawling";
import { html, plain, redirect, sitemap } from "../../support/simulated-web";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

/** A site of three pages. While `instead` is set, its answer takes the place of theirs. */
async function threePages() {
  const setup = await crawlSetup();
  const pages = { "/": html("Home", "/a", "/b"), "/a": html("A"), "/b": html("B") };
  const own = Object.keys(pages);
  const state = { instead: undefined };
  const site = setup.web.add("a.test", (path) => (own.includes(path) && state.instead) || pages[path]);
  const paths = async () => (await setup.urls()).map((url) => url.slice(site.length));
  return { ...setup, site, pages, state, paths, all: own };
}

describe("a page that redirects", () => {
  test.each([
    [302, "/elsewhere"],
    [307, "http://status.test/"],
    [301, "/maintenance.html"],
    [301, "/a"],
  ])("with %d to %s for one recrawl is still there, or back at the next", async (status, target) => {
    const { site, state, crawl, recrawl, paths, all, why } = await threePages();
    await crawl(site);
    state.instead = redirect(target, status);
    await recrawl({ all: true });
    expect(await paths()).toEqual(target === "/a" ? ["/a"] : all);
    state.instead = undefined;
    await recrawl();
    expect([await paths(), await why(`${site}/a`)]).toEqual([all, "unchanged"]);
  });

  test.each([
    [301, "/new", 0],
    [302, "/new", 8],
    [302, "/login?next=/a", undefined],
  ])("with %d to %s day after day has moved on day %s", async (status, target, movedOn) => {
    const { site, pages, clock, crawl, recrawl, paths } = await threePages();
    await crawl(site);
    Object.assign(pages, { "/a": redirect(target, status), "/new": html("A") });
    for (const day of [0, 4, 8]) {
      await recrawl({ all: true });
      expect([day, (await paths()).includes("/a")]).toEqual([day, !(day >= movedOn)]);
      clock.advance(4 * DAY);
    }
  });

  test("back to its old address is found there at once", async () => {
    const { site, pages, clock, crawl, recrawl, paths } = await threePages();
    Object.assign(pages, { "/a": redirect("/new", 301), "/new": html("A") });
    await crawl(site);
    Object.assign(pages, { "/new": redirect("/a", 301), "/a": html("A") });
    clock.advance(6 * DAY);
    await recrawl();
    expect(await paths()).toEqual(["/", "/a", "/b"]);
  });

  test("for good is asked for ever more seldom", async () => {
    const { web, site, pages, clock, crawl, recrawl } = await threePages();
    pages["/a"] = redirect("/b");
    await crawl(site);
    const asked = async (afterMs) => {
      clock.advance(afterMs);
      web.log.length = 0;
      await recrawl();
      return web.paths(site).includes("/a");
    };
    const waits = [HOUR, 12 * HOUR, 40 * DAY, 9 * DAY, 2 * DAY];
    const answers = [];
    for (const wait of waits) answers.push(await asked(wait));
    expect(answers).toEqual([false, true, true, false, true]);
  });

  test("comes back although the crawl database is gone", async () => {
    const { site, state, store, crawl, recrawl, paths, all } = await threePages();
    await crawl(site);
    state.instead = redirect("/moved", 301);
    await recrawl({ all: true });
    rmSync(crawlDbDirectory(store), { recursive: true });
    state.instead = undefined;
    await recrawl();
    expect(await paths()).toEqual(all);
  });

  test.each([redirect("/login"), { status: 403 }])(
    "or refuses in a first crawl keeps its imported page",
    async (answer) => {
      const { site, state, store, crawl, paths } = await threePages();
      await commitCaptures(store, [
        capture(`${site}/`, "old", { imported: true, fetchedAt: Date.UTC(2020, 0) }),
      ]);
      state.instead = answer;
      await crawl(site);
      expect(await paths()).toEqual(["/"]);
    },
  );

  test("to a maintenance page in the first crawl is fetched when the crawl is repeated", async () => {
    const { site, state, pages, clock, crawl, paths } = await threePages();
    pages["/maintenance"] = html("Back soon");
    state.instead = redirect("/maintenance");
    await crawl(site);
    state.instead = undefined;
    clock.advance(1);
    await crawl(site);
    expect(await paths()).toEqual(["/", "/a", "/b", "/maintenance"]);
  });
});

const SOFT_404 = html("Page not found");

test.each([
  ["redirect", { "/a": redirect("/b") }, 1],
  ["redirect-loop", { "/a": redirect("/a") }, 1],
  ["http-error", { "/a": { status: 403 } }, 1],
  ["truncated", { "/a": { body: html("A"), truncated: "time" } }, 1],
  ["not-found", { "/a": { status: 404 } }, 8],
  ["soft-404", { "/a": SOFT_404, "*": SOFT_404 }, 8],
  ["wrong-type", { "/a": plain("Fatal error") }, 8],
  ["robots-disallowed", { "/robots.txt": plain("User-agent: *\nDisallow: /a") }, 8],
  ["robots-disallowed", { "/robots.txt": plain("User-agent: *\nDisallow: /") }, 1, "/"],
  ["robots-unreachable", { "/robots.txt": { status: 500 } }, 1, "/"],
  ["tls-failed", { "/robots.txt": { failure: "tls-failed" } }, 1, "/"],
])(
  "a first visit that ends in %s is repeated when its time comes",
  async (outcome, bad, days, path = "/a") => {
    const { web, clock, store, crawl, recrawl, why } = await crawlSetup();
    const good = { "/": html("Home", "/a", "/b"), "/a": html("A, whole"), "/b": html("B") };
    let pages = { ...good, ...bad };
    const site = web.add("a.test", (asked) => pages[asked] ?? pages["*"]);
    await crawl(site);
    expect(await why(site + path)).toBe(outcome);
    pages = good;
    expect(await recrawl()).toMatchObject({ requests: 0 });
    clock.advance(days * DAY);
    await recrawl();
    expect(Buffer.from((await storedPages(store)).get(`${site}/a`).body).toString()).toBe(good["/a"]);
  },
);

describe.each(["crawl", "recrawl"])("a %s with other settings", (command) => {
  const member = (otherwise) => (request) =>
    request.headers.cookie === "id=1" ? html("A, whole") : otherwise;
  const login = { headers: [["Cookie", "id=1"]] };
  test.each([
    ["a login redirect", member(redirect("/members/", 301)), {}, login],
    ["a 401", member({ status: 401 }), {}, login],
    ["a 404 for strangers", member({ status: 404 }), {}, login],
    ["a copy of a login form", member(html("B")), {}, login],
    ["another type", plain(html("A, whole")), {}, { types: ["all"] }],
    ["a size limit", html("A, whole").padEnd(500), { maxBodyBytes: 200 }, { maxBodyBytes: 1000 }],
    ["a depth limit", html("A, whole"), { maxDepth: 0 }, { maxDepth: 1 }],
    ["a pattern", html("A, whole"), { exclude: ["/a$"] }, { exclude: [] }],
  ])("gets the page that %s kept out", async (_, answer, before, after) => {
    const setup = await crawlSetup();
    const site = setup.web.add("a.test", { "/": html("Home", "/b", "/a"), "/a": answer, "/b": html("B") });
    const again = () => (command === "crawl" ? setup.crawl(site, after) : setup.recrawl(after));
    await setup.crawl(site, before);
    await again();
    const page = (await storedPages(setup.store)).get(`${site}/a`);
    expect([Buffer.from(page.body).toString().trim(), page.truncated]).toEqual([html("A, whole"), undefined]);
    expect(await again()).toMatchObject({ requests: 0 });
  });

  test("tries a site with a bad certificate again", async () => {
    const { site, pages, crawl, recrawl, paths, all } = await threePages();
    pages["/robots.txt"] = { failure: "tls-failed" };
    await crawl(site);
    pages["/robots.txt"] = undefined;
    await (command === "crawl" ? crawl(site, { insecure: true }) : recrawl({ insecure: true }));
    expect(await paths()).toEqual(all);
  });
});

test("/sitemap.xml is asked for again after a failure", async () => {
  const { site, pages, clock, crawl, recrawl, paths } = await threePages();
  Object.assign(pages, { "/sitemap.xml": { status: 500 }, "/unlinked": html("Unlinked") });
  await crawl(site);
  pages["/sitemap.xml"] = sitemap([`${site}/unlinked`]);
  clock.advance(HOUR);
  await recrawl({ all: true });
  expect(await paths()).toContain("/unlinked");
});

test("two names stay one site while they change together, and part when they differ", async () => {
  const { web, crawl, recrawl, why } = await crawlSetup();
  const pages = Object.fromEntries(
    [0, 1, 2, 3, 4, 5].map((n) => [`/${n || ""}`, html(`Page ${n}`, `/${n + 1}`)]),
  );
  const own = {};
  const first = web.add("a.test", pages, "127.77.0.1");
  const second = web.add("b.test", (path) => own[path] ?? pages[path], "127.77.0.1");
  await crawl([first, second]);
  const recrawlTwice = async () => {
    for (const options of [{ all: true }, {}]) await recrawl(options);
    return why(`${second}/4`);
  };
  pages["/1"] += "news";
  expect(await recrawlTwice()).toBe("alias");
  Object.assign(own, { "/1": html("Its own", "/2"), "/4": html("Its own too") });
  expect(await recrawlTwice()).toBe("stored");
});
