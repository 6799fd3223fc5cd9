import { describe, expect, test } from "vitest";
import { readContent } from "#page/content";
import { capture } from "../support/captures.js";

const SITE = "http://site.example";

function read(html, ...headers) {
  if (!headers.some(([name]) => name === "Content-Type")) headers.push(["Content-Type", "text/html"]);
  const content = readContent(capture(`${SITE}/dir/page`, html, { headers }));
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

describe("hostile pages", () => {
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
