// The files come without outcomes. Sitemaps are checked against a second, naive reading of them;
// the outcomes for feeds are model-labelled.
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { parseListing } from "../../../crawler/parse/listing.js";
import { normalizeUrl } from "../../../page/url.js";
import type { Suite } from "../results.js";

type Entry = [url: string | undefined, modifiedAt?: string];

const article = (number: number, time?: string): Entry => [
  `http://www.example.com/article_${number}`,
  time && `2017-01-05T${time}Z`,
];
const FEEDS: Record<string, Entry[]> = {
  "atom.xml": [["http://example.org/2003/12/13/atom03", "2003-12-13T18:30:02Z"]],
  "feed1.atom": [["http://example.org/2003/12/13/atom03", "2003-12-13T18:30:02Z"]],
  "feed2.rss": [["http://www.example.com/blog/post/1", "2009-09-06T16:20:00Z"]],
  "feed.rss": [
    ["https://www.example.com/blog/post/1", "2009-09-06T16:20:00Z"],
    ["https://www.example.com/guid.html"],
    ["https://www.example.com/foo?q=a&l=en"],
    ["https://www.example.com/foo?q=a&l=fr"],
  ],
  "xmlRss_pubDate.xml": [
    "12:34:51",
    "12:34:52",
    "12:34:53",
    "12:34:54",
    "13:34:55",
    undefined,
    undefined,
  ].map((time, index) => article(index + 1, time)),
};
const EXCUSES: Record<string, string> = {
  "feed.json": "JSON Feed is not read; it is reported as no listing",
};

function naiveEntries(text: string, element: string): Entry[] {
  if (text.startsWith("{")) return JSON.parse(text).items.map((item: { url: string }) => [item.url]);
  if (!text.startsWith("<")) return text.split(/\s+/).map((url) => [url]);
  return [...text.matchAll(new RegExp(`<((?:sit:)?${element})>(.*?)</\\1>`, "gs"))].map(([, , inside]) => {
    const location = /<(?:sit:)?loc>(.*?)<\//s.exec(inside)?.[1] ?? inside;
    const url = location.replace(/<!\[CDATA\[|\]\]>/g, "").replaceAll("&amp;", "&");
    return [normalizeUrl(url.trim()), /<lastmod>(.*?)</.exec(inside)?.[1]];
  });
}

const suite: Suite = (data, results) => {
  const folder = join(data, "sitemaps");
  for (const path of readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((each) =>
    /\.\w+$/.test(each),
  )) {
    const bytes = readFileSync(join(folder, path));
    const text = (path.endsWith(".gz") ? gunzipSync(bytes) : bytes).toString().trim();
    const wanted = [
      FEEDS[basename(path)] ?? naiveEntries(text, "url"),
      text.startsWith("<") ? naiveEntries(text, "sitemap") : [],
    ].map((list) => list.map(([url, date]) => [url, date && Date.parse(date)]));
    const { pages, listings, problem } = parseListing(bytes, "http://example.org/listing");
    const found = [pages, listings].map((list) => list.map(({ url, modifiedAt }) => [url, modifiedAt]));
    results.check(path, [problem, ...found], [undefined, ...wanted], EXCUSES[basename(path)]);
  }
};
export default suite;
