import { describe, expect, test } from "vitest";
import { MAX_FALLBACK_BYTES, readContent } from "#page/content";
import { MAX_ANCHOR_BYTES, MAX_ATTRIBUTES, MAX_LINKS } from "#page/html/constants";
import { MAX_DEPTH, parseDocument, walk } from "#page/html/dom";
import { MAX_LINK_CHARACTERS } from "#page/html/link-list";
import { MAX_TITLE_BYTES } from "#page/html/scanner";
import { capture } from "../support/captures.js";

const SITE = "http://site.example";

function read(html, ...headers) {
  const content = readContent(
    capture(`${SITE}/dir/page`, html, { headers: [...headers, ["Content-Type", "text/html"]] }),
  );
  return {
    ...content,
    text: Buffer.from(content.textBytes).toString(),
    urls: content.links.map(({ url }) => url.replace(SITE, "")),
  };
}

test("blocks become lines, and inline tags do not split words", () => {
  const html =
    "<title> A &amp;\n B </title><h1>Un<b>believ</b>able</h1>one <br> two<table><td>3<td>4</table>";
  expect(read(html)).toMatchObject({ title: "A & B", text: "Unbelievable\none\ntwo\n3\n4" });
});

test("links come from a, area, frames and a refresh, and nothing else", () => {
  const html = `<meta http-equiv=REFRESH content="5; URL='next'"><link href=s><img src=i><a href=a#x rel="x NoFollow">A</a>
    <a href="mailto:x">mail</a><a name=n>name</a><area href=b alt=" B "><iframe src=c></iframe><frame src=d><noscript><a href=e>E</a></noscript>`;
  const { links, refresh } = read(html);
  expect(links.map(({ url, anchor, nofollow }) => [url.split("/").at(-1), anchor, nofollow])).toEqual([
    ["a", "A", true],
    ["b", "B", false],
    ["c", "", false],
    ["d", "", false],
    ["e", "E", false],
    ["next", "", false],
  ]);
  expect(refresh).toBe(`${SITE}/dir/next`);
  expect(read("<frameset><frame src=l><frameset><frame src=r>").urls).toEqual(["/dir/l", "/dir/r"]);
});

test.each([
  ["0;url=a", "/dir/a"],
  ["0, a", "/dir/a"],
  ["1.5 URL = &quot;a&quot;b", "/dir/a"],
  ["0;urla", "/dir/urla"],
  ["30", undefined],
  ["0;", undefined],
  ["url=a", undefined],
])("a refresh of %s leads to %s", (content, path) => {
  expect(read(`<meta http-equiv=refresh content="${content}">`).refresh).toBe(path && SITE + path);
});

test("the first base counts, for earlier links too", () => {
  expect(read("<a href=a></a><base target=t><base href=/one/><base href=/two/>").urls).toEqual(["/one/a"]);
  expect(read("<base href='http://['><a href=a>").urls).toEqual(["/dir/a"]);
});

test("an unclosed anchor ends at the next one, or with its cell", () => {
  const { links } = read("<table><td><a href=1>one<a href=2>two<table><td>inner</table><td>other</table>");
  expect(links.map(({ anchor }) => anchor)).toEqual(["one", "two inner"]);
});

test("feeds and the declared language", () => {
  const html = `<html lang=" pt_BR"><link rel=alternate type="application/RSS+xml" href=/rss><link rel=alternate type=text/html href=/no>`;
  expect(read(html, ["Content-Language", "de"])).toMatchObject({ feeds: [`${SITE}/rss`], lang: "pt-br" });
  expect(read("<html lang='{{ lang }}'>", ["Content-Language", "de"]).lang).toBe("de");
});

test.each([
  ["<meta name=ROBOTS content='NoIndex, follow'>", "", true, false],
  ["<meta name=robots content=index><meta name=webbase content=none>", "", true, true],
  ["<meta name=otherbot content=none>", "", false, false],
  ["<meta name=robots content='max-image-preview: none'>", "", false, false],
  ["", "nofollow", false, true],
  ["", "otherbot: noindex, nofollow", false, false],
  ["", "otherbot: nofollow, WebBase: noindex", true, false],
  ["", "unavailable_after: Fri, 25 Jun 2100 15:00:00 GMT, noindex", true, false],
])("robots directives in %j and the header %j", (html, header, noindex, nofollow) => {
  expect(read(html, ["X-Robots-Tag", header])).toMatchObject({ noindex, nofollow });
});

