// What sites serve to the crawler.
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect } from "vitest";
import { decodePayload } from "#archives/warc/http-payload";
import { parseRobots } from "#crawler/fetch/robots-parser";
import { parseListing } from "#crawler/parse/listing";
import { decodePack } from "#crawler/parse/pack";
import { decodeContent } from "#page/content-coding";
import { normalizeUrl } from "#page/url";
import { compress } from "#runtime/zstd";
import { chunked } from "../support/archives";
import { packOf } from "../support/formats";
import { fuzz, unlessRefused } from "./support/fuzz";
import { changes, edited, mutated } from "./support/mutations";

const SITE = "http://a.test";
const ROBOTS = "User-agent: *\nDisallow: /a*b$\nAllow: /a%2Fé # why\nCrawl-delay: 1.5\nSitemap: /map.xml\n";

fuzz(
  "robots.txt",
  mutated(
    [ROBOTS, Buffer.from(`\ufeff${ROBOTS}`, "utf16le")],
    "User-agent: *\n|Disallow:|Allow:|Sitemap:|Crawl-delay:|\n|\r|/|*|$|%|\xff\xfe",
  ),
  (file) => {
    const { decide, sitemaps, crawlDelayMs = 0 } = parseRobots(file, "WebBase", `${SITE}/robots.txt`);
    const { allowed, rule } = decide(`${SITE}/a%2Fb`);
    expect([allowed, crawlDelayMs >= 0]).toEqual([!rule?.startsWith("Disallow"), true]);
    for (const url of sitemaps) expect(normalizeUrl(url)).toBe(url);
  },
  { runs: 300 },
);

const LISTINGS = [
  "<?xml version='1.0' encoding='koi8-r'?><urlset><pack><loc>p</loc><size>5</size></pack><url><loc><![CDATA[/a?b]]>&amp;c</loc><lastmod>2024-05-17</lastmod><priority>0.8</priority></url></urlset>",
  "<!DOCTYPE s [<!ENTITY e 'x'>]><sitemapindex><sitemap><loc>b.xml</loc></sitemap></sitemapindex>",
  "<rss><channel><item><link>/1</link><pubDate>Fri, 17 May 2024 00:00:00 GMT</pubDate></item></channel></rss>",
  '<feed xml:base="/b/"><entry><link href="1"/><updated>2020</updated></entry></feed>',
  `${SITE}/1\n${SITE}/2\n`,
];
const XML_WORDS =
  "<url>|</url>|<loc>|</loc>|<![CDATA[|]]>|<!--|&#|&#x110000;|&e;|<a __proto__='| xml:base='a/'|\x1f\x8b";

fuzz(
  "sitemaps and feeds",
  fc.oneof(
    mutated(LISTINGS, XML_WORDS),
    mutated(LISTINGS, XML_WORDS).map((file) => gzipSync(file)),
    mutated([gzipSync(LISTINGS[0])]),
  ),
  (file) => {
    const { pages, listings } = parseListing(file, `${SITE}/sitemap.xml`);
    expect([...pages, ...listings].filter(({ url }) => normalizeUrl(url) !== url)).toEqual([]);
  },
  { runs: 300 },
);

const PACKED = `5 5 text/html ${SITE}/\nHello0 0 a/b c\n`;

fuzz(
  "packs",
  fc.oneof(mutated([PACKED], "1 |99999999 |0 0 a/b c\n|\n").map(packOf), mutated([packOf(PACKED)])),
  async (pack) => {
    const pages = (await unlessRefused(["bad_pack", "newer_format"], () => decodePack(pack))) ?? [];
    expect(pages.filter(({ url, modifiedAt }) => url === "" || !(modifiedAt >= 0))).toEqual([]);
  },
  { runs: 300 },
);

const TEXT = Buffer.from("some text, and more of it. ".repeat(300));
const CODED = [
  ["gzip", gzipSync(TEXT)],
  ["gzip", Buffer.concat([gzipSync("one"), gzipSync("two")])],
  ["deflate", deflateSync(TEXT)],
  ["deflate", deflateRawSync(TEXT)],
  ["br", brotliCompressSync(TEXT)],
  ["zstd", compress(TEXT, 3)],
  ["gzip, br", brotliCompressSync(gzipSync(TEXT))],
  ["gzip, chunked", chunked(gzipSync(TEXT), 20)],
];

fuzz(
  "HTTP codings, in the crawler and in archives",
  fc.tuple(fc.constantFrom(...CODED), changes("\r\n|0\r\n|ffffffff\r\n|\x1f\x8b\x08")),
  async ([[codings, valid], list]) => {
    const bytes = edited(valid, list);
    const { body } = await decodeContent(bytes, codings, 5000);
    expect(body.length).toBeLessThanOrEqual(Math.max(5000, bytes.length));
    const archived = decodePayload(bytes, [["Content-Encoding", codings]], false);
    expect(archived?.dechunked.length ?? 0).toBeLessThanOrEqual(bytes.length);
  },
);
