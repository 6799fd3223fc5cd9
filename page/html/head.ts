import type { Tag } from "./kernel.js";

const MAX_FEEDS = 100;
const FEED_TYPE = /^\s*application\/(?:rss|atom)\+xml\s*(?:;|$)/i;
const REFRESH = /^\s*[\d.]+(?=[\s;,])\s*[;,]?\s*(?:url\s*=\s*)?(["']?)(.*)/is;

export function hasToken(list: string | undefined, token: string): boolean {
  return list?.toLowerCase().split(/\s+/).includes(token) ?? false;
}

/** The URL in the value of a Refresh header or pragma, such as "0; url=next.html". */
export function refreshTarget(value: string): string | undefined {
  const [, quote, rest] = REFRESH.exec(value) ?? [];
  return (quote ? rest.split(quote, 1)[0] : rest) || undefined;
}

/** What a page declares about itself. URLs are as written. Of repeated declarations, the first counts. */
export class PageMetadata {
  title: string | undefined;
  base: string | undefined;
  lang: string | undefined;
  refresh: string | undefined;
  readonly feeds: string[] = [];
  /** The directives of its robots meta tags, separated by commas. */
  robots = "";

  /** Takes note of an html, base, link or meta start tag. */
  read(tag: Tag): void {
    const { name } = tag.element;
    if (name === "link") this.readLink(tag);
    else if (name === "meta") this.readMeta(tag);
    else if (name === "base") this.base ??= tag.attribute("href");
    else this.lang ??= tag.attribute("lang") ?? tag.attribute("xml:lang");
  }

  private readLink(tag: Tag): void {
    if (this.feeds.length === MAX_FEEDS) return;
    if (!FEED_TYPE.test(tag.attribute("type") ?? "") || !hasToken(tag.attribute("rel"), "alternate")) return;
    const href = tag.attribute("href");
    if (href !== undefined) this.feeds.push(href);
  }

  private readMeta(tag: Tag): void {
    const name = tag.attribute("name")?.trim().toLowerCase();
    if (name === "robots" || name === "webbase") this.robots += `${tag.attribute("content") ?? ""},`;
    if (tag.attribute("http-equiv")?.trim().toLowerCase() === "refresh") {
      this.refresh ??= refreshTarget(tag.attribute("content") ?? "");
    }
  }
}
