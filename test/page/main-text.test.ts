import fc from "fast-check";
import MarkdownIt from "markdown-it";
import { describe, expect, test } from "vitest";
import { findDate } from "#page/main-text/dates";
import { countWords } from "#page/main-text/main-content";
import { markdownOf } from "#page/main-text/markdown";
import { readOutline } from "#page/main-text/outline";
import { passagesOf, plainText } from "#page/main-text/passages";
import { Page } from "#page/page";
import { capture } from "../support/captures.js";
import { soup, wellNested } from "./markup.js";

const URL = "http://a.example/dir/page";
const RUNS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 500) };

function pageOf(body, type = "text/html") {
  const record = capture(URL, body, { headers: [["Content-Type", `${type}; charset=utf-8`]] });
  return new Page(record, record.body);
}

const ARTICLES = {
  en: {
    title: "The town opens a new bridge",
    paragraphs: [
      "After three years of work, the new bridge over the river was opened on Monday morning. Several hundred people came to walk across it before the first bus did.",
      "The old crossing, built in 1912, had been closed to lorries for a decade. Its iron will be sold, and the money will go toward a cycle path along the bank.",
      "The council expects that the journey to the station will take ten minutes less, although shopkeepers in the old town fear that they will lose passing trade.",
    ],
    menu: ["Home", "Politics", "Sport", "Weather", "Contact us"],
    teasers: [
      "Schools to close early on Friday",
      "Harbour fees rise again this year",
      "A new coach for the rowing club",
    ],
    footer: "© 2011 The Valley Post. All rights reserved.",
  },
  de: {
    title: "Die Stadt eröffnet eine neue Brücke",
    paragraphs: [
      "Nach drei Jahren Bauzeit wurde am Montagmorgen die neue Brücke über den Fluss eröffnet. Mehrere hundert Menschen kamen, um sie noch vor dem ersten Bus zu überqueren.",
      "Der alte Übergang von 1912 war seit zehn Jahren für Lastwagen gesperrt. Sein Eisen wird verkauft, und das Geld fließt in einen Radweg am Ufer.",
      "Der Stadtrat erwartet, dass die Fahrt zum Bahnhof zehn Minuten kürzer wird, doch die Händler der Altstadt fürchten um ihre Laufkundschaft.",
    ],
    menu: ["Startseite", "Politik", "Sport", "Wetter", "Impressum"],
    teasers: [
      "Schulen schließen am Freitag früher",
      "Hafengebühren steigen erneut",
      "Ein neuer Trainer für den Ruderverein",
    ],
    footer: "© 2011 Talbote. Alle Rechte vorbehalten.",
  },
  zh: {
    title: "本市新大桥正式通车",
    paragraphs: [
      "经过三年建设，横跨河流的新大桥于周一上午正式开通。数百名市民赶在第一班公交车之前步行过桥，现场十分热闹。",
      "建于一九一二年的旧桥十年来一直禁止货车通行。旧桥的钢材将被出售，所得款项用于修建沿河的自行车道。",
      "市议会预计，前往火车站的时间将缩短十分钟，不过老城区的店主担心，路过的顾客会因此减少。",
    ],
    menu: ["首页", "时政", "体育", "天气", "联系我们"],
    teasers: ["学校周五提前放学", "港口费用今年再次上涨", "赛艇俱乐部迎来新教练"],
    footer: "© 2011 河谷日报 版权所有",
  },
};

const links = (texts, before, after) =>
  texts.map((text, i) => `${before}<a href="/${i}">${text}</a>${after}`).join("");
const LAYOUTS = {
  "semantic tags": ({ title, paragraphs, menu, teasers, footer }) =>
    `<title>${title}</title><header><nav><ul>${links(menu, "<li>", "")}</ul></nav></header>
     <main><article><h1>${title}</h1><p>${paragraphs.join("<p>")}</article></main>
     <aside><ul>${links(teasers, "<li>", "")}</ul></aside><footer><p>${footer}</footer>`,
  "tables and line breaks": ({ title, paragraphs, menu, teasers, footer }) =>
    `<title>${title}</title><table><tr><td>${links(menu, "", "<br>")}<td><font size=5><b>${title}</b></font><br><br>
     ${paragraphs.join("<br><br>")}<td>${links(teasers, "", "<br>")}</table><center><font size=1>${footer}</center>`,
};

