import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { capture, commitCaptures } from "../support/captures";
import { served } from "../support/served";
import { openConsole } from "./browser";
import { day, guarded, html, servedCorpus, signIn } from "./corpus";

test("a search, by keyboard alone, leads to a page and back", async () => {
  const { url } = await servedCorpus();
  const { page, visit, after, text, texts } = await openConsole(url);
  const press = (key) => after(() => page.keyboard.press(key));
  const tabTo = async (label) => {
    for (
      let presses = 0;
      (await page.evaluate(() => document.activeElement.textContent)) !== label;
      presses++
    ) {
      expect(presses).toBeLessThan(20);
      await page.keyboard.press("Tab");
    }
  };
  await visit("browse");
  await press("/");
  await page.keyboard.type("fifty");
  await press("Enter");
  expect(await texts(".hits mark")).toEqual(["fifty"]);
  await tabTo("Tides");
  await press("Enter");
  expect(await text(".text")).toContain("High tide comes fifty minutes");
  expect(await page.title()).toBe("Tides · WebBase");
  await tabTo("Headers");
  await press("Enter");
  expect(await text(".headers")).toContain("text/html; charset=utf-8");
  expect(await text(":focus")).toBe("Headers");
  await after(() => page.goBack());
  await after(() => page.goBack());
  expect(await page.getByLabel("Query").inputValue()).toBe("fifty");
});

test("a URL that has only answers to a POST shows its history and no page", async () => {
  const { url } = await served([capture("http://a.test/form", "Thank you", { method: "POST" })]);
  const { visit, text, texts } = await openConsole(url);
  await visit("page", { url: "http://a.test/form" });
  expect(await text("h1")).toBe("No page");
  expect(await texts("tbody tr")).toEqual([expect.stringContaining("200")]);
});

test("filters, paging and the snapshot are part of a search's address", async () => {
  const { url, sky } = await servedCorpus();
  const { page, visit, after, settled, follow, text, texts } = await openConsole(url);
  await visit("search", { q: "surf OR raises" });
  expect((await texts(".hits h2")).sort()).toEqual(["The Moon", "Waves"]);
  await page.getByText("Filters").click();
  await page.getByLabel("Site").fill(sky.origin);
  await after(() => page.getByRole("button", { name: "Search" }).click());
  await page.reload();
  await settled();
  expect(await texts(".hits h2")).toEqual(["The Moon"]);

  await visit("search", { after: "2026-01-09" });
  expect(await texts(".hits h2")).toEqual(["Tides"]);
  await visit("search", { q: "star" });
  await follow("Next");
  expect([await text(".pager"), (await texts(".hits li")).length]).toEqual(["Previous\n11–12", 2]);

  await visit("search", { q: "forty", snapshot: 1 });
  await follow("Tides");
  expect(await text(".text")).toContain("forty");
  await follow("Go to the newest");
  expect(await text(".text")).toContain("fifty");
});

test("a page shows its links, its relatives, its captures and what changed", async () => {
  const { url, tides, shore, sky } = await servedCorpus();
  const { page, visit, follow, text, texts } = await openConsole(url);
  await visit("page", { url: tides, tab: "out" });
  expect(await texts("td")).toEqual([
    `${sky.origin}/moon`,
    "the Moon",
    `${shore.origin}/absent not stored`,
    "more",
  ]);
  await follow("Links in");
  expect(await texts("td")).toEqual([`${shore.origin}/sea/waves`, "the tide"]);
  await follow("Similar");
  expect(await texts(".hits h2")).toContain("The Moon");
  await follow("Captures");
  expect(await texts(".timeline a")).toHaveLength(2);
  await follow("See what changed");
  expect([await texts("del mark"), await texts("ins mark")]).toEqual([["forty "], ["fifty "]]);
  await follow("Headers");
  expect(await text()).toContain("No difference in the headers");

  await visit("page", { url: tides, at: new Date(day(1)).toISOString() });
  expect(await text()).toMatch(/earlier capture.*forty/s);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download").click()]);
  expect(readFileSync(await download.path(), "utf8")).toContain("<p>High tide comes forty");

  await visit("page", { url: `${shore.origin}/gone` });
  expect(await text(".facts .badge")).toBe("404");
  await visit("page", { url: `${shore.origin}/old` });
  expect(await text(".notice")).toBe(`This URL redirects to ${tides}`);
});

