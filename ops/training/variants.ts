// Makes training pages that look older than the labelled ones, which are recent and mostly long and well marked up.
// A variant has no semantic tags, and may have meaningless class names, a short article, and other pages' text beside it.
import { wordsOf } from "../bench/labelled-pages.js";

const SEMANTIC_TAG = /<(\/?)(?:nav|header|footer|aside|main|article|section|figure|figcaption)\b/gi;
const SEMANTIC_ATTRIBUTE = / (?:role|itemprop|aria-hidden)="[^"]*"|<meta[^>]*og:[^>]*>/g;
const MAX_EXCERPT_LENGTH = 40_000;

/** The markup that follows a page's headline: a forum's posts or a listing's teasers. Undefined without a headline. */
export function excerptOf(html: string): string | undefined {
  const markup = html
    .replace(/<(script|style|svg)\b[\s\S]*?<\/\1>|<!--[\s\S]*?-->/gi, "")
    .replace(/\s+/g, " ");
  const start = markup.indexOf("</h1>");
  return start < 0 ? undefined : markup.slice(start, markup.lastIndexOf("<", start + MAX_EXCERPT_LENGTH));
}

/** Removes the expected text after its first few paragraphs. */
function shortened(html: string, expected: string, paragraphs: number): string {
  const expectedWords = ` ${wordsOf(expected).join(" ")} `;
  let left = paragraphs;
  return html.replace(
    /<(p|li|h[2-4]|tr)\b[^>]*>([\s\S]{0,3000}?)<\/\1>/g,
    (element, name: string, inner: string) => {
      const words = wordsOf(inner.replace(/&#?\w+;/g, " ").replace(/<[^>]*>/g, ""));
      if (words.length < 3 || !expectedWords.includes(` ${words.slice(0, 6).join(" ")} `)) return element;
      const kept = left > 0;
      if (name === "p" && words.length > 15) left--;
      return kept ? element : "";
    },
  );
}

/** Puts the excerpt beside the article. The table keeps its unbalanced tags from reaching the rest. */
function withExcerpt(html: string, excerpt: string, random: () => number): string {
  const headline = html.indexOf("<h1");
  const after = ["</article>", "</main>", "<footer", "</body>"].map((tag) => html.lastIndexOf(tag));
  const before = ["<main", "<article"].map((tag) => html.lastIndexOf(tag, headline));
  const places = [
    ...after.filter((at) => at > headline),
    ...(random() < 0.5 ? before.filter((at) => at > 0) : []),
  ];
  const at = places[Math.floor(random() * places.length)] ?? html.length;
  return `${html.slice(0, at)}<table><tr><td>${excerpt.replace(/<(\/?)(?:table|tr|td|th|h1)\b/gi, "<$1div")}</table>${html.slice(at)}`;
}

/** `excerpts` is empty unless the page is an article, since only beside an article are posts and teasers not main text. */
export function olderVariant(
  page: string,
  expected: string,
  excerpts: readonly string[],
  random: () => number,
): string {
  let html = page;
  if (excerpts.length > 0 && random() < 0.7) html = shortened(html, expected, 2 + Math.floor(6 * random()));
  if (excerpts.length > 0 && random() < 0.6)
    html = withExcerpt(html, excerpts[Math.floor(random() * excerpts.length)], random);
  html = html.replace(SEMANTIC_TAG, "<$1div").replace(SEMANTIC_ATTRIBUTE, "");
  if (random() < 0.5) {
    const scrambled = (names: string): string =>
      names.replace(/[a-z]/gi, (letter) => "qxzjkvw"[letter.charCodeAt(0) % 7]);
    html = html.replace(
      / (class|id)="([^"]*)"/g,
      (_, name: string, value: string) => ` ${name}="${scrambled(value)}"`,
    );
  }
  if (random() < 0.3) html = html.replace(/<\/?p\b[^>]*>/gi, "<br>");
  if (random() < 0.3) html = html.replace(/<(\/?)h[1-6]\b/gi, "<$1div");
  return html;
}
