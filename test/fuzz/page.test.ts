import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect } from "vitest";
import { parseTimestamp } from "#archives/cdx/query";
import { parseArchiveDate } from "#archives/warc/date";
import { retryAfterMs } from "#crawler/fetch/retry";
import { listedTime } from "#crawler/parse/listing";
import { factsFromTree } from "#ops/bench/peers/page-tree";
import { decodeBody } from "#page/charset";
import { readContent } from "#page/content";
import { normalizeUrl } from "#page/url";
import { parseTime } from "#runtime/time";
import { parseDuration, parseSize } from "#runtime/units";
import { soup, wellNested } from "../page/markup";
import { capture } from "../support/captures";
import { fuzz, unlessRefused } from "./support/fuzz";
import { changes, edited, mutated, mutatedText } from "./support/mutations";

const PAGE = "http://site.example/dir/sub/page?x=1";

function scanned(html) {
  const { title, textBytes, links } = readContent(capture(PAGE, html));
  return {
    title,
    text: Buffer.from(textBytes).toString(),
    links: links.map(({ url, anchor }) => ({ url, anchor })),
  };
}

fuzz(
  "HTML: well-nested pages read as parse5's tree does",
  wellNested,
  (html) => {
    expect(scanned(html)).toEqual(factsFromTree(html, PAGE));
  },
  { runs: 1000 },
);

/** Only a tree can tell that a stray tag separates nothing, or move what is misplaced in a table. */
function essence({ title, text, links }, ordered) {
  const [characters, urls] = [[...text.replace(/[\t\n\f ]/g, "")], links.map(({ url }) => url)];
  return ordered ? { title, characters, urls } : { characters: characters.sort(), urls: urls.sort() };
}

fuzz(
  "HTML: tag soup has the tree's title, links and characters",
  soup,
  (html) => {
    const ordered = !html.includes("<table");
    expect(essence(scanned(html), ordered)).toEqual(essence(factsFromTree(html, PAGE), ordered));
  },
  { runs: 3000 },
);

const TYPES = [
  "text/html",
  "application/xhtml+xml",
  "text/html; charset=shift_jis",
  "text/html; charset=utf-16",
];

fuzz(
  "HTML: any bytes give valid UTF-8 of bounded size",
  fc.tuple(
    fc.oneof(soup, wellNested),
    changes("<|>|&|</|<!--|<svg>|<table>|\"|'"),
    fc.constantFrom(...TYPES),
  ),
  ([html, list, type]) => {
    const body = edited(html, list);
    const { textBytes } = readContent(capture(PAGE, body, { headers: [["Content-Type", type]] }));
    expect([isUtf8(textBytes), textBytes.length <= 3 * body.length]).toEqual([true, true]);
  },
  { runs: 500 },
);

const HEADERS = ["X-Robots-Tag", "Refresh", "Content-Language", "Content-Type"];

fuzz(
  "headers that steer the reading of a page",
  fc.tuple(
    fc.constantFrom(...HEADERS),
    mutatedText(
      ["otherbot: noindex, nofollow", "5; url='next'", "pt-BR", "text/html; charset=koi8-r"],
      ":|,|;| |=|'",
    ),
  ),
  (header) => {
    const { refresh, lang } = readContent(capture(PAGE, "<p>text", { headers: [header], type: "text/html" }));
    expect([refresh && normalizeUrl(refresh), lang]).toEqual([
      refresh,
      expect.stringMatching(/^[a-z0-9-]*$/),
    ]);
  },
);

const DECLARED = [
  "<meta charset=shift_jis>\x93\xfa\x96\x7b<a href='?\x93\xfa'>",
  '<meta http-equiv=content-type content="text/html; charset=koi8-r">\xc4\xcf<a href="?\xcd">',
  "<?xml version='1.0' encoding='iso-2022-jp'?>\x1b$BF|K\\\x1b(B<a href='?&#26085;'>",
  "<script>'<meta charset=gb18030>'</script>\x81\x30\x81\x30",
  "\xff\xfe<\0p\0>\0\x3d\xd8",
].map((text) => Buffer.from(text, "latin1"));

fuzz(
  "charset sniffing",
  mutated(DECLARED, "charset|=|\"|'|>|<meta |utf-16be|replacement|x-user-defined|big5|euc-kr|\xef\xbb\xbf"),
  (body) => {
    expect(isUtf8(decodeBody(body, "text/html").bytes)).toBe(true);
    const { links } = readContent(capture(PAGE, body, { headers: [["Content-Type", "text/html"]] }));
    for (const { url } of links) expect(normalizeUrl(url)).toBe(url);
  },
  { runs: 500 },
);

fuzz(
  "URLs",
  mutatedText(
    ["http://me:pw@B\u00fccher.example:80/a/../%7eb^?c=%e4#d", "https://[::1]/%%34%31"],
    "%|%2e|%25|.|/|\\|?|#|^|@|:|xn--",
  ),
  (text) => {
    const url = normalizeUrl(text);
    if (url !== undefined) expect(normalizeUrl(url)).toBe(url);
  },
  { runs: 1000 },
);

const TIMES = [
  "2024-05-17T09:30:00.5+02:00",
  "20240517093000",
  "2008-10-294T05:21:46-0700",
  "Thu, 5 January 2017 8:34 EST",
  "120",
];

fuzz(
  "times",
  mutatedText(TIMES, "0|9|99|13|31|-|:|T|Z| "),
  async (text) => {
    const times = [listedTime(text), parseArchiveDate(text), retryAfterMs([["Retry-After", text]], 0)];
    for (const parse of [parseTime, parseTimestamp])
      for (const edge of ["start", "end"])
        times.push(await unlessRefused(["usage"], () => parse(text, edge)));
    expect(times.filter((time) => Number.isNaN(new Date(time ?? 0).getTime()))).toEqual([]);
  },
  { runs: 500 },
);

fuzz(
  "durations and sizes",
  mutatedText(["250ms", "1.5 d", "10MB", "1GiB", "0"], "0|9|.|e|-| |tb|y"),
  async (text) => {
    for (const parse of [parseDuration, parseSize]) {
      const value = (await unlessRefused(["usage"], () => parse(text))) ?? 0;
      expect(Number.isSafeInteger(value) && value >= 0).toBe(true);
    }
  },
);
