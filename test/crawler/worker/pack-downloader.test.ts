import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { expect, test } from "vitest";
import { decodePack, encodePack } from "#crawler/parse/pack";
import { publishSite } from "#crawler/publish/publish";
import { DISTRUST_MS, SPOT_CHECKS } from "#crawler/worker/pack-downloader";
import { headerValue } from "#page/headers";
import { crawlSetup, storedPages } from "../../support/crawling";
import { writeDocroot } from "../../support/docroot";
import { gaps, html } from "../../support/simulated-web";

const TYPES = { ".html": "text/html; charset=koi8-r", ".txt": "text/plain", ".png": "image/png" };
const DAY = 86_400_000;
const names = Array.from({ length: 30 }, (_, index) => `${index}.html`);
const version = (text, list = names) =>
  Object.fromEntries(list.map((name) => [name, html(`${name} ${text}`)]));

async function publishedSite() {
  const setup = await crawlSetup();
  const { web, clock, store } = setup;
  const root = writeDocroot({
    "index.html": html("Home", ...names),
    ...version("one"),
    "unlinked.png": "image",
  });
  const site = web.add("a.test", (path) => {
    const file = join(root, path === "/" ? "index.html" : path);
    const type = TYPES[extname(file)] ?? "application/octet-stream";
    return existsSync(file) ? { body: readFileSync(file), headers: { "Content-Type": type } } : undefined;
  });
  const publish = () => publishSite(root, { baseUrl: site, now: clock.now() });
  publish();
  const folder = join(root, "webbase-sitemaps");
  return {
    ...setup,
    root,
    site,
    publish,
    pack: join(
      folder,
      readdirSync(folder).find((name) => name.endsWith(".pack")),
    ),
    asked: (ending) => web.paths(site).filter((path) => path.endsWith(ending)).length,
    change(files) {
      clock.advance(DAY);
      writeDocroot(files, { root, at: clock.now() });
      web.log.length = 0;
    },
    async expectSameAsLive() {
      const pages = await storedPages(store);
      expect([...pages.keys()].sort()).toEqual(["", ...names].map((name) => `${site}/${name}`).sort());
      for (const name of names)
        expect(Buffer.from(pages.get(`${site}/${name}`).body)).toEqual(readFileSync(join(root, name)));
    },
  };
}

test("a pack takes the place of single requests, politely, with the live pages' charset", async () => {
  const { web, store, site, crawl, asked, expectSameAsLive } = await publishedSite();
  expect((await crawl(site)).outcomes).toEqual({ listing: 2, pack: 1, stored: 31 });
  await expectSameAsLive();
  expect([asked(".pack"), asked(".png")]).toEqual([1, 0]);
  expect(asked(".html")).toBeLessThanOrEqual(SPOT_CHECKS);
  expect(Math.min(...gaps(web.log))).toBeGreaterThanOrEqual(1000);
  const pages = [...(await storedPages(store)).values()];
  expect(new Set(pages.map(({ headers }) => headerValue(headers, "content-type")))).toEqual(
    new Set([TYPES[".html"]]),
  );
  expect(pages.filter(({ headers }) => headerValue(headers, "x-crawler-pack")).length).toBeGreaterThanOrEqual(
    27,
  );
});

test("a recrawl reads only the new segment, and takes its pack", async () => {
  const { web, site, crawl, recrawl, publish, change, asked, expectSameAsLive } = await publishedSite();
  await crawl(site);
  change(version("two", names.slice(0, 10)));
  publish();
  expect((await recrawl()).outcomes).toMatchObject({ changed: 10, pack: 1 });
  expect([asked(".xml.gz"), asked(".pack"), asked(".html")]).toEqual([1, 1, SPOT_CHECKS]);
  await expectSameAsLive();
  change({});
  await recrawl();
  expect(web.paths(site)).toEqual(["/webbase-sitemaps/index.xml"]);
});

test("a stale pack is refused, and the site's packs are left alone for a while", async () => {
  const { clock, site, pack, crawl, recrawl, publish, change, asked, why, expectSameAsLive } =
    await publishedSite();
  change(version("two"));
  await crawl(site);
  await expectSameAsLive();
  expect(await why(`${site}/webbase-sitemaps/${pack.split("/").at(-1)}`)).toBe("bad-pack");
  for (const [text, packs] of [
    ["three", 0],
    ["four", 1],
  ]) {
    change(version(text));
    publish();
    await recrawl();
    expect(asked(".pack")).toBe(packs);
    await expectSameAsLive();
    clock.advance(DISTRUST_MS);
  }
});

test.each([
  ["damaged", (bytes) => bytes.subarray(0, -5)],
  ["far larger than announced", () => Buffer.alloc(2 ** 25)],
  ["empty", () => encodePack([])],
])("a pack that is %s falls back to an ordinary crawl", async (_, spoil) => {
  const { site, pack, crawl, asked, expectSameAsLive } = await publishedSite();
  writeFileSync(pack, spoil(readFileSync(pack)));
  await crawl(site);
  await expectSameAsLive();
  expect(asked(".html")).toBe(30);
});

test.each(["webbase-sitemaps/index.xml", "robots.txt"])(
  "with a broken %s the crawl is an ordinary one",
  async (name) => {
    const { root, site, crawl, expectSameAsLive } = await publishedSite();
    writeFileSync(join(root, name), "<urlset><url");
    await crawl(site);
    await expectSameAsLive();
  },
);

test("a pack supplies only allowed and wanted URLs of its own site", async () => {
  const { web, root, site, pack, crawl, urls, asked } = await publishedSite();
  const other = web.add("b.test", { "/": html("B") });
  const extra = [`${other}/planted`, `${site}/unlisted`];
  const pages = decodePack(readFileSync(pack));
  writeFileSync(pack, encodePack([...pages, ...extra.map((url) => ({ ...pages[0], url }))]));
  const segment = pack.replace(/-\w+\.pack$/, ".xml.gz");
  const listed = [...pages.map(({ url }) => url), extra[0]]
    .map((url) => `<url><loc>${url}</loc></url>`)
    .join("");
  writeFileSync(
    segment,
    `<urlset><pack><loc>${pack.split("/").at(-1)}</loc><size>${readFileSync(pack).length}</size></pack>${listed}</urlset>`,
  );
  writeDocroot(
    { "robots.txt": `User-agent: *\nDisallow: /1\n${readFileSync(join(root, "robots.txt"))}` },
    { root },
  );
  await crawl([site, other], { exclude: ["test/2"] });
  expect(asked(".pack")).toBe(1);
  expect(await urls()).toEqual([
    ...["", ...names.filter((name) => !/^[12]/.test(name))].map((name) => `${site}/${name}`),
    `${other}/`,
  ]);
});

test("a page limit that cuts the crawl short leaves the choice to the ordering", async () => {
  const { site, crawl, asked } = await publishedSite();
  expect(await crawl(site, { maxPages: 10 })).toMatchObject({ pages: 10 });
  expect(asked(".pack")).toBe(0);
});

test("a crawl of all types stores the site's files, and not the published ones", async () => {
  const { site, crawl, urls } = await publishedSite();
  await crawl(site, { types: ["all"] });
  expect((await urls()).filter((url) => !url.endsWith(".html"))).toEqual([
    `${site}/`,
    `${site}/unlinked.png`,
  ]);
});
