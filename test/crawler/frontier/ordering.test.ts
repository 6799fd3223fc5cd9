import { expect, test } from "vitest";
import { MAX_TOPIC_TERMS, similarity, topicOf } from "#crawler/frontier/ordering/focused";
import { siteRank, withHint } from "#crawler/frontier/ordering/ordering";
import { rankIn, rankTable } from "#crawler/frontier/ordering/rank-table";
import { updateIndex } from "#indexer/update/update";
import { withOrderInputs } from "#ops/library/order-inputs";
import { capture, commitCaptures } from "../../support/captures";
import { crawlSetup } from "../../support/crawling";
import { gaps, html, plain, randomPages, xml } from "../../support/simulated-web";

const ORDERS = [
  { order: "breadth" },
  { order: "opic" },
  { order: "larger-sites" },
  { order: "pagerank" },
  { topic: "page 7" },
];
const leaves = (...paths) => Object.fromEntries(paths.map((path) => [path, html(path)]));
const link = (href, anchor) => `<a href="${href}">${anchor}</a>`;

test.each(ORDERS)("%j keeps delays, and stopping and resuming changes nothing", async (options) => {
  const [whole, halves] = [await crawlSetup(), await crawlSetup()];
  const [site] = [whole, halves].map(({ web }) => web.add("a.test", randomPages(40)));
  await whole.crawl(site, options);
  await halves.crawl(site, { ...options, maxPages: 15 });
  await halves.crawl(site, options);
  expect(whole.web.paths(site)).toHaveLength(40);
  expect(halves.web.paths(site)).toEqual(whole.web.paths(site));
  expect(Math.min(...gaps(halves.web.requests(site)))).toBeGreaterThanOrEqual(1000);
});

test("a depth limit gives the same pages in every order, and with a bounded queue", async () => {
  const sets = [];
  for (const options of [...ORDERS, { maxQueue: 1 }, { maxQueue: 6, order: "opic" }]) {
    const { web, crawl, urls } = await crawlSetup();
    await crawl(web.add("a.test", randomPages(200)), { ...options, maxDepth: 4 });
    expect(new Set(web.log.map(({ path }) => path)).size).toBe(web.log.length);
    sets.push(await urls());
  }
  expect(sets[0].length).toBeLessThan(200);
  for (const set of sets) expect(set).toEqual(sets[0]);
});

test("opic prefers the page that most cash flows to, however often one page repeats a link", async () => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", {
    "/": html("Home", "/a", "/b"),
    "/a": html("A", "/1", "/1", "/1", "/1", "/2", "/3", "/4", "/5", "/6"),
    "/b": html("B", "/6", "/7", "/8", "/9"),
  });
  await crawl(site, { order: "opic" });
  expect(web.paths(site).slice(0, 4)).toEqual(["/", "/a", "/b", "/6"]);
});

test("larger-sites gives a scarce connection to the site with most URLs waiting", async () => {
  const { web, crawl } = await crawlSetup();
  const flat = (name, count) => (path) => ({
    latencyMs: 10,
    body: path === "/" ? html(name, ...Array(count).keys()) : html(name + path),
  });
  const sites = [web.add("large.test", flat("l", 20)), web.add("small.test", flat("s", 6))];
  await crawl(sites, { order: "larger-sites", delayMs: 0, fetchesAtOnce: 1, maxPages: 12 });
  expect(web.paths(sites[0]).length).toBeGreaterThanOrEqual(11);
});

test("pagerank follows the ranks of the indexed snapshot, in a crawl and in a recrawl", async () => {
  const { web, clock, store, crawl, recrawl } = await crawlSetup();
  const pages = {
    "/": html("Home", "/new", "/a", "/b", "/hub"),
    "/a": html("A", "/hub"),
    "/b": html("B", "/hub"),
    "/hub": html("Hub"),
  };
  const site = web.add("a.test", pages);
  const notices = [];
  await withOrderInputs(store, { order: "pagerank", onNotice: (text) => notices.push(text) });
  expect(notices).toEqual([expect.stringContaining("no ranks")]);
  await commitCaptures(
    store,
    Object.entries(pages).map(([path, body]) => capture(site + path, body, { imported: true })),
  );
  await updateIndex(store);
  await commitCaptures(store, [capture("http://later.test/", "not indexed")]);
  const options = await withOrderInputs(store, { order: "pagerank" });
  await crawl(site, options);
  expect(web.paths(site)).toEqual(["/", "/hub", "/a", "/b", "/new"]);
  clock.advance(86_400_000);
  web.log.length = 0;
  await recrawl({ ...options, budget: 1, include: ["a.test"] });
  expect(web.paths(site)).toEqual(["/hub"]);
});

test("a rank table finds every URL that it was given, and no other", () => {
  const ranks = Array.from({ length: 4096 }, (_, index) => index);
  const table = rankTable(ranks, (index) => `/${index}`);
  expect(ranks.map((index) => rankIn(table, `/${index}`) / ranks.length)).toEqual(ranks);
  expect(rankIn(table, "/other")).toBeUndefined();
});

