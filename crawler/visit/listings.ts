// Sitemaps and feeds: which responses are read as such, and the links that they give.
import type { Capture } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { formatCount } from "../../runtime/units.js";
import { MAX_PACK_PAGES } from "../cooperation/pack.js";
import { notePack } from "../cooperation/pack-taker.js";
import { type ListedUrl, type Listing, parseListing } from "../discovery/listing.js";
import type { Entry, Link } from "../frontier/entry.js";
import { withHint } from "../frontier/ordering.js";
import { isFailure, type Verdict } from "../outcome.js";
import { validators } from "../recrawl/history.js";
import { withoutSessionIds } from "../scope/session-ids.js";
import { wantedTypes } from "./media-type.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

/** How many indexes may stand above a sitemap. */
const MAX_LISTING_NESTING = 4;
/** A site's own sitemaps count as one link from its seed, and their pages as two. */
export const SITEMAP_DEPTH = 1;

const FEED_TYPES = /^application\/(?:rss|atom|rdf)\+xml$/;
const LISTING_TYPES = /[/+]xml$|gzip$|^application\/octet-stream$/;
const LISTING_NAMES = /(?:sitemap|feed|rss|atom)[^/]*\/?$/i;

/** Whether a response that is not HTML should be read as a listing. */
export function mayBeListing({ listing, seed, url }: Entry, type: string): boolean {
  if (listing || FEED_TYPES.test(type)) return true;
  return LISTING_TYPES.test(type) && type !== "image/svg+xml" && (seed || LISTING_NAMES.test(url));
}

/** Queues the sitemaps that robots.txt names. */
export function offerSitemaps(site: Site, sitemaps: readonly string[]): void {
  const via = `${site.name}/robots.txt`;
  for (const url of sitemaps) site.offer({ url, depth: SITEMAP_DEPTH, via, listing: true });
}

function linksOf(listing: Listing, entry: Entry, site: Site, { ordering, settings }: Workshop): Link[] {
  const via = entry.url;
  const depth = entry.depth + 1;
  const wants = wantedTypes(site.rules.types);
  const isWanted = ({ type }: ListedUrl): boolean => type === undefined || wants(type);
  const distinct = new Map(listing.pages.filter(isWanted).map((page) => [page.url, page]));
  const links = [...distinct.values()].map(({ url, modifiedAt, priority }): Link => {
    // A site speaks with authority only of its own pages.
    const trusted = site.owns(url) || entry.via === `${siteOf(url)}/robots.txt`;
    // Where scores add up, listing a page again and again must not lift it.
    const repeat = ordering.merge !== undefined && site.owns(url) && site.frontier.find(url) !== undefined;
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
    const known = site.owns(url) ? site.frontier.find(url) : undefined;
    const unchanged = modifiedAt !== undefined && modifiedAt === known?.listedAt && !isFailure(known.outcome);
    const revisit = settings.round > 0 && known !== undefined && known.round !== settings.round && !unchanged;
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
export function readListing(capture: Capture, entry: Entry, site: Site, shop: Workshop): Verdict | undefined {
  const listing = parseListing(capture.body, entry.url);
  const count = listing.pages.length + listing.listings.length;
  if (count === 0 && !entry.listing) return undefined;
  if (count === 0 && listing.problem !== undefined)
    return { outcome: "bad-response", detail: listing.problem };
  if (!entry.listing) site.state.listings++;
  entry.listing = true;
  entry.validators = validators(capture);
  site.follow(entry, linksOf(listing, entry, site, shop));
  notePack(listing, entry, site);
  return {
    outcome: "listing",
    detail: [formatCount(count, "URL"), listing.problem].filter(Boolean).join("; "),
  };
}
