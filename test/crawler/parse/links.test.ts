import { expect, test } from "vitest";
import { readContent } from "#page/content";
import { crawlSetup, storedPages } from "../../support/crawling";
import { html, redirect } from "../../support/simulated-web";

test("redirects that go in a circle are logged as a loop", async () => {
  const { web, crawl, why } = await crawlSetup();
  const site = web.add("a.test", { "/": html("Home", "/a"), "/a": redirect("/b"), "/b": redirect("/a") });
  await crawl(site);
  expect([await why(`${site}/a`), await why(`${site}/b`)]).toEqual(["redirect", "redirect-loop"]);
});

test.each([
  ["the same words are cut after 61", (day) => `No events on day ${day}`, 61],
  ["words of their own are all fetched", (day) => `Event ${"x".repeat(day)}`, 80],
])("dated pages with %s", async (_, textOf, fetched) => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", (path) => {
    const day = Number(/^\/calendar\?day=(\d+)$/.exec(path)?.[1]);
    return day <= 80 ? html(textOf(day), `/calendar?day=${day + 1}`) : undefined;
  });
  expect((await crawl(`${site}/calendar?day=1`)).pages).toBe(fetched);
});

test("link elements and Link headers lead to pages, and to nothing else", async () => {
  const { web, store, crawl } = await crawlSetup();
  const head = `<link rel=NEXT href=/next><link rel=previous href=/prev><link rel=canonical href=/canonical>
    <link rel=alternate hreflang=de href=/de><link rel="alternate stylesheet" href=/dark.css>
    <link rel="alternate icon" href=/i.ico><link rel=alternate type=application/json+oembed href=/oembed>
    <link rel="next nofollow" href=/no><link rel=preload href=/font>`;
  const Link =
    '</a,b>; title="x, </no>; rel=next"; rel="next", </api>; rel=alternate; type="application/json"';
  const site = web.add("a.test", {
    "/": { body: head + html("Home", "/quiet"), headers: { Link } },
    "/quiet": "<meta name=robots content=nofollow><link rel=next href=/no>",
  });
  await crawl(site);
  expect(web.paths(site).sort()).toEqual(["/", "/a,b", "/canonical", "/de", "/next", "/prev", "/quiet"]);
  const { links } = readContent((await storedPages(store)).get(`${site}/`));
  expect(links.map(({ url }) => url)).toEqual([`${site}/quiet`]);
});

test.each([
  [
    "next pages that say nothing new",
    201,
    (path) => `<link rel=next href=/${Number(path.slice(1)) + 1}>No results`,
  ],
  [
    "next pages that are copies",
    3,
    () => ({ body: "Same", headers: { Link: `<?${Math.random()}>; rel=next` } }),
  ],
  [
    "alternates that add to the URL",
    3,
    (path) => ["de", "fr"].map((lang) => `<link rel=alternate href="${path}&lang=${lang}">`).join(path),
  ],
])("%s end after %d", async (_, fetched, answer) => {
  const { web, crawl } = await crawlSetup();
  const site = web.add("a.test", (path) => (/\.(?:txt|xml)$/.test(path) ? undefined : answer(path)));
  expect((await crawl(`${site}/1`, { maxPages: 300 })).pages).toBe(fetched);
});