const filler = `<p>${"lorem ipsum ".repeat(20)}</p>`;
const garden = {
  "/":
    link("/cars", "Cars") +
    filler +
    `<p>For tomatoes see ${link("/context", "here")}</p>` +
    filler +
    link("/anchor", "Growing a tomato"),
  "/anchor": `<p>Tomatoes need sun. Tomatoes need water.</p>${filler}${link("/inherited", "next")}`,
  ...leaves("/cars", "/context", "/inherited"),
};

test("focused scores by anchor, context and the linking page's text", async () => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", garden);
  await crawl(site, { topic: "TOMATOES" });
  expect(web.paths(site).slice(0, 2)).toEqual(["/", "/anchor"]);
  expect(web.paths(site).at(-1)).toBe("/cars");
});

test("focused learns its topic from an example page, which is not stored", async () => {
  const { web, store, base, crawl, urls } = await crawlSetup();
  const site = web.add("a.test", garden);
  const example = web.add("b.test", {
    "/": html("The tomato, and how tomatoes grow"),
    "/robots.txt": plain("User-agent: *\nDisallow: /no"),
  });
  const options = { ...base, seeds: [site], headers: [["Cookie", "secret"]] };
  await crawl(site, await withOrderInputs(store, { ...options, topic: `${example}/`, maxPages: 2 }));
  expect(await urls()).toEqual([`${site}/`, `${site}/anchor`]);
  expect(web.requests(example).map(({ headers }) => headers.cookie)).toEqual([undefined, undefined]);
  await expect(withOrderInputs(store, { ...options, topic: `${example}/no` })).rejects.toThrow(
    /could not be fetched/,
  );
});

test("under a page limit, sites give way to one that is on topic, unless it stalls", async () => {
  for (const [latencyMs, expected] of [
    [0, 18],
    [600_000, 1],
  ]) {
    const { web, crawl } = await crawlSetup();
    const site = (word, latencyMs) => (path) =>
      path === "/"
        ? [...Array(30).keys()].map((i) => link(i, word)).join(" ")
        : /\d/.test(path)
          ? { latencyMs, body: word + path }
          : undefined;
    const sites = [web.add("a.test", site("tomato", latencyMs)), web.add("b.test", site("car", 0))];
    await crawl(sites, { topic: "tomato", maxPages: 20 });
    expect(web.paths(sites[0]).length - 1).toBe(expected);
  }
});

test("another order rescores the URLs that wait", async () => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", { "/": html("Home", "/cars", "/tomato"), ...leaves("/cars", "/tomato") });
  await crawl(site, { order: "opic", maxPages: 1 });
  await crawl(site, { topic: "tomato" });
  expect(web.paths(site)).toEqual(["/", "/tomato", "/cars"]);
});

test("topics match other forms of a word, and text without spaces", () => {
  expect(similarity(topicOf(["the growing"]), "It grows")).toBe(1);
  expect(similarity(topicOf(["東京"]), "私は東京に住む")).toBeGreaterThan(
    similarity(topicOf(["東京"]), "京都の東"),
  );
  expect(topicOf(Array.from({ length: 5000 }, (_, index) => `w${index}`))).toHaveLength(MAX_TOPIC_TERMS);
});

test.each([
  [{ order: "depth" }, /use breadth, opic/],
  [{ order: "focused" }, /--topic/],
  [{ order: "opic", topic: "x" }, /--topic/],
  [{ topic: "the of" }, /no telling words/],
  [{ ordering: {} }, /start and score/],
  [{ maxQueue: 0 }, /queue limit/],
])("%j is refused", async (options, message) => {
  await expect((await crawlSetup()).crawl("http://a.test/", options)).rejects.toThrow(message);
});

test.each(ORDERS)("hints order a site's own pages and never lift the site: %j", async (options) => {
  const { web, crawl } = await crawlSetup();
  const entries = [
    ["/x", 0.1],
    ["/y", 1],
    ["/z", 0.6],
    ["/x", 0.1],
  ].map(([path, hint]) => `<url><loc>${path}</loc><priority>${hint}</priority></url>`);
  const site = web.add("a.test", {
    "/robots.txt": plain("Sitemap: /map.xml"),
    "/map.xml": xml(`<urlset>${entries.join("")}</urlset>`),
    ...leaves("/", "/x", "/y", "/z"),
  });
  await crawl(site, options);
  expect(web.paths(site).slice(-3)).toEqual(["/y", "/z", "/x"]);
  for (const best of [-2, 0, 2 ** -20, 0.375]) expect(siteRank({}, { best: withHint(best, 1) })).toBe(best);
});

test("a library user's ordering, filter and hook are used", async () => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", {
    "/": html("Home", "/1", "/3", "/9", "/2"),
    ...leaves("/1", "/2", "/3", "/9"),
  });
  const titles = [];
  await crawl(site, {
    ordering: {
      start: () => 0,
      score:
        () =>
        ({ url }) =>
          Number(url.at(-1)),
    },
    filter: (url) => !url.endsWith("9"),
    onPage: (page) => void titles.push(page.title()),
  });
  expect(titles).toEqual(["Home", "/3", "/2", "/1"]);
});
