// The crawl of one site, on a virtual clock.
import { expect } from "vitest";
import { rulesOf } from "#crawler/run/options";
import { crawlSetup } from "../support/crawling";
import { gaps, html, plain, redirect, sitemap } from "../support/simulated-web";
import { DAY, joined, times } from "./support/inputs";
import { limit } from "./support/limit";

const SITE = "http://a.test";
const ENDLESS = Number.POSITIVE_INFINITY;
const INDEX = ["sitemapindex", "sitemap"];
const numberIn = (path) => Number(/\d+$/.exec(path)?.[0]);

/** Crawls a site from `seed`. `asked` is the paths of the requests that match a pattern. */
async function crawled(pages, { seed = "/", ...options } = {}) {
  const setup = await crawlSetup();
  setup.web.add(SITE, pages);
  const result = await setup.crawl(SITE + seed, options);
  const asked = (pattern) => setup.web.log.filter(({ path }) => pattern.test(path));
  return { ...setup, ...result, asked };
}

const failing = (answer, failures) => {
  let left = failures;
  return crawled({ "/": () => (left-- > 0 ? answer : html("At last")) });
};
const ATTEMPTS = [
  [{ status: 500 }, 3, "http-error"],
  [{ failure: "connection-failed" }, 3, "connection-failed"],
  [{ status: 429 }, 5, "http-error"],
  [{ failure: "timeout" }, 2, "timeout"],
];

limit("Attempts at one URL", {
  async under() {
    for (const [answer, attempts] of ATTEMPTS) expect((await failing(answer, attempts - 1)).pages).toBe(1);
  },
  async over() {
    for (const [answer, attempts, outcome] of ATTEMPTS) {
      const { asked, outcomes } = await failing(answer, ENDLESS);
      expect([asked(/^\/$/).length, outcomes]).toEqual([attempts, { [outcome]: 1 }]);
    }
  },
});

/** A site whose 200 linked pages fail for the first `failures` requests. */
function outage(answer, failures) {
  let left = failures;
  const linked = times(200, (i) => [`/p${i}`, () => (left-- > 0 ? answer : html(`Page ${i}`))]);
  return crawled({ "/": html("Home", ...linked.map(([path]) => path)), ...Object.fromEntries(linked) });
}
const OUTAGES = [
  [{ failure: "timeout" }, 64],
  [{ status: 503 }, 12],
];

limit("Failures in a row on one site", {
  async under() {
    for (const [answer, most] of OUTAGES)
      expect(await outage(answer, most - 1)).toMatchObject({ ended: "finished", problems: [] });
  },
  async over() {
    for (const [answer, most] of OUTAGES) {
      const { asked, problems } = await outage(answer, ENDLESS);
      expect([asked(/^\/p/).length, problems.length]).toEqual([most, 1]);
    }
  },
});

const redirects = (length) =>
  crawled((path) => (numberIn(path) < length ? redirect(`/${numberIn(path) + 1}`) : html("End")), {
    seed: "/0",
  });

function robotsRedirects(length) {
  const hop = (number) =>
    number < length ? redirect(`/r${number + 1}`) : plain("User-agent: *\nDisallow: /");
  return crawled((path) =>
    path.startsWith("/r") ? hop(numberIn(path) || 0) : path === "/" ? html("Home") : undefined,
  );
}

limit("Redirects in a row", {
  async under() {
    expect(await (await redirects(10)).urls()).toContain(`${SITE}/10`);
    expect((await robotsRedirects(10)).outcomes).toEqual({ "robots-disallowed": 1 });
  },
  async over() {
    expect((await redirects(ENDLESS)).outcomes).toEqual({ redirect: 11, "redirect-loop": 1 });
    expect((await robotsRedirects(ENDLESS)).pages).toBe(1);
  },
});

const withDelay = (seconds) =>
  crawled({ "/robots.txt": plain(`User-agent: *\nCrawl-delay: ${seconds}`), "/": html("Home") });

function retryAfter(seconds) {
  return failing({ status: 503, headers: { "Retry-After": String(seconds) } }, 1);
}

limit("Crawl-delay and Retry-After", {
  async under() {
    for (const { pages, web } of [await withDelay(600), await retryAfter(600)]) {
      expect(pages).toBe(1);
      expect(Math.max(...gaps(web.log))).toBeGreaterThanOrEqual(600_000);
    }
  },
  async over() {
    for (const result of [await withDelay(86_400), await retryAfter(86_400)])
      expect(result).toMatchObject({ pages: 0, problems: [{ outcome: "site-postponed" }] });
  },
});

