// Generators of HTML for comparing the scanner with parse5.
import fc from "fast-check";

const joined = (part, maxLength) => fc.array(part, { maxLength, size: "max" }).map((parts) => parts.join(""));
const oneOf = (list) => fc.constantFrom(...list.split("|"));

const TEXT =
  "word|Two words| |\n|\r\n\t|\f|é|日本|😀|\u00a0|&amp;|&amp|&ampx|&lt;|&notit;|&notin;|&#65;|&#x41|&#x80;|&#0;|&#32;|&#xD800;|&#99999999999;|&nGt;|&|&#|&#x;|&;|&CounterClockwiseContourIntegral;|>|1 < 2|\"|'|=|-|]]>";
const HREF =
  "a|b.html|/|//|../|./|..|.|?|?q=1|#|#f|&amp;|&copy=1|&#35;|&#47;|%7e|%2e|%|é| |\n|\\|:|@|~|^|http:|http://|https://o.example|HTTP://O.example:80/|x_y://|mailto:x|javascript:";

export const text = joined(oneOf(TEXT), 4);
export const href = joined(oneOf(HREF), 4);

const attribute = (name, value) =>
  fc
    .tuple(
      oneOf(" |\n|  "),
      fc.constantFrom(name, name.toUpperCase()),
      oneOf("=|=| = "),
      value,
      oneOf('"|"|\'|'),
    )
    .map(([space, key, equals, content, quote]) =>
      quote === ""
        ? `${space}${key}${equals}x${content.replace(/[\s>]/g, "")}`
        : space + key + equals + quote + content.replaceAll(quote, "") + quote,
    );
const attributes = joined(
  fc.oneof(
    attribute("href", href),
    attribute("src", href),
    attribute("alt", text),
    attribute("data-x", oneOf("<a href=no>|>|<!--|")),
    oneOf(" hidden x=1"),
  ),
  3,
);
const element = (names, content) =>
  fc
    .tuple(oneOf(names), attributes, content)
    .map(([name, list, inner]) => `<${name}${list}>${inner}</${name}>`);

const OPAQUE = [
  "<!-- <a href=no> -->|<!-->|<!--->|<!-- --!>|<!--!>-->|<?php <b> ?>|<!doctype html>|</>|</ x>|<![CDATA[x]]>",
  "<script>'<a href=no>'</script>|<script><!--<script></script>no--></script>|<script><!--</script>",
  "<style>a{}</styles></style >|<noframes><a href=no></noframes>|<textarea><a href=no>&lt;</textarea>",
  "<template><p>no<a href=no></a><template></template><title>no</title></template>",
  "<svg><title>no</title><path/><style>no</style><text>label<![CDATA[<b>]]></text><script/></svg>",
  "<svg><foreignObject><span>inside</span></foreignObject></svg>|<math><mi>x</mi><annotation>no</annotation></math>",
  "<select><option>one<option>two</select>|<br>|<BR/>|<img src=i>",
  "<ruby>電<rp>(</rp><rt>でん</rt><rp>)</rp>車<rt>しゃ</ruby>|<ruby><rb>a<rt><b>no</b><rb>b<rt>no</rt></ruby>",
].join("|");
const leaf = fc.oneof(
  text,
  oneOf(OPAQUE),
  element("title|iframe", text),
  element("area|base", fc.constant("")),
);
const phrase = fc.oneof(leaf, element("b|span|EM|x-y", joined(leaf, 3)));
const line = joined(fc.oneof(phrase, element("a|A", joined(phrase, 3))), 4);
const block = fc.oneof(
  line,
  element("p|h1|pre|li", line),
  element(
    "pre|listing",
    joined(fc.oneof(line, element("div|p|pre|li", line), oneOf("\n  |\r|&#13;|\n\n|<xmp> a\n b</xmp>")), 4),
  ),
  element("td|th", line).map((cell) => `<table><tr>${cell}</tr></table>`),
);

/** Every element is closed, and stands where it may. */
export const wellNested = joined(fc.oneof(block, element("div|section|blockquote", joined(block, 3))), 5);

const NAMES =
  "a|a|a|b|p|div|li|br|font|html|head|body|title|script|style|textarea|xmp|iframe|noscript|noembed|template|svg|math|mi|desc|text|foreignObject|select|option|input|button|form|area|col|table|tr|td|frameset|plaintext|pre|pre|ruby|rt";
const FRAGMENTS =
  "<|</|>|/>|<!|<!-|<!--|-->|--!>|<![CDATA[|<?|\0|<a|<a href=|<script|</script|</title|/|=|\"|'";

/** Tags and pieces of tags in any order. */
export const soup = joined(
  fc.oneof(
    text,
    oneOf(FRAGMENTS),
    fc
      .tuple(oneOf(NAMES), attributes, oneOf(">|>|>|/>"))
      .map(([name, list, close]) => `<${name}${list}${close}`),
    oneOf(NAMES).map((name) => `<${name}>`),
    oneOf(NAMES).map((name) => `</${name}>`),
  ),
  16,
);
