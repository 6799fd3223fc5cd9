import fc from "fast-check";
import { expect, test } from "vitest";
import { factsFromTree } from "#ops/bench/peers/page-tree";
import { readContent } from "#page/content";
import { normalizeUrl } from "#page/url";
import { capture } from "../support/captures.js";
import { href, soup, wellNested } from "./markup.js";

const PAGE = "http://site.example/dir/sub/page?x=1";
const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 2), numRuns: Number(process.env.FUZZ_RUNS ?? 1000) };

function scanned(html, url = PAGE) {
  const { title, textBytes, links } = readContent(capture(url, html));
  return {
    title,
    text: Buffer.from(textBytes).toString(),
    links: links.map(({ url, anchor }) => ({ url, anchor })),
  };
}

test("remembered and shortcut links equal freshly parsed ones, from any page", () => {
  const pages = [
    "http://a.example/",
    "http://a.example/d/",
    "http://a.example/d/p?q=/r",
    "http://a.example/d/e//f",
    "https://a.example/d/p",
    "http://b.example:81/%/p",
  ];
  fc.assert(
    fc.property(href, (written) => {
      const html = `<a href="${written}"></a>`;
      for (const url of pages) expect(scanned(html, url).links).toEqual(factsFromTree(html, url).links);
    }),
    RUNS,
  );
});

test("links stay right while the cache overflows", () => {
  const hrefs = Array.from({ length: 30_000 }, (_, i) => `${"long/".repeat(20)}${i % 20_000}`);
  const { links } = scanned(hrefs.map((each) => `<a href=${each}>`).join(""));
  expect(links.map(({ url }) => url).join()).toBe(hrefs.map((each) => normalizeUrl(each, PAGE)).join());
});

test("what is asked for does not change what is found", () => {
  fc.assert(
    fc.property(fc.oneof(soup, wellNested), (html) => {
      const page = capture(PAGE, html);
      const { links, textBytes, title } = readContent(page);
      expect(readContent(page, { links: true }).links).toEqual(links);
      expect(readContent(page, { links: true, anchors: false }).links).toEqual(
        links.map((link) => ({ ...link, anchor: "" })),
      );
      expect(readContent(page, { text: true })).toMatchObject({ textBytes, title, links: [] });
    }),
    { ...RUNS, numRuns: RUNS.numRuns / 2 },
  );
});