async function pagesLater(seconds, laterMs) {
  const { clock, crawl } = await retryAfter(seconds);
  clock.advance(laterMs);
  return (await crawl(SITE)).pages;
}

limit("How long a Retry-After binds later runs", {
  under: async () => expect(await pagesLater(7 * 86_400, 6.9 * DAY)).toBe(0),
  over: async () => expect(await pagesLater(1e12, 7 * DAY)).toBe(1),
});

/** Pages that each link to the next, `length` in all. Their words differ, but for those of `text`. */
function chain(
  length,
  {
    prefix = "/p",
    text = (number) => number.toString(2).replace(/\d/g, (bit) => "ab"[bit]),
    ...options
  } = {},
) {
  const page = (number) => html(text(number), ...(number + 1 < length ? [prefix + (number + 1)] : []));
  return crawled((path) => (path.startsWith(prefix) ? page(numberIn(path)) : undefined), {
    seed: `${prefix}0`,
    ...options,
  });
}

// A million pages would take minutes, so the limit is set lower here.
limit("Pages from one site", {
  async under() {
    expect(rulesOf({}).maxPages).toBe(1_000_000);
    expect(await chain(100, { maxPagesPerSite: 100 })).toMatchObject({ pages: 100, ended: "finished" });
  },
  over: async () =>
    expect((await chain(ENDLESS, { maxPagesPerSite: 100 })).outcomes).toEqual({ stored: 100, queued: 1 }),
});

function pathAndQuery(parts) {
  const links = [joined(parts, (i) => `/${i}`), `/?${joined(parts, (i) => `a${i}`, "&")}`];
  return crawled({ "/": html("Home", ...links), [links[0]]: html("Path"), [links[1]]: html("Query") });
}

limit("Parts of a path; parameters of a query", {
  under: async () => expect((await pathAndQuery(32)).outcomes).toEqual({ stored: 3 }),
  over: async () => expect((await pathAndQuery(1000)).outcomes).toEqual({ stored: 1, trap: 2 }),
});

const DATED = { prefix: "/diary?day=" };

limit("Links from a seed", {
  async under() {
    expect((await chain(10_001)).outcomes).toEqual({ stored: 10_001 });
    expect((await chain(1001, DATED)).outcomes).toEqual({ stored: 1001 });
  },
  async over() {
    expect((await chain(ENDLESS)).outcomes).toEqual({ stored: 10_001, trap: 1 });
    expect((await chain(ENDLESS, DATED)).outcomes).toEqual({ stored: 1001, trap: 1 });
  },
});

const EMPTY_DIARY = { ...DATED, text: () => "Nothing today" };

limit("Dated pages with the same words", {
  under: async () => expect((await chain(61, EMPTY_DIARY)).outcomes).toEqual({ stored: 61 }),
  over: async () => expect((await chain(ENDLESS, EMPTY_DIARY)).outcomes).toEqual({ stored: 61, trap: 1 }),
});

/** How many of an index's sitemaps are taken up. robots.txt forbids them, which spares the requests. */
async function sitemapsTaken(count) {
  const { outcomes } = await crawled({
    "/robots.txt": plain("User-agent: *\nDisallow: /x\nSitemap: /index"),
    "/index": sitemap(
      times(count, (i) => `${SITE}/x${i}`),
      INDEX,
    ),
  });
  return outcomes["robots-disallowed"];
}

limit("Sitemaps and feeds of one site", {
  // The index is one of them.
  under: async () => expect(await sitemapsTaken(4999)).toBe(4999),
  over: async () => expect(await sitemapsTaken(50_000)).toBe(4999),
});

function indexes(depth) {
  const level = (number) =>
    number < depth ? sitemap([`${SITE}/i${number + 1}`], INDEX) : sitemap([`${SITE}/listed`]);
  const others = { "/robots.txt": plain("Sitemap: /i0"), "/listed": html("Listed") };
  return crawled((path) => (path.startsWith("/i") ? level(numberIn(path)) : others[path]));
}

limit("Indexes above a sitemap", {
  under: async () => expect(await (await indexes(4)).urls()).toEqual([`${SITE}/listed`]),
  over: async () => expect((await indexes(ENDLESS)).asked(/^\/i/)).toHaveLength(5),
});

async function feedsFollowed(count) {
  const feeds = joined(count, (i) => `<link rel=alternate type=application/rss+xml href=/f${i}>`);
  return (await crawled({ "/": feeds })).asked(/^\/f/);
}

limit("Announced feeds that are followed", {
  under: async () => expect(await feedsFollowed(32)).toHaveLength(32),
  over: async () => expect(await feedsFollowed(10_000)).toHaveLength(32),
});
