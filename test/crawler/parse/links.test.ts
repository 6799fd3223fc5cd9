import { expect, test } from "vitest";
import { crawlSetup } from "../../support/crawling";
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
