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
    headers: [["Content-Type", "text/html; charset=utf-8"]],
    title: "Hello",
    text: "This page is written in plain English. Read on",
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
