import { LRUCache } from "lru-cache";
import type { Capture } from "../../page/capture.js";
import type { Content } from "../../page/content.js";
import type { Ordering } from "../frontier/ordering/ordering.js";
import type { UrlEntry } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { CrawlLink } from "../scope/scope.js";
import { isBelow, isDated } from "../scope/traps.js";
import { withoutSessionIds } from "../scope/url-filter.js";
import { pageWords, wordsDigest } from "./duplicates.js";
import { redirectLink } from "./redirects.js";

/** More dated pages than this with the same words are taken for an empty calendar. */
const MAX_EMPTY_DATES = 60;
/** Blogs announce a feed of comments on every post; the first few feeds find all that is new. */
const MAX_FEEDS = 32;
const MAX_DIGESTS = 64;

/** Turns a site's HTML pages into scored links, and cuts two traps: empty calendars and copies of copies. */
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
    const emptyDate = isDated(entry.url) && this.#isEmptyDate(capture);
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
    const repeatsCount = merge !== undefined || readsText === true;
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
      else links.push({ url, depth, via, priority: score(found), nofollow, viaCopy });
    }
    if (content.refresh !== undefined && !looping && !emptyDate) {
      links.push(redirectLink(entry, content.refresh));
    }
    if (!content.nofollow && site.takesPages && site.state.listings < MAX_FEEDS) {
      for (const url of content.feeds.slice(0, MAX_FEEDS))
        links.push({ url, depth: entry.depth, via, listing: true });
    }
    site.offerLinksOf(entry, links);
  }

  #isEmptyDate(capture: Capture): boolean {
    this.#wordDigests ??= new LRUCache({ max: MAX_DIGESTS });
    const digest = wordsDigest(pageWords(capture));
    const count = (this.#wordDigests.get(digest) ?? 0) + 1;
    this.#wordDigests.set(digest, count);
    return count > MAX_EMPTY_DATES;
  }
}
