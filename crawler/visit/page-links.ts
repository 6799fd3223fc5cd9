import { LRUCache } from "lru-cache";
import type { Capture } from "../../page/capture.js";
import type { Content } from "../../page/content.js";
import type { Entry, Link } from "../frontier/entry.js";
import { withoutSessionIds } from "../scope/session-ids.js";
import { isDated, liesBelow } from "../scope/traps.js";
import { skeletonOf, wordingOf } from "./likeness.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

/** So many dated pages with the same words are an empty calendar. */
const MAX_EMPTY_DATES = 60;
/** Blogs announce a feed of comments on every post; the first few feeds find all that is new. */
const MAX_FEEDS = 32;
const MAX_SKELETONS = 64;

/** Decides where a site's pages lead. */
export class PageLinks {
  #skeletons: LRUCache<string, number> | undefined;

  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
  ) {}

  /** Offers the page's links. `original` is the URL that first had the same body. */
  follow(entry: Entry, capture: Capture, content: Content, original: string | undefined): void {
    const { site } = this;
    // A copy's absolute links are its original's, and so seen. Its relative links may reach new pages,
    // and are cut only where copy leads to copy ever further down.
    const looping = original !== undefined && entry.viaCopy && liesBelow(entry.url, original);
    const emptyDate = isDated(entry.url) && this.#isEmptyDate(capture);
    const score = this.shop.ordering.score({
      url: capture.url,
      title: content.title,
      textBytes: content.textBytes,
      links: content.links,
      depth: entry.depth,
      priority: entry.priority,
    });
    const [via, depth, viaCopy] = [entry.url, entry.depth + 1, original !== undefined];
    const links: Link[] = [];
    const { merge, readsText } = this.shop.ordering;
    const repeatsCount = merge !== undefined || readsText === true;
    let last: Content["links"][number] | undefined;
    for (const found of content.links) {
      // Most links of a manual lead to a part of the page itself, or of the page that the one before leads to.
      if (found.url === via || (found.url === last?.url && !last.nofollow && !repeatsCount)) continue;
      last = found;
      const url = withoutSessionIds(found.url);
      const nofollow = found.nofollow || content.nofollow;
      if (looping && site.owns(url)) site.refuse({ url, depth, via }, "it is linked from a copy of a copy");
      else if (emptyDate && site.owns(url) && isDated(url))
        site.refuse({ url, depth, via }, "an empty calendar");
      else links.push({ url, depth, via, priority: score(found), nofollow, viaCopy });
    }
    if (content.refresh !== undefined && !looping && !emptyDate) {
      links.push(redirectLink(entry, content.refresh));
    }
    if (!content.nofollow && site.takesPages && site.state.listings < MAX_FEEDS) {
      for (const url of content.feeds.slice(0, MAX_FEEDS))
        links.push({ url, depth: entry.depth, via, listing: true });
    }
    site.follow(entry, links);
  }

  #isEmptyDate(capture: Capture): boolean {
    this.#skeletons ??= new LRUCache({ max: MAX_SKELETONS });
    const skeleton = skeletonOf(wordingOf(capture));
    const count = (this.#skeletons.get(skeleton) ?? 0) + 1;
    this.#skeletons.set(skeleton, count);
    return count > MAX_EMPTY_DATES;
  }
}

/** A redirect's target stands in for its source: it is no deeper, and as much a seed or a listing. */
export function redirectLink(entry: Entry, target: string): Link {
  const { url: via, depth, priority, seed, listing, viaCopy } = entry;
  const url = withoutSessionIds(target);
  // A site that insists on a session id gets it, or its page would be lost.
  return {
    url: url === via ? target : url,
    via,
    depth,
    priority,
    seed,
    listing,
    viaCopy,
    hops: entry.hops + 1,
  };
}
