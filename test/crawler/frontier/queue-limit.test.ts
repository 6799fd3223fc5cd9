import { expect, test } from "vitest";
import { crawlSetup } from "../../support/crawling";
import { html, plain, randomPages, sitemap } from "../../support/simulated-web";

/** Sites with a hub of 60 links, a sitemap, and a section that only a neighbour links to. */
function addSites(web, count) {
  return Array.from({ length: count }, (_, index) => {
    const pages = randomPages(60, index + 1);
    pages["/"] += html("hub", ...Object.keys(pages), `http://s${(index + 1) % count}.test/guest`);
    return web.add(`s${index}.test`, {
      ...pages,
      "/guest": html(`Guest ${index}`),
      "/listed": html(`Listed ${index}`),
      "/robots.txt": plain("Sitemap: /map.xml"),
      "/map.xml": sitemap(["/listed", ...Object.keys(pages)]),
    });
  });
}

test.each([1, 2, 7, 40])("a queue of %i holds no more, and every page is fetched once", async (maxQueue) => {
  const { web, crawl, urls } = await crawlSetup();
  const sites = addSites(web, 4);
  let peak = 0;
  const onProgress = ({ queued }) => {
    peak = Math.max(peak, queued);
  };
  const { ended } = await crawl(sites, { maxQueue, checkpointMs: 5000, connections: 2, onProgress });
  expect([ended, (await urls()).length]).toEqual(["finished", 4 * 62]);
  expect(sites.flatMap((site) => web.paths(site))).toHaveLength(4 * 63);
  expect(peak).toBeGreaterThan(0);
  expect(peak).toBeLessThanOrEqual(maxQueue);
});

test("links that wait on disk survive limits, and a resume with or without the bound", async () => {
  const { web, crawl, urls, why } = await crawlSetup();
  const sites = addSites(web, 2);
  expect(await crawl(sites, { maxQueue: 6, maxDepth: 0 })).toMatchObject({ pages: 2 });
  expect(await crawl(sites, { maxQueue: 6, maxPagesPerSite: 10 })).toMatchObject({
    pages: 18,
    ended: "limit",
  });
  expect(await why(`${sites[0]}/p59`)).toBe("queued");
  expect(await crawl(sites, { maxQueue: 6, maxPages: 50 })).toMatchObject({ pages: 30, ended: "limit" });
  expect(await crawl(sites)).toMatchObject({ ended: "finished" });
  expect(await urls()).toHaveLength(2 * 62);
});

test("a site that goes down gives its room back", async () => {
  const { web, crawl, urls } = await crawlSetup();
  const down = web.add("down.test", (path) =>
    path === "/"
      ? html("Down", ...Array(300).keys())
      : path === "/robots.txt"
        ? undefined
        : { failure: "timeout" },
  );
  await crawl([down, ...addSites(web, 1)], { maxQueue: 10 });
  expect(await urls()).toHaveLength(63);
});

test("threads share the bound", async () => {
  const { web, crawl, urls } = await crawlSetup({ sockets: true });
  const sites = [await web.serve(randomPages(60, 1)), await web.serve(randomPages(60, 2))];
  const seen = [];
  await crawl(sites, {
    maxQueue: 8,
    workers: 2,
    checkpointMs: 5,
    onProgress: ({ queued }) => seen.push(queued),
  });
  expect(await urls()).toHaveLength(120);
  expect(Math.max(...seen)).toBeLessThanOrEqual(8);
});
