import { readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseListing } from "#crawler/parse/listing";
import { decodePack, MAX_PACK_PAGES } from "#crawler/parse/pack";
import { publishSite } from "#crawler/publish/publish";
import { planSegments } from "#crawler/publish/sitemaps";
import { cli } from "../../support/cli";
import { writeDocroot } from "../../support/docroot";

const baseUrl = "http://a.test/";
const DAY = 86_400_000;
const now = Date.UTC(2026, 0, 1);

/** Publishes, and reads the result as a crawler would. */
function publish(root, options = {}) {
  const report = publishSite(root, { baseUrl, now, ...options });
  const read = (url) => readFileSync(join(root, url.slice(baseUrl.length)));
  const index = parseListing(read(report.sitemap), report.sitemap).listings;
  const segments = index.map(({ url }) => parseListing(read(url), url));
  const pages = segments.flatMap((segment) => segment.pages);
  const packed = segments.flatMap(({ pack }) => (pack ? decodePack(read(pack.url)) : []));
  const paths = (list) => list.map(({ url }) => url.slice(baseUrl.length - 1)).sort();
  return { report, index, pages, packed, listed: paths(pages), packedPaths: paths(packed) };
}

test("pages are listed with dates and sizes, packed, and announced once", () => {
  const root = writeDocroot({
    "index.html": "Home",
    "a & é#.html": "A",
    "i.png": "x",
    "robots.txt": "User-agent: *",
  });
  publish(root);
  const { pages, listed, packed } = publish(root);
  expect(listed).toEqual(["/", "/a%20&%20%C3%A9%23.html", "/i.png"]);
  expect(pages).toContainEqual({ url: baseUrl, modifiedAt: Date.UTC(2025, 0, 1), size: 4 });
  expect(packed.map((page) => page.body.toString()).sort()).toEqual(["A", "Home"]);
  expect(readFileSync(join(root, "robots.txt"), "utf8")).toBe(
    "User-agent: *\nSitemap: http://a.test/webbase-sitemaps/index.xml\n",
  );
});

test("a file is listed as the site links to it", () => {
  const root = writeDocroot({
    "index.html": '<a href="a/index.html"></a><a href="c%2B.html"></a>',
    "a/index.html": "",
    "b/index.html": "",
    "c+.html": "",
  });
  const { listed, report } = publish(root);
  expect(listed).toEqual(["/", "/a/index.html", "/b/", "/c%2B.html"]);
  expect(report.unlinked).toEqual(["b/index.html"]);
});

test("nothing private is listed or packed", () => {
  const root = writeDocroot({
    "index.html": "Home",
    "robots.txt": "User-agent: *\nDisallow: /closed/\nDisallow: /b/index.html",
    "closed/a.html": "",
    "b/index.html": "",
    ".git/a.html": "",
    "config.php": "",
    "index.html.bak": "",
    "quiet.html": '<meta name="robots" content="noindex">',
    "members/.htaccess": "AuthType Basic\nRequire valid-user",
    "members/a.html": "",
    "drafts/a.html": "",
  });
  symlinkSync(writeDocroot({ "a.html": "" }), join(root, "outside"));
  symlinkSync(".git/a.html", join(root, "hidden.html"));
  symlinkSync("members/a.html", join(root, "member.html"));
  symlinkSync(".", join(root, "loop"));
  symlinkSync("index.html", join(root, "home.html"));
  const { listed, packedPaths } = publish(root, { exclude: ["drafts/"] });
  expect([listed, packedPaths]).toEqual([["/", "/home.html"], listed]);
});

test("only changed pages reach a new segment, and deleted ones leave the packs", () => {
  const root = writeDocroot({ "a.html": "A", "b.html": "B", "c.html": "C", "d.html": "D" });
  const first = publish(root);
  writeDocroot({ "a.html": "A" }, { root, at: now + DAY });
  writeDocroot({ "b.html": "copied with an old date" }, { root, at: 1000 });
  rmSync(join(root, "c.html"));
  const second = publish(root, { now: now + 2 * DAY });
  expect(second.index.map(({ url, modifiedAt }) => [url, modifiedAt])).toEqual([
    [first.index[0].url, first.index[0].modifiedAt],
    [`${baseUrl}webbase-sitemaps/2026-01-03-text-html-2.xml.gz`, now + 2 * DAY],
  ]);
  expect(second.packedPaths).toEqual(["/a.html", "/b.html", "/d.html"]);
  expect(readdirSync(join(root, "webbase-sitemaps")).filter((name) => name.endsWith(".pack"))).toHaveLength(
    2,
  );
  expect(publish(root, { packs: false }).packed).toEqual([]);
});

const sitePage = (number, fields = {}) => ({
  url: `/${number}`,
  type: "text/html",
  size: 1,
  modifiedAt: 0,
  version: "",
  packable: true,
  ...fields,
});

test("segments follow date and type, and each fits a pack", () => {
  const pages = Array.from({ length: MAX_PACK_PAGES + 1 }, (_, index) =>
    sitePage(index, { modifiedAt: index === 0 ? DAY : 0 }),
  );
  const texts = Array.from({ length: 50 }, (_, index) =>
    sitePage(`t${index}`, { type: "text/plain", size: 500_000 }),
  );
  const { segments } = planSegments(
    [...pages, ...texts, sitePage("i", { type: "image/png" })],
    undefined,
    now,
  );
  expect(segments.map(({ name, pages }) => `${name} ${pages.length}`)).toEqual([
    "1970-01-01-text-html-1 2000",
    "1970-01-02-text-html-2 1",
    "1970-01-01-text-plain-3 33",
    "1970-01-01-text-plain-4 17",
    "1970-01-01-other-5 1",
  ]);
});

test("daily runs do not scatter a site over ever more segments", () => {
  const pages = [];
  let publication: unknown;
  for (let day = 0; day < 250; day++) {
    pages.push(sitePage(day));
    publication = planSegments(pages, publication, now + day * DAY);
    expect(publication.segments.length).toBeLessThanOrEqual(101);
  }
  expect(publication.segments.flatMap((segment) => segment.pages)).toHaveLength(250);
});

test.each([
  "\ufeffpath;visits\r\n/;1.023\r\nhttp://a.test/a.html;31\r\n",
  " 1023 /index.html\n 31 /a.html?x\n",
  `${'::1 - - [x] "GET / HTTP/1.1" 200 5\n'.repeat(1023)}${'::1 - - [x] "GET /a.html HTTP/2.0" 304 0\n'.repeat(31)}`,
])("popularity becomes priorities: %#", (text) => {
  const root = writeDocroot({ "index.html": "", "a.html": "", "b.html": "" });
  expect(publish(root, { popularity: Buffer.from(text) }).pages.map((page) => page.priority)).toEqual([
    0.5, 0, 1,
  ]);
  expect(() => publish(root, { popularity: Buffer.from("/other,3") })).toThrow(/names no page/);
});

test("the command says what the owner still has to do, and refuses a wrong folder", async () => {
  const root = writeDocroot({ "index.html": "Home" });
  const { status, stdout, stderr } = await cli([
    "publish",
    root,
    "--base-url",
    "https://a.test/docs",
    "--json",
  ]);
  expect([status, JSON.parse(stdout).pages]).toEqual([0, 1]);
  expect(stderr).toContain("Sitemap: https://a.test/docs/webbase-sitemaps/index.xml");
  expect(await cli(["publish", join(root, "none"), "--base-url", baseUrl])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("is not a folder"),
  });
});
