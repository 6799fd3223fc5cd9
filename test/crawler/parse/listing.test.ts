import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { listedTime, parseListing } from "#crawler/parse/listing";

const parse = (file) => parseListing(Buffer.from(file), "http://a.test/maps/sitemap.xml.gz");
const urls = (file) => parse(file).pages.map((page) => page.url);
const urlset = (...locations) =>
  `<urlset>${locations.map((loc) => `<url><loc>${loc}</loc></url>`).join("")}</urlset>`;

test("a sitemap gives dates and priorities, and not its images", () => {
  const file = `<s:urlset><s:url><image:image><image:loc>/i.png</image:loc></image:image>
    <s:loc> <![CDATA[http://a.test/?a=1&b]]>&amp;c </s:loc><lastmod>2024-05-17</lastmod><priority>0.8</priority>
    </s:url><url><loc>/x?a=1&b=2</loc><lastmod>never</lastmod><priority>7</priority></url></s:urlset>`;
  expect(parse(file)).toEqual({
    pages: [
      { url: "http://a.test/?a=1&b&c", modifiedAt: Date.UTC(2024, 4, 17), priority: 0.8 },
      { url: "http://a.test/x?a=1&b=2" },
    ],
    listings: [],
  });
});

test("an index gives listings", () => {
  expect(parse("<sitemapindex><sitemap><loc>b.xml</loc></sitemap></sitemapindex>")).toEqual({
    pages: [],
    listings: [{ url: "http://a.test/maps/b.xml" }],
  });
});

test.each([
  `<rss><channel><link>/</link><item><atom:link rel="self" href="/no"/><link>/b/1</link><pubDate>Fri, 17 May 2024 00:00:00 GMT</pubDate></item></channel></rss>`,
  `<rdf:RDF><item><link>/b/1</link><dc:date>2024-05-17</dc:date></item></rdf:RDF>`,
  `<feed xml:base="/b/"><entry><link rel="edit" href="no"/><link href="1"/><published>2020</published><updated>2024-05-17T02:00:00+02:00</updated></entry></feed>`,
])("a feed gives its items: %#", (file) => {
  expect(parse(file)).toEqual({
    pages: [{ url: "http://a.test/b/1", modifiedAt: Date.UTC(2024, 4, 17) }],
    listings: [],
  });
});

test.each([
  ["no compression despite its name", urlset("/é")],
  ["gzip", gzipSync(urlset("/é"))],
  ["gzip twice", gzipSync(gzipSync(urlset("/é")))],
  ["UTF-16", Buffer.from(`\ufeff${urlset("/é")}`, "utf16le")],
  [
    "a declared code page",
    Buffer.from(`\n<?xml version="1.0" encoding="ISO-8859-1"?>${urlset("/é")}`, "latin1"),
  ],
  ["a false claim of UTF-16", `<?xml version="1.0" encoding="UTF-16"?>${urlset("/é")}`],
  ["plain text", "\ufeff# pages\r\nhttp://a.test/é \r\n"],
])("a listing with %s is read", (_, file) => expect(urls(file)).toEqual(["http://a.test/%C3%A9"]));

test("declared entities are not expanded", () => {
  const doctype = `<!DOCTYPE urlset [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;"><!ENTITY c SYSTEM "other.xml">]>`;
  expect(urls(doctype + urlset("/&b;", "/&c;", "/ok"))).toEqual(["http://a.test/ok"]);
});

test("a cut listing keeps its whole entries", () => {
  expect(parse(urlset("/1", "/22").slice(0, -22))).toMatchObject({
    pages: [{ url: "http://a.test/1" }],
    problem: "it ends early",
  });
  const cut = gzipSync("http://a.test/1\nhttp://a.test/22222222", { level: 0 }).subarray(0, -12);
  expect(parse(cut)).toMatchObject({ pages: [{ url: "http://a.test/1" }], problem: "it ends early" });
});

test("an error page is no listing", () => {
  expect(parse("<!doctype html><html><url><loc>/x</loc></url>")).toMatchObject({
    pages: [],
    problem: expect.stringMatching(/not a sitemap/),
  });
  expect(parse("Not found").problem).toMatch(/not a sitemap/);
});

test.each([
  ["05 Jan 17 13:34:55", "2017-01-05T13:34:55.000Z"],
  ["Thu, 5 January 2017 8:34 EST", "2017-01-05T13:34:00.000Z"],
  ["2017-01-05 13:34:55 +0100", "2017-01-05T12:34:55.000Z"],
  ["2017-02-30", undefined],
  ["01/02/2017", undefined],
])("the date %s", (text, iso) => expect(listedTime(text)).toBe(iso && Date.parse(iso)));

test.each(["\n", "<!-- cached in 0.2 s -->", "\x1f"])("gzip data that is followed by %j is read", (rest) => {
  const members = ["http://a.test/1\n", "http://a.test/2"].map((text) => gzipSync(text));
  expect(parse(Buffer.concat([...members, Buffer.from(rest)]))).toEqual({
    pages: [{ url: "http://a.test/1" }, { url: "http://a.test/2" }],
    listings: [],
  });
});