test("the type decides how a body is read", () => {
  const body = "<p><script/>text <![CDATA[<here>]]>";
  const textAs = (type) => read(body, ["Content-Type", type]).text;
  expect(["application/xhtml+xml", "text/plain", "image/png"].map(textAs)).toEqual(["text <here>", body, ""]);
  expect(read("<!DOCTYPE html>untyped", ["Content-Type", ""]).text).toBe("untyped");
});

describe("limits", () => {
  test("titles and anchors are cut between characters", () => {
    const page = (length) => read(`<title>${"日".repeat(length)}</title><a href=a>${"日".repeat(length)}`);
    for (const { title, links } of [page(341), page(100_000)]) {
      expect(title).toBe("日".repeat(Math.floor(MAX_TITLE_BYTES / 3)));
      expect(links[0].anchor).toBe("日".repeat(Math.floor(MAX_ANCHOR_BYTES / 3)));
    }
  });

  test("links, by number and by total length", () => {
    expect(read("<a href=a>".repeat(MAX_LINKS + 1000)).links).toHaveLength(MAX_LINKS);
    const { links } = read(`<base href=/${"d".repeat(8000)}/>${"<a href=a>".repeat(20_000)}`);
    expect(links).toHaveLength(Math.ceil(MAX_LINK_CHARACTERS / links[0].url.length));
  });

  test("a base that is too long leaves only absolute links", () => {
    const absolute = Array.from({ length: 20_000 }, (_, i) => `<a href=${SITE}/${i}>`);
    expect(read(`<base href=/${"d".repeat(2 ** 20)}/><a href=a>${absolute.join("")}`).links).toHaveLength(
      20_000,
    );
  });

  test("feeds", () => {
    const feeds = (count) =>
      read("<link rel=alternate type=application/atom+xml href=f>".repeat(count)).feeds;
    expect([feeds(99).length, feeds(5000).length]).toEqual([99, 100]);
  });

  test("attributes", () => {
    const after = (count) => read(`<a ${"x ".repeat(count)} href=a>text`);
    expect(after(MAX_ATTRIBUTES - 1).urls).toEqual(["/dir/a"]);
    expect(after(100_000)).toMatchObject({ urls: [], text: "text" });
  });

  test("only a page within the limit gets a tree", () => {
    const html = "<frameset></frameset>ignored by the tree";
    expect(read(html.padEnd(MAX_FALLBACK_BYTES)).text).toBe("");
    expect(read(html.padEnd(MAX_FALLBACK_BYTES + 1)).text).toBe("ignored by the tree");
  });
});

describe("hostile pages", () => {
  const numbered = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join("");

  test.each(["<div>", "<b><i>", "<table><td>", "<svg><g>", "<ul><li>"])("%s, nested without end", (open) => {
    const html = `\0${open.repeat(10_000)}<a href=last>last`;
    expect(read(html).urls).toEqual(["/dir/last"]);
    let [depth, deepest] = [0, 0];
    const enter = () => {
      deepest = Math.max(deepest, ++depth);
      return true;
    };
    walk(parseDocument(html), { enter, leave: () => depth--, text() {} });
    expect(deepest).toBeLessThanOrEqual(MAX_DEPTH + 2);
  });

  test("unclosed formatting is not copied into every paragraph for ever", () => {
    const html = `<p>${numbered(400, (i) => `<b id=${i}>`)}${"<p>x".repeat(20_000)}`;
    let elements = 0;
    walk(parseDocument(html), { enter: () => ++elements > 0, leave() {}, text() {} });
    expect(elements).toBeLessThan(150_000);
  });

  // Quadratic work on any of these would outlast the test's time limit.
  test.each([
    ["", "<"],
    ["", "<!--"],
    ["<!--", "->"],
    ["", "&a"],
    ["&", "a"],
    ["<script>", "<!--<script>"],
    ["<title>", "</titl"],
    ["", "<a "],
    ["<svg>", "<![CDATA["],
    ["<meta http-equiv=refresh content='0", " ", "'>"],
    ["<meta http-equiv=content-type content='charset", " ", "'>"],
    ["<html lang='", " ", "!'>"],
    ["", "<meta name=robots content=a:>"],
    ["<meta name=robots content='", ": ", "'>"],
    ["<a href='", "../", "%'>"],
    ["<a href='", "a", "%'>"],
  ])("%j and a megabyte of %j", (start, unit, end = "") => {
    expect(read(`<p>first</p>${start}${unit.repeat(2 ** 20 / unit.length)}${end}`).text).toMatch(/^first/);
  });
});
