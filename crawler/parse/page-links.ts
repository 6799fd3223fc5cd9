import { LRUCache } from "lru-cache";
import type { Capture } from "../../page/capture.js";
import type { Content } from "../../page/content.js";
import type { Ordering } from "../frontier/ordering/ordering.js";
import type { UrlEntry } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import { saysLogOut } from "../scope/logins.js";
import type { CrawlLink } from "../scope/scope.js";
import { isBelow, isDated } from "../scope/traps.js";
import { withoutSessionIds } from "../scope/url-filter.js";
import { pageWords, wordsDigest } from "./duplicates.js";
import { headerLinks } from "./link-header.js";
import { redirectLink } from "./redirects.js";

/** More dated pages than this with the same words are taken for an empty calendar. */
const MAX_EMPTY_DATES = 60;
/** Blogs announce a feed of comments on every post; the first few feeds find all that is new. */
const MAX_FEEDS = 32;
/** More pages than this with the same words, each naming another that no anchor leads to, are taken for an endless series. */
const MAX_EMPTY_SERIES = 200;
const MAX_DIGESTS = 64;

/** How many folders and parameters the URL has. */
function partsOf(url: string): number {
  return url.split(/[/?&;]/).length;
}

/** Turns a site's pages into scored links, and cuts three traps: empty calendars, endless series and copies of copies. */
export class PageLinks {
  #wordDigests: LRUCache<string, number> | undefined;

  constructor(
    private readonly site: SiteFrontier,
    private readonly ordering: Ordering,
  ) {}

  /** Offers the page's links. `original` is the URL that first had the same body. */
  follow(entry: UrlEntry, capture: Capture, content: Content, original: string | undefined): void {
    const { site } = this;
    // A copy's absolute links are the same as its original's, and so already seen. Its relative links may
    // reach new pages,
    // and are cut only where copy leads to copy ever further down.
    const looping = original !== undefined && entry.viaCopy && isBelow(entry.url, original);
    const emptyDate = isDated(entry.url) && this.#countWords(capture) > MAX_EMPTY_DATES;
    const score = this.ordering.score({
      url: capture.url,
      title: content.title,
      textBytes: content.textBytes,
      links: content.links,
      depth: entry.depth,
      priority: entry.priority,
    });
    const [via, depth, viaCopy] = [entry.url, entry.depth + 1, original !== undefined];
    const links: CrawlLink[] = [];
    const { merge, readsText } = this.ordering;
    const repeatsCount = merge !== undefined || readsText === true || site.login !== undefined;
    let last: Content["links"][number] | undefined;
    for (const found of content.links) {
      // Most links of a manual lead to a part of the page itself, or of the page that the one before leads
      // to.
      if (found.url === via || (found.url === last?.url && !last.nofollow && !repeatsCount)) continue;
      last = found;
      const url = withoutSessionIds(found.url);
      const nofollow = found.nofollow || content.nofollow;
      if (looping && site.owns(url)) site.markTrap({ url, depth, via }, "it is linked from a copy of a copy");
      else if (emptyDate && site.owns(url) && isDated(url))
        site.markTrap({ url, depth, via }, "an empty calendar");
      else if (site.login !== undefined && saysLogOut(found.anchor) && url !== `${site.name}/`)
        links.push({ url, depth, via, priority: score(found), nofollow, viaCopy, logsOut: true });
      else links.push({ url, depth, via, priority: score(found), nofollow, viaCopy });
    }
    if (content.refresh !== undefined && !looping && !emptyDate) {
      links.push(redirectLink(entry, content.refresh));
    }
    const inHeaders = headerLinks(capture);
    if (!content.nofollow && !looping && !emptyDate) {
      for (const link of this.#relatedLinks(
        entry,
        capture,
        [...content.related, ...inHeaders.related],
        links,
        viaCopy,
      ))
        links.push({ ...link, priority: score({ url: link.url, anchor: "", nofollow: false }) });
    }
    if (!content.nofollow && site.takesPages && site.state.listings < MAX_FEEDS) {
      for (const url of [...content.feeds, ...inHeaders.feeds].slice(0, MAX_FEEDS))
        links.push({ url, depth: entry.depth, via, listing: true });
    }
    site.offerLinksOf(entry, links);
  }

  /** The links to the related pages that the page's anchors do not lead to. Templates emit these without looking. */
  #relatedLinks(
    entry: UrlEntry,
    capture: Capture,
    related: Content["related"],
    anchors: readonly CrawlLink[],
    isCopy: boolean,
  ): CrawlLink[] {
    const { site } = this;
    const links: CrawlLink[] = [];
    const isNew = ({ url, nofollow }: CrawlLink): boolean =>
      !nofollow && site.owns(url) && site.urls.find(url) === undefined;
    let endless: boolean | undefined;
    for (const { relation, url: href } of related) {
      const url = withoutSessionIds(href);
      if (url === entry.url || anchors.some((link) => link.url === url && !link.nofollow)) continue;
      const link = {
        url,
        depth: entry.depth + 1,
        via: entry.url,
        viaCopy: isCopy || relation === "alternate",
      };
      if (!site.owns(url) || site.urls.find(url)?.nofollow === false) links.push(link);
      else if (relation === "alternate" && entry.viaCopy && partsOf(url) > partsOf(entry.url))
        site.markTrap(link, "an alternate of an alternate");
      else {
        endless ??=
          (isCopy && entry.viaCopy) || (!anchors.some(isNew) && this.#countWords(capture) > MAX_EMPTY_SERIES);
        if (endless) site.markTrap(link, "a series with no end");
        else links.push(link);
      }
    }
    return links;
  }

  /** How many recent pages, this one included, have had the same words. */
  #countWords(capture: Capture): number {
    this.#wordDigests ??= new LRUCache({ max: MAX_DIGESTS });
    const digest = wordsDigest(pageWords(capture));
    const count = (this.#wordDigests.get(digest) ?? 0) + 1;
    this.#wordDigests.set(digest, count);
    return count;
  }
}
