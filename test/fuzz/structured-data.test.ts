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

/** One statement in each syntax. Whatever follows them, all three must come out. */
const SOUND = [
  `<script type="application/ld+json">${thing({ "@id": "http://c/json", name: "sound" })}</script>`,
  '<p about="http://c/rdfa" property="http://schema.org/name" content="sound"></p>',
  '<p itemscope itemid="http://c/microdata"><meta itemprop="http://schema.org/name" content="sound"></p>',
].join("");
const SOUND_QUADS = ["json", "rdfa", "microdata"].map(
  (name) => `<http://c/${name}> <http://schema.org/name> "sound" <${PAGE}> .`,
);

fuzz(
  "structured data: each line is a valid quad, and bad markup costs no sound statement before it",
  fc.array(element, { maxLength: 4 }),
  async (parts) => {
    const html = SOUND + parts.join("");
    const { quads } = await structuredData(new Page(capture(PAGE, html), Buffer.from(html)));
    const lines = quads.split("\n");
    expect(lines.pop()).toBe("");
    expect(lines.filter((line) => !QUAD.test(line))).toEqual([]);
    expect(lines).toEqual(expect.arrayContaining(SOUND_QUADS));
  },
);