describe.each(Object.keys(LAYOUTS))("a page laid out with %s", (layout) => {
  test.each(Object.keys(ARTICLES))("gives its article in %s, and nothing around it", (language) => {
    const article = ARTICLES[language];
    const lines = pageOf(LAYOUTS[layout](article)).mainText().split("\n");
    expect(lines.filter((line) => line !== article.title)).toEqual(article.paragraphs);
  });
});

test("a page gives the same text whatever was read before it", () => {
  const html = LAYOUTS["semantic tags"](ARTICLES.en);
  const page = pageOf(html);
  page.author();
  pageOf(LAYOUTS["semantic tags"](ARTICLES.zh)).markdown();
  expect(page.markdown()).toBe(`# ${ARTICLES.en.title}\n\n${ARTICLES.en.paragraphs.join("\n\n")}`);
  expect(page.markdown()).toBe(pageOf(html).markdown());
});

test("plain text is its own main text, and other types have none", () => {
  const page = pageOf("# one\n  two <b>", "text/plain");
  expect([page.mainText(), page.markdown(), page.author()]).toEqual([
    "# one\n  two <b>",
    "\\# one\n  two \\<b>",
    null,
  ]);
  expect(pageOf("%PDF", "application/pdf").mainText()).toBe("");
  expect(pageOf("").markdown()).toBe("");
});

/** Both forms of a page of which every block is kept. */
function written(html) {
  const outline = readOutline(Buffer.from(html), false);
  const passages = passagesOf(
    outline,
    outline.blocks.map(() => true),
  );
  return { text: plainText(outline, passages), markdown: markdownOf(outline, passages, URL) };
}

test.each([
  ["headings", '<h2>Use <b>it</b><a href="#use">¶</a></h2><p>Now', "## Use it\n\nNow", "Use it\nNow"],
  [
    "nested lists",
    "<ol><li>one<ul><li>a<li>b</ul><li><p>two<p>more</ol>end",
    "1. one\n   - a\n   - b\n2. two\n\n   more\n\nend",
    "one\na\nb\ntwo\nmore\nend",
  ],
  ["quotations", "<blockquote><p>one<p>two</blockquote>", "> one\n>\n> two", "one\ntwo"],
  ["line breaks", "one<br>two<br><br>three", "one  \ntwo\n\nthree", "one\ntwo\nthree"],
  [
    "a listing",
    '<pre><code class="language-py">\n  if a:\n\n    <b>b</b> ```\n</code></pre>',
    "````py\n  if a:\n\n    b ```\n````",
    "  if a:\n\n    b ```",
  ],
  [
    "a table",
    "<table><tr><th>a<th>b<tr><td><td>1|2<tr><td>x<br>y<td>z</table>",
    "| a | b |\n| --- | --- |\n|  | 1\\|2 |\n| x y | z |",
    "a\tb\n\t1|2\nx y\tz",
  ],
  ["a table of one row", "<table><tr><td>a<td>b</table>", "a\n\nb", "a\nb"],
  [
    "links",
    'See <a href="../a(1)#x">this [one] </a>or <a href="javascript:x()">that</a>',
    "See [this \\[one\\]](http://a.example/a%281%29#x) or that",
    "See this [one] or that",
  ],
  [
    "emphasis and code",
    "<b>Note: </b>call <code>a_b*</code> <i>now</i>",
    "**Note:** call `a_b*` *now*",
    "Note: call a_b* now",
  ],
  [
    "text that looks like markup",
    "<p>1. a_b * c &lt;i&gt; [x](y)<p># no",
    "1\\. a_b * c \\<i> [x\\](y)\n\n\\# no",
    "1. a_b * c <i> [x](y)\n# no",
  ],
  ["the values of a form", "a<select><option>no</select><textarea>no</textarea>b", "a\n\nb", "a\nb"],
])("%s in Markdown and as text", (_, html, markdown, text) => {
  expect(written(html)).toEqual({ markdown, text });
});

