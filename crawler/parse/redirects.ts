// Follows redirects. A redirect's target goes through the frontier like any link, so scope, robots.txt and
// delays all apply to it.
import { normalizeUrl } from "../../page/url.js";
import { createEntry, type UrlEntry } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import type { CrawlLink } from "../scope/scope.js";
import { MAX_REDIRECTS, withoutSessionIds } from "../scope/url-filter.js";

/** A redirect's target stands in for its source: it is no deeper, and as much a seed or a listing. */
export function redirectLink(entry: UrlEntry, target: string): CrawlLink {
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

function leadsBackTo(site: SiteFrontier, start: string, target: string): boolean {
  let url: string | undefined = target;
  for (let hops = 0; url !== undefined && hops <= MAX_REDIRECTS && site.owns(url); hops++) {
    if (url === start) return true;
    const next = site.urls.find(url);
    url = next?.outcome === "redirect" ? next.detail : undefined;
  }
  return false;
}

/** Sends seeds that were written without a scheme on to plain HTTP, if HTTPS has never worked. Returns whether it did. */
export function fallBackToHttp(site: SiteFrontier, { outcome }: DetailedOutcome): boolean {
  const { guessedSeeds } = site.rules;
  const noHttps = outcome === "tls-failed" || outcome === "connection-failed";
  if (guessedSeeds === undefined || !noHttps || Object.keys(site.state.pages).length > 0) return false;
  for (const url of guessedSeeds) {
    const entry = site.urls.find(url) ?? createEntry({ url, depth: 0, seed: true });
    const link = redirectLink(entry, normalizeUrl(url.replace(/^https:/, "http:")) ?? url);
    site.offer(link);
    site.markDone(entry, { outcome: "redirect", detail: link.url });
  }
  return true;
}

/** Offers the target of an HTTP redirect to the frontier, and marks its source done. */
export function followRedirect(site: SiteFrontier, entry: UrlEntry, target: string, status: number): void {
  const link = redirectLink(entry, target);
  const outcome = leadsBackTo(site, entry.url, link.url) ? "redirect-loop" : "redirect";
  site.offerLinksOf(entry, [link]);
  site.markDone(entry, { outcome, detail: link.url }, status);
}
