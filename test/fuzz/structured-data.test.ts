import fc from "fast-check";
import { expect } from "vitest";
import { structuredData } from "#indexer/analyses/structured/extract";
import { Page } from "#page/page";
import { capture } from "../support/captures";
import { fuzz } from "./support/fuzz";
import { mutatedText } from "./support/mutations";

const PAGE = "http://a.example/dir/page";
const IRI = '<[a-zA-Z][^\\0- <>"{}|^`\\\\]*>';
const LITERAL = `"(?:[^"\\\\\\n\\r]|\\\\["\\\\nrt]|\\\\u[0-9A-F]{4})*"(?:@[a-zA-Z]+(?:-[a-zA-Z0-9]+)*|\\^\\^${IRI})?`;
const QUAD = new RegExp(`^(?:${IRI}|_:\\w+) ${IRI} (?:${IRI}|_:\\w+|${LITERAL}) <${PAGE}> \\.$`);

const ATTRIBUTES =
  "property typeof about resource href rel datatype lang content vocab itemscope itemprop itemtype itemid itemref id";
const value = fc.string({
  unit: fc.constantFrom(...'x:|http://b/|_:|a| |\n|\x1b|"|\\|>|{|é|\ud800|@'.split("|")),
});
const attribute = fc
  .tuple(fc.constantFrom(...ATTRIBUTES.split(" ")), value)
  .map(([name, text]) => ` ${name}='${text}'`);
const thing = (fields) => JSON.stringify({ "@context": "https://schema.org", "@id": "#it", ...fields });
const json = fc.oneof(
  fc.dictionary(fc.oneof(value, fc.constantFrom("@id", "@type", "@language", "url")), value).map(thing),
  mutatedText(
    [`//<![CDATA[\n${thing({ name: ["a", 1], about: { "@list": [{ url: "b" }] } })}//]]>`],
    '"|\\|,|[|]|{|}|\n| |"@graph":',
  ),
);
const element = fc.oneof(
  fc.array(attribute).map((list) => `<a${list.join("")}>t<div>`),
  json.map((text) => `<script type="application/ld+json">${text}</script>`),
);

fuzz("structured data: each line is a valid quad", fc.array(element, { maxLength: 4 }), async (parts) => {
  const html = parts.join("");
  const { quads } = await structuredData(new Page(capture(PAGE, html), Buffer.from(html)));
  expect(
    quads
      .split("\n")
      .slice(0, -1)
      .filter((line) => !QUAD.test(line)),
  ).toEqual([]);
});
