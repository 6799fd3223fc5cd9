import type { Tag } from "./kernel.js";

const MAX_FEEDS = 100;
const MAX_RELATED = 300;
const FEED_TYPE = /^\s*application\/(?:rss|atom)\+xml\s*(?:;|$)/i;
const PAGE_TYPE = /^\s*(?:text\/html|application\/xhtml\+xml)?\s*(?:;|$)/i;
const MAY_RELATE = /next|prev|alternate|canonical/i;
const NO_PAGE = /(?:^|\s)(?:stylesheet|icon|nofollow)(?:\s|$)/i;
const REFRESH = /^\s*[\d.]+(?=[\s;,])\s*[;,]?\s*(?:url\s*=\s*)?(["']?)(.*)/is;

export function hasToken(list: string | undefined, token: string): boolean {
  return list?.toLowerCase().split(/\s+/).includes(token) ?? false;
}

/** The URL in the value of a Refresh header or pragma, such as "0; url=next.html". */
export function refreshTarget(value: string): string | undefined {
  const [, quote, rest] = REFRESH.exec(value) ?? [];
  return (quote ? rest.split(quote, 1)[0] : rest) || undefined;
}

/** How another page stands to the one that names it in a link element or a Link header. */
export type Relation = "next" | "prev" | "alternate" | "canonical";

/** What a link with this `rel` and `type` leads to. Undefined for anything but a feed or a page that may be followed. */
export function relationOf(rel: string, type = ""): Relation | "feed" | undefined {
  if (FEED_TYPE.test(type)) return hasToken(rel, "alternate") ? "feed" : undefined;
  if (!PAGE_TYPE.test(type) || NO_PAGE.test(rel)) return undefined;
  if (hasToken(rel, "previous")) return "prev";
  return (["next", "prev", "canonical", "alternate"] as const).find((name) => hasToken(rel, name));
}

/** What a page declares about itself. URLs are as written. Of repeated declarations, the first counts. */
export class PageMetadata {
  title: string | undefined;
  base: string | undefined;
  lang: string | undefined;
  refresh: string | undefined;
  readonly feeds: string[] = [];
  readonly related: { relation: Relation; url: string }[] = [];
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
    const rel = tag.attribute("rel") ?? "";
    const relation = MAY_RELATE.test(rel) ? relationOf(rel, tag.attribute("type")) : undefined;
    const url = relation && tag.attribute("href");
    if (relation === undefined || url === undefined) return;
    if (relation === "feed") {
      if (this.feeds.length < MAX_FEEDS) this.feeds.push(url);
    } else if (this.related.length < MAX_RELATED) this.related.push({ relation, url });
  }

  private readMeta(tag: Tag): void {
    const name = tag.attribute("name")?.trim().toLowerCase();
    if (name === "robots" || name === "webbase") this.robots += `${tag.attribute("content") ?? ""},`;
    if (tag.attribute("http-equiv")?.trim().toLowerCase() === "refresh") {
      this.refresh ??= refreshTarget(tag.attribute("content") ?? "");
    }
  }
}
