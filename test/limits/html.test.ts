import { expect } from "vitest";
import { readContent } from "#page/content";
import { parseDocument, walk } from "#page/html/dom";
import { Page } from "#page/page";
import { capture } from "../support/captures";
import { joined, MiB } from "./support/inputs";
import { limit } from "./support/limit";

const SITE = "http://a.test";

function read(html) {
  const content = readContent(capture(`${SITE}/`, html));
  const urls = content.links.map(({ url }) => url.replace(SITE, ""));
  return { ...content, urls, text: Buffer.from(content.textBytes).toString() };
}

/** How many elements a page's tree has, and how deep they nest. */
function treeOf(html) {
  const tree = { elements: 0, depth: 0 };
  let depth = 0;
  const enter = () => {
    tree.elements++;
    tree.depth = Math.max(tree.depth, ++depth);
    return true;
  };
  walk(parseDocument(html), { enter, leave: () => depth--, text() {} });
  return tree;
}

function titleAndAnchors(text) {
  const { title, links } = read(`<title>${text}</title><area href=a alt=${text}><a href=b>${text}`);
  return [title, ...links.map(({ anchor }) => anchor)];
}

limit("A title, or a link's anchor", {
  under: () => expect(titleAndAnchors("é".repeat(512))).toEqual(Array(3).fill("é".repeat(512))),
  over: () => expect(titleAndAnchors("日".repeat(MiB))).toEqual(Array(3).fill("日".repeat(341))),
});

const titleOf = (size) => read(`<title>${"first".padEnd(size - 4)}last</title>`).title;

limit("The source of a title", {
  under: () => expect(titleOf(MiB)).toBe("first last"),
  over: () => expect(titleOf(32 * MiB)).toBe("first"),
});

limit("Links on a page", {
  under: () => expect(read(`${"<a href=a>".repeat(199_999)}<a href=z>`).urls.at(-1)).toBe("/z"),
  over: () => expect(read("<a href=a>".repeat(2_000_000)).links).toHaveLength(200_000),
});

/** Each of its links has 4,096 characters. */
const longLinks = (count) =>
  `<base href=${`${SITE}/`.padEnd(4089, "d")}/>${joined(count, (i) => `<a href=${100_000 + i}>`)}`;

limit("URLs of a page's links, summed", {
  under: () => expect(read(longLinks(8192)).links).toHaveLength(8192),
  over: () => expect(read(longLinks(200_000)).links).toHaveLength(8192),
});

const based = (length, links) =>
  read(`<base href=${`${SITE}/`.padEnd(length - 2, "d")}/x><a href=a>${links}`);

limit("A `<base>` URL", {
  under: () => expect(based(8192, "").links[0].url).toHaveLength(8192),
  over() {
    const { urls } = based(
      MiB,
      joined(20_000, (i) => `<a href=${SITE}/${i}>`),
    );
    expect([urls.length, urls[0]]).toEqual([20_000, "/0"]);
  },
});

const feeds = (count) => read("<link rel=alternate type=application/atom+xml href=f>".repeat(count)).feeds;

limit("Feeds that a page announces", {
  under: () => expect(feeds(100)).toHaveLength(100),
  over: () => expect(feeds(100_000)).toHaveLength(100),
});

const linkAfter = (attributes) => read(`<a ${"x ".repeat(attributes)} href=a>text`);

limit("Attributes of a tag, for links and meta tags", {
  under: () => expect(linkAfter(255).urls).toEqual(["/a"]),
  over: () => expect(linkAfter(5_000_000)).toMatchObject({ urls: [], text: "text" }),
});

const FRAMESET = "<frameset></frameset>ignored by the tree";

limit("A page whose markup only a tree can decide", {
  under: () => expect(read(FRAMESET.padEnd(2 * MiB)).text).toBe(""),
  over() {
    expect(read(FRAMESET.padEnd(2 * MiB + 1)).text).toBe("ignored by the tree");
    expect(read(FRAMESET.padEnd(20 * MiB, "<br>")).text).toMatch(/^ignored by the tree/);
  },
});

limit("Nesting in `dom()`", {
  // With html, head and body.
  under: () => expect(treeOf("<div>".repeat(510))).toEqual({ elements: 513, depth: 512 }),
  over() {
    for (const open of ["<div>", "<b><i>", "<table><td>", "<svg><g>", "<ul><li>"]) {
      const html = `\0${open.repeat(10_000)}<a href=last>last`;
      expect(read(html).urls).toEqual(["/last"]);
      expect(treeOf(html).depth).toBeLessThanOrEqual(512 + 2);
    }
  },
});

/** Each paragraph reopens 400 elements. */
const unclosed = (paragraphs) => `<p>${joined(400, (i) => `<b id=${i}>`)}${"<p>x".repeat(paragraphs)}`;

limit("Unclosed formatting elements that `dom()` reopens", {
  under: () => expect(treeOf(unclosed(250)).elements).toBe(3 + 251 * 401),
  over: () => expect(treeOf(unclosed(20_000)).elements).toBeLessThan(125_000),
});

function pageOf(html) {
  const record = capture(`${SITE}/`, html);
  return new Page(record, record.body);
}

const PROSE = "This sentence is long enough, and plain enough, to be taken for the content of its page.";
const withMenu = (html) => `<nav><a href=/>Home</a></nav><h1>Title</h1><p>${PROSE}<p>${PROSE} Again.${html}`;

limit("Elements, and blocks of text, from which the main text is chosen", {
  capMiB: 512,
  under() {
    for (const rest of ["<i></i>".repeat(199_990), `<footer>${"<a href=/>x</a><br>".repeat(99_990)}`])
      expect(pageOf(withMenu(rest)).mainText()).toMatch(/^(?:Title\n)?This sentence/);
  },
  over() {
    for (const rest of ["<i></i>".repeat(2_000_000), "x<br>".repeat(2_000_000)]) {
      const page = pageOf(withMenu(rest));
      expect(page.mainText().startsWith("Home\nTitle")).toBe(true);
      expect(page.mainText() === page.text()).toBe(true);
    }
  },
});

const quoted = (depth) => pageOf(`${"<blockquote>".repeat(depth)}${PROSE}`).markdown();

limit("Nesting of lists and quotations in Markdown", {
  under: () => expect(quoted(8)).toBe("> ".repeat(8) + PROSE),
  over: () => expect(quoted(1_000_000)).toBe("> ".repeat(8) + PROSE),
});

const linked = (count) => {
  const page = pageOf(
    `<base href="${SITE}/${"d".repeat(4080)}/">${`<p>${PROSE} <a href=x>a</a>`.repeat(count)}`,
  );
  return page.markdown().split("](").length - 1;
};

limit("URLs of the links in Markdown, summed", {
  under: () => expect(linked(1024)).toBe(1024),
  over: () => expect(linked(40_000)).toBe(1024),
});
