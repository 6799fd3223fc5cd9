import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { FIELDS, needsOf, pageJson, parseFields } from "#page/fields";
import { Page } from "#page/page";
import { capture } from "../support/captures.js";

const HTML = "<title>Hello</title><p>This page is written in plain English. <a href=/next>Read on</a>";
const record = capture("http://a.example/", HTML);
const pageOf = (html) => new Page(capture("http://a.example/", html), Buffer.from(html));

test("every field as JSON", () => {
  expect(pageJson(new Page(record, record.body, 0.25), FIELDS)).toEqual({
    id: record.id,
    url: "http://a.example/",
    fetchedAt: "2026-01-01T00:00:00.000Z",
    status: 200,
    type: "text/html",
    size: HTML.length,
    digest: expect.stringMatching(/^sha1:[A-Z2-7]{32}$/),
    method: "GET",
    truncated: null,
    headers: [["Content-Type", "text/html; charset=utf-8"]],
    title: "Hello",
    text: "This page is written in plain English. Read on",
    mainText: "This page is written in plain English. Read on",
    markdown: "This page is written in plain English. [Read on](http://a.example/next)",
    author: null,
    publishedAt: null,
    words: 9,
    links: [{ url: "http://a.example/next", anchor: "Read on" }],
    language: "en",
    html: HTML,
    body: btoa(HTML),
    pagerank: 0.25,
  });
});

test("a page without its body gives the fields that need none, and says why not the rest", () => {
  const page = new Page(record, undefined);
  expect(JSON.parse(JSON.stringify(page))).toEqual(pageJson(page));
  for (const field of FIELDS) {
    if (needsOf([field]).bodies) expect(() => pageJson(page, [field])).toThrow(/without its body/);
    else expect(pageJson(page, [field])).toHaveProperty(field);
  }
});

test("a page that is incomplete says why", () => {
  expect(pageJson(new Page({ ...record, truncated: "disconnect" }, undefined), ["truncated"])).toEqual({
    truncated: "disconnect",
  });
});

test("field lists as people type them", () => {
  expect(parseFields("URL, fetchedat,url,")).toEqual(["url", "fetchedAt"]);
  expect(() => parseFields("url,constructor")).toThrow(/"constructor" is not a field; choose among id, url/);
  expect(() => parseFields(" ")).toThrow(/no field/);
});

test("dom() is a parse5 document", () => {
  const [head] = pageOf(HTML).dom().childNodes[0].childNodes;
  expect(head.childNodes[0]).toMatchObject({ tagName: "title", childNodes: [{ value: "Hello" }] });
});

test.each([
  ["<html lang=en>Эта страница написана по-русски, хотя её шаблон утверждает другое.", "ru"],
  ["このページは日本語で書かれています。", "ja"],
  ["<html lang=en>Dit is een Nederlandse pagina die niets met het sjabloon te maken heeft.", "nl"],
  ["<html lang=id>Halaman ini ditulis dalam bahasa Indonesia untuk semua pembaca kami.", "id"],
  ["Wir haben gestern The Lord of the Rings and more gesehen, und es war sehr schön für uns alle.", "de"],
  ["<html lang=de-AT>42", "de"],
  ["", ""],
])("the language of %j is %j", (html, language) => {
  expect(pageOf(html).language()).toBe(language);
});

const COMMANDS = "<p>This is the command that copies all the files from the server with rsync and ssh".repeat(
  2,
);

test.each([
  ["ru", "Эта команда копирует все файлы с сервера на ваш компьютер и сохраняет их права доступа. "],
  ["el", "Αυτή η εντολή αντιγράφει όλα τα αρχεία από τον διακομιστή στον υπολογιστή σας. "],
  ["ja", "このコマンドは、サーバーからすべてのファイルをコピーします。"],
])(
  "a page in %s keeps its language wherever English commands and menus stand in it",
  (language, sentence) => {
    for (let place = 0; place < 8; place++) {
      const parts = Array.from({ length: 8 }, (_, i) =>
        (i + place) % 2 ? COMMANDS : `<p>${sentence.repeat(3 + place)}`,
      );
      expect(pageOf(`<html lang=en>${parts.join("")}`).language()).toBe(language);
    }
  },
);

test("prose decides the language, and not listings or menus", () => {
  const listing = `<pre>${"if (this_file && that_file) { copy(from, the_disk); } // with the flags\n".repeat(6)}</pre>`;
  const prose =
    "<p>Dit programma kopieert alle bestanden van de server naar uw eigen computer en bewaart de rechten.";
  expect(pageOf(`${listing}${prose}`.repeat(5)).language()).toBe("nl");
});

test("an English page with a list of languages stays English", () => {
  expect(pageOf(`<li>Русский<li>日本語<li>Ελληνικά${COMMANDS.repeat(2)}`).language()).toBe("en");
});

test.each([
  ["<p>a  b<pre>\r\n\n  if x:\r\n\t<b>y</b>\n\nz<br>w \n</pre> c", "a b\n  if x:\n\ty\n\nz\nw\nc"],
  ["<div><pre>a  b</div>c  d", "a  b\nc d"],
  ["<pre><div> a</div><div>  b</div></pre><xmp> <i>\n c</xmp>", " a\n  b\n <i>\n c"],
  ["その<ruby>電<rp>(</rp><rt>でん</rt><rp>)</rp>車<rt>しゃ</ruby>です", "その電車です"],
  ["<ruby>電<rt><b>でん</b></rt></ruby>車<p><ruby>a<rt>b<p>c", "電車\na\nc"],
])("the text of %j is %j", (html, text) => {
  expect(pageOf(html).text()).toBe(text);
});

test("reading a UTF-8 page loads no package", () => {
  const script = `
    import { createRequire } from "node:module";
    import { Page } from "#page/page";
    const page = new Page({ url: "http://a.example/", type: "text/html", headers: [] }, Buffer.from("<meta charset=utf-8><a href=b>é"));
    const loaded = () => Object.keys(createRequire(import.meta.url).cache).length;
    console.log(page.text(), page.links().length, loaded(), page.dom().nodeName, loaded() > 0);`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8" });
  expect(output.replace(/\p{Cc}\[\d+m/gu, "")).toBe("é 1 0 #document true\n");
});