test("browsing goes from sites through folders to pages", async () => {
  const { url, shore, sky } = await servedCorpus();
  const { visit, follow, text, texts, figure } = await openConsole(url);
  await visit("browse");
  expect(await texts("td.main")).toEqual([sky.origin, shore.origin]);
  await follow(shore.origin);
  expect([await texts(".folders a"), await texts("td.main a")]).toEqual([["sea/\n2 URLs"], ["gone", "old"]]);
  await follow("sea/");
  expect(await texts("td.main")).toEqual(["tides\nTides", "waves\nWaves"]);
  await follow("Stream these pages");
  expect(await figure("Pages")).toBe("2");
  await visit("browse", { prefix: `${sky.origin.slice("http://".length)}/stars/1` });
  expect(await texts("td.main a")).toEqual(["1", "10", "11"]);
  await visit("browse", { prefix: `${sky.origin}/nothing` });
  expect(await text()).toContain("No URL starts like this");
});

test("the report's bars are to scale", async () => {
  const { url } = await servedCorpus();
  const { page, visit, texts, figure } = await openConsole(url);
  await visit("report");
  expect(await figure("Pages")).toBe("15");
  expect(await texts(".card h2")).toContain("Bow tie");
  const bars = await page.locator(".card:has-text('Largest sites') .track span").all();
  const [sky, shore] = await Promise.all(bars.map((bar) => bar.boundingBox()));
  expect(shore.width / sky.width).toBeCloseTo(2 / 13);
});

test("every view fits a phone, follows the colour scheme, and names its controls", async () => {
  const long = "w".repeat(400);
  const { url, tides, shore } = await servedCorpus((site) => [
    capture(`${site}/${long}`, html(long, `tide ${long}`)),
  ]);
  const { page, visit } = await openConsole(url, { viewport: { width: 320, height: 640 } });
  const tabs = ["text", "preview", "headers", "out", "in", "similar", "captures"];
  const addresses = [
    ...["search", "browse", "report", "stream", "crawl", "system"].map((view) => [view, {}]),
    ...tabs.map((tab) => ["page", { url: tides, tab }]),
    ["page", { url: `${shore.origin}/${long}` }],
    ["search", { q: "tide", lang: "en" }],
    ["browse", { prefix: shore.origin }],
    ["diff", { url: tides }],
  ];
  for (const [view, params] of addresses) {
    await visit(view, params);
    const found = await page.evaluate(() => ({
      overflows: document.documentElement.scrollWidth > innerWidth,
      headings: document.querySelectorAll("h1").length,
      failure: document.querySelector(".failure")?.textContent,
      unnamed: [...document.querySelectorAll("input, select")].filter(
        (each) => !each.labels.length && !each.ariaLabel,
      ).length,
    }));
    expect(found, page.url()).toEqual({ overflows: false, headings: 1, failure: undefined, unnamed: 0 });
  }
  const red = () =>
    page.evaluate(() => Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]));
  expect(await red()).toBeGreaterThan(200);
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await red()).toBeLessThan(50);
});

test("empty and failed views say what to do", async () => {
  const { url, store, server } = await served([]);
  const { visit, text } = await openConsole(url);
  const says = async (view, params, words) => {
    await visit(view, params);
    expect(await text()).toContain(words);
  };
  for (const view of ["search", "browse", "report", "crawl"]) await says(view, {}, "webbase crawl");
  await says("search", { q: "tide" }, "There are no pages yet");
  await commitCaptures(store, [capture(`${url}/a`, html("A", "tide"))]);
  await says("search", { q: "tides" }, "webbase index");
  await says("search", { q: '"tide' }, "this quote is never closed");
  await says("page", { url: `${url}/b` }, "There is no capture of this URL");
  await says("page", {}, "Go to search");
  await says("diff", { url: `${url}/a` }, "It takes two captures");
  await says("group", { name: "nobody" }, "nobody");
  await says("browse", { snapshot: 99 }, "Go to the newest");
  await says("stream", { sample: 7 }, "give a share above 0");
  await says("constructor", {}, "No such view");
  await server.close();
  await says("browse", {}, "check that webbase serve is running");
});

test("a token is asked for, kept out of addresses, and asked for again once revoked", async () => {
  const corpus = await servedCorpus();
  const { url, token, tokens } = await guarded(corpus);
  const tab = await openConsole(url);
  const { page, visit, settled, text } = tab;
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  await visit("page", { url: corpus.tides, tab: "preview" });
  await signIn(tab, "wrong €");
  expect(await text(".failure")).toContain("unknown or has been revoked");
  await signIn(tab, ` ${token} `);
  await page.reload();
  await settled();
  expect(await page.frameLocator("iframe").locator("body").innerText()).toContain("fifty minutes");
  expect([...requested, page.url()].join()).not.toContain(token);
  expect(await page.evaluate(() => localStorage.length)).toBe(0);
  await visit("system");
  await tokens.revoke("lab");
  await expect.poll(() => text("h1")).toBe("This server needs a token");
});
