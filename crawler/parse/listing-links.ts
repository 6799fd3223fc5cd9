// Sitemaps and feeds in a crawl: which responses are read as such, and the links that they give.
import type { Capture } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { formatCount } from "../../runtime/units.js";
import { validators } from "../frontier/change-history.js";
import { type Ordering, withHint } from "../frontier/ordering/ordering.js";
import type { UrlEntry } from "../frontier/records.js";
import { wasAskedInVain } from "../frontier/second-look.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import type { CrawlLink } from "../scope/scope.js";
import { withoutSessionIds } from "../scope/url-filter.js";
import { type ListedUrl, type ParsedListing, parseListing } from "./listing.js";
import { wantedTypes } from "./media-type.js";
import { MAX_PACK_BYTES, MAX_PACK_PAGES } from "./pack.js";

/** How many indexes may stand above a sitemap. */
const MAX_LISTING_NESTING = 4;
/** A site's own sitemaps count as one link from its seed, and their pages as two. */
export const SITEMAP_DEPTH = 1;

const FEED_TYPES = /^application\/(?:rss|atom|rdf)\+xml$/;
const LISTING_TYPES = /[/+]xml$|gzip$|^application\/octet-stream$/;
const LISTING_NAMES = /(?:sitemap|feed|rss|atom)[^/]*\/?$/i;

/** Whether a response that is not HTML should be read as a sitemap or a feed. */
export function mayBeListing({ listing, seed, url }: UrlEntry, type: string): boolean {
  if (listing || FEED_TYPES.test(type)) return true;
  return LISTING_TYPES.test(type) && type !== "image/svg+xml" && (seed || LISTING_NAMES.test(url));
}

/** Queues the sitemaps that robots.txt names. */
export function offerSitemaps(site: SiteFrontier, sitemaps: readonly string[]): void {
  const via = `${site.name}/robots.txt`;
  for (const url of sitemaps) site.offer({ url, depth: SITEMAP_DEPTH, via, listing: true });
}

function linksOf(
  listing: ParsedListing,
  entry: UrlEntry,
  site: SiteFrontier,
  ordering: Ordering,
  round: number,
): CrawlLink[] {
  const via = entry.url;
  const depth = entry.depth + 1;
  const wants = wantedTypes(site.rules.types);
  const isWanted = ({ type }: ListedUrl): boolean => type === undefined || wants(type);
  const distinct = new Map(listing.pages.filter(isWanted).map((page) => [page.url, page]));
  const links = [...distinct.values()].map(({ url, modifiedAt, priority }): CrawlLink => {
    // A listing's dates and priorities count only for its own site's pages, or for a site whose robots.txt
    // names it.
    const trusted = site.owns(url) || entry.via === `${siteOf(url)}/robots.txt`;
    // Where scores add up, listing a page again and again must not lift it.
    const repeat = ordering.merge !== undefined && site.owns(url) && site.urls.find(url) !== undefined;
    const score = repeat ? undefined : withHint(ordering.start(url, depth), trusted ? priority : undefined);
    return {
      url: withoutSessionIds(url),
      depth,
      via,
      priority: score,
      listedAt: trusted ? modifiedAt : undefined,
    };
  });
  if (entry.hops >= MAX_LISTING_NESTING) return links;
  // Published segments bring packs, which help only if they come before the pages.
  const allFit = listing.listings.length * MAX_PACK_PAGES <= site.rules.maxPages;
  for (const { url, modifiedAt, size } of listing.listings.filter(isWanted)) {
    const known = site.owns(url) ? site.urls.find(url) : undefined;
    const unchanged = modifiedAt !== undefined && modifiedAt === known?.listedAt && !wasAskedInVain(known);
    const revisit = round > 0 && known !== undefined && known.round !== round && !unchanged;
    links.push({
      url,
      depth: entry.depth,
      via,
      hops: entry.hops + 1,
      listing: true,
      priority: size !== undefined && allFit ? Number.MAX_VALUE : undefined,
      listedAt: modifiedAt,
      revisit,
    });
  }
  return links;
}

/** Follows the URLs in a sitemap or feed. Undefined if the body is neither. */
export function followListing(
  capture: Capture,
  entry: UrlEntry,
  site: SiteFrontier,
  ordering: Ordering,
  round: number,
): DetailedOutcome | undefined {
  const listing = parseListing(capture.body, entry.url);
  const count = listing.pages.length + listing.listings.length;
  if (count === 0 && !entry.listing) return undefined;
  if (count === 0 && listing.problem !== undefined)
    return { outcome: "bad-response", detail: listing.problem };
  if (!entry.listing) site.state.listings++;
  entry.listing = true;
  entry.validators = validators(capture);
  site.offerLinksOf(entry, linksOf(listing, entry, site, ordering, round));
  notePack(listing, entry, site);
  return {
    outcome: "listing",
    detail: [formatCount(count, "URL"), listing.problem].filter(Boolean).join("; "),
  };
}

/** The most packs that may wait on one site. */
const MAX_OFFERS = 64;

/** Records a listing's pack in the frontier, so that a later pass or run can download it. */
export function notePack({ pack, pages }: ParsedListing, entry: UrlEntry, site: SiteFrontier): void {
  const { packOffers = [] } = site.state;
  if (pack?.size === undefined || pack.size > MAX_PACK_BYTES || pages.length > MAX_PACK_PAGES) return;
  if (packOffers.length >= MAX_OFFERS) return;
  const own = pages.filter(({ url }) => site.owns(url));
  entry.pack = { url: pack.url, size: pack.size, pages: own.map(({ url, size = 0 }) => [url, size]) };
  site.state.packOffers = [...packOffers, entry.url];
}