test("a Markdown reader shows exactly the characters of the text, and finds no HTML or image", () => {
  const reader = new MarkdownIt({ html: true });
  const shown = (tokens) =>
    tokens
      .map(({ type, content, children }) =>
        /html|image/.test(type) ? `<${type}>` : children ? shown(children) : content,
      )
      .join("");
  const pieces = fc.constantFrom(
    ..."a b1 é * ** _ ` ``` \\ [ ] ( ) ! # - + = | : ~ ~~~ 1. &lt; &gt; &lt;i&gt; &amp;amp; <b> </b> <i> </i> <code> </code> </a> <p> <br> <li> <ol> </ol> <h2> </h2> <blockquote> <pre> </pre> <table><tr><td>a<td>b<tr><td> <td> </table>".split(
      " ",
    ),
    " ",
    "\n",
    "<a href=x>",
  );
  const tricky = fc.array(pieces, { maxLength: 14, size: "max" }).map((parts) => parts.join(""));
  fc.assert(
    fc.property(fc.oneof(tricky, tricky, tricky, wellNested, soup), (html) => {
      const { text, markdown } = written(html);
      expect(shown(reader.parse(markdown, {})).replace(/\s/g, ""), markdown).toBe(text.replace(/\s/g, ""));
    }),
    { ...RUNS, numRuns: 4 * RUNS.numRuns },
  );
});

test("any markup gives a main text of the page's own characters", () => {
  fc.assert(
    fc.property(wellNested, (html) => {
      const page = pageOf(html);
      const all = page.text().replace(/\s/g, "");
      for (const part of page.mainText().split(/\s/)) expect(all).toContain(part);
      expect([page.author(), page.publishedAt()]).toEqual([null, null]);
    }),
    RUNS,
  );
});

const jsonLd = (value) => `<script type="application/ld+json">${JSON.stringify(value)}</script>`;
const HEADLINE = "<title>A new bridge</title><h1>A new bridge</h1>";

test.each([
  [
    "JSON-LD",
    jsonLd({
      "@graph": [
        { "@type": "Comment", author: "No", datePublished: "2020-01-01" },
        {
          "@type": "NewsArticle",
          author: [{ "@id": "#a" }, { name: "Bo Li" }],
          datePublished: "2024-05-17T09:30:00.000+0200",
        },
        { "@id": "#a", name: "Ann Roe" },
      ],
    }),
    "Ann Roe, Bo Li",
    "2024-05-17T09:30:00+02:00",
  ],
  [
    "meta tags beside broken JSON-LD",
    '<script type="application/ld+json">{</script><meta name=Author content="Ann Roe"><meta property="article:published_time" content="2024-05-17">',
    "Ann Roe",
    "2024-05-17",
  ],
  [
    "microdata",
    '<div itemprop=author><span itemprop=name>Ann Roe</span> writes</div><time itemprop=datePublished datetime="2024-05-17T09:30Z">then</time>',
    "Ann Roe",
    "2024-05-17T09:30:00Z",
  ],
  ["a byline", `${HEADLINE}<p class=byline>By Ann Roe | News<p>May 17, 2024`, "Ann Roe", "2024-05-17"],
  ["a plain line", `${HEADLINE}<p>By Jane Smith, 5 March 2024`, "Jane Smith", "2024-03-05"],
  [
    "a German byline",
    `${HEADLINE}<p>Von Anna Müller<p>17. März 2009, 14:05 Uhr`,
    "Anna Müller",
    "2009-03-17",
  ],
  [
    "nothing but an address and a placeholder",
    '<meta name=author content="https://a.example/ann"><meta name=date content="0001-01-01">',
    null,
    null,
  ],
  [
    "nothing but a sentence",
    `${HEADLINE}<p>By Monday it was done.<p>It fell on 3 May 1999 at night.`,
    null,
    null,
  ],
])("the author and date in %s", (_, html, author, publishedAt) => {
  const page = pageOf(html);
  expect([page.author(), page.publishedAt()]).toEqual([author, publishedAt]);
});

test.each([
  ["am 03.01.2012 um 11:13", "2012-01-03"],
  ["2011年12月15日", "2011-12-15"],
  ["4 января 2012", "2012-01-04"],
  ["Tue, 17 Sept 2024 09:30:00 GMT", "2024-09-17"],
  ["05/06/2024", undefined],
  ["30.02.2024", undefined],
])("the date in %j is %s", (text, date) => {
  expect(findDate(text)).toBe(date);
});

test("words are counted in scripts with and without spaces", () => {
  expect(["It's 3 o'clock, naïve-ish.", "电车 is 电车", " - "].map(countWords)).toEqual([5, 5, 0]);
});

test.each(["&lt;1", "&amp;a", "*", "`", "# ", "-"])("a megabyte of %j is written in one pass", (piece) => {
  const { text, markdown } = written(`<h1>${piece.repeat(2 ** 18)}x</h1>${piece.repeat(2 ** 18)}x`);
  expect(markdown.length).toBeGreaterThan(text.length);
});
