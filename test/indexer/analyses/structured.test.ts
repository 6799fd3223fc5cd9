import { once } from "node:events";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { structuredData } from "#indexer/analyses/structured/extract";
import { Page } from "#page/page";
import { capture } from "../../support/captures.js";

const PAGE = "http://a.example/dir/page";
const TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
const script = (json) =>
  `<script type="application/ld+json">${typeof json === "string" ? json : JSON.stringify(json)}</script>`;
const thing = (fields) => ({ "@context": "https://schema.org", "@id": "#it", ...fields });

async function extract(html, url = PAGE) {
  const { quads, problems } = await structuredData(new Page(capture(url, html), Buffer.from(html)));
  const lines = quads.split("\n").slice(0, -1);
  expect(lines.filter((line) => !line.endsWith(` <${url}> .`))).toEqual([]);
  const triples = lines.map((line) => line.slice(0, -url.length - 5).replace(/_:\w+n(\d+)/g, "_:$1"));
  return { quads, triples: triples.sort(), problems };
}

test("JSON-LD with the schema.org context", async () => {
  const html = `<base href=/other/>${script(thing({ "@type": "Book", name: 'A "b"\n', url: "b", numberOfPages: 3 }))}`;
  const it = "<http://a.example/other/#it>";
  expect((await extract(html)).triples).toEqual([
    `${it} <http://schema.org/name> "A \\"b\\"\\n"`,
    `${it} <http://schema.org/numberOfPages> "3"^^<http://www.w3.org/2001/XMLSchema#integer>`,
    `${it} <http://schema.org/url> <http://a.example/other/b>`,
    `${it} ${TYPE} <http://schema.org/Book>`,
  ]);
});

test("RDFa, Open Graph included", async () => {
  const html = `<html lang=en_GB><meta property=og:title content=Hi><nav role=menu></nav>
    <p prefix="dc: http://purl.org/dc/terms/" about=#me><b property=dc:title>T</b><a rel=dc:source href="../s">`;
  expect((await extract(html)).triples).toEqual([
    `<${PAGE}#me> <http://purl.org/dc/terms/source> <http://a.example/s>`,
    `<${PAGE}#me> <http://purl.org/dc/terms/title> "T"@en-gb`,
    `<${PAGE}> <http://ogp.me/ns#title> "Hi"@en-gb`,
  ]);
});

test("microdata, with a reference", async () => {
  const html = "<p itemscope itemtype=http://schema.org/Person itemref=n><p id=n itemprop=name>Ann";
  expect((await extract(html)).triples).toEqual([
    '_:0 <http://schema.org/name> "Ann"',
    `_:0 ${TYPE} <http://schema.org/Person>`,
  ]);
});

test("no two scripts, and no two pages, share a blank node", async () => {
  const html = script(thing({ "@id": "_:b", name: "x" })).repeat(2);
  const both = (await extract(html)).quads + (await extract(html, "http://a.example/")).quads;
  expect(new Set(both.match(/^_:\w+/gm)).size).toBe(4);
});

test.each(["<!-- % -->", "//<![CDATA[\n%\n//]]>", "/*<![CDATA[*/[%]/*]]>*/", "%;"])(
  "JSON-LD wrapped as %j",
  async (wrapper) => {
    const json = JSON.stringify(thing({ name: "a b" })).replace('a b"', 'a\nb",');
    expect((await extract(script(wrapper.replace("%", json)))).triples).toEqual([
      `<${PAGE}#it> <http://schema.org/name> "a b"`,
    ]);
  },
);

test("a remote context is never fetched, and a bad script spoils no other", async () => {
  let requests = 0;
  const server = createServer((_, response) => response.end(String(requests++))).listen(0, "127.0.0.1");
  await once(server, "listening");
  const remote = `http://127.0.0.1:${server.address().port}/context`;
  const contexts = [
    remote,
    { "@version": 1.1, "@import": remote },
    { name: { "@id": "x:name", "@context": remote } },
  ];
  const bad = contexts.map((context) => script({ "@context": context, name: { a: 1 } })).join("");
  const { triples, problems } = await extract(bad + script("{broken") + script(thing({ name: "kept" })));
  server.close();
  expect(requests).toBe(0);
  expect(problems.map((problem) => problem.includes("is not fetched"))).toEqual([true, true, true, false]);
  expect(triples).toHaveLength(1);
});
