// Follows redirects. A redirect's target goes through the frontier like any link, so scope, robots.txt and
// delays all apply to it.

import type { Capture } from "../../page/capture.js";
import { normalizeUrl } from "../../page/url.js";
import { getOrMake } from "../../runtime/collections.js";
import { warn } from "../../runtime/warn.js";
import type { SiteSession } from "../fetch/session.js";
import { createEntry, type UrlEntry } from "../frontier/records.js";
import { isPermanentRedirect } from "../frontier/second-look.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import { standIn } from "../scope/logins.js";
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
    url = next?.outcome === "redirect" && !next.queued ? next.detail : undefined;
  }
  return false;
}

/** Sends seeds that were written without a scheme on to plain HTTP, if HTTPS has never worked. Returns whether it did. */
export function fallBackToHttp(site: SiteFrontier, { outcome, detail = "" }: DetailedOutcome): boolean {
  const { guessedSeeds } = site.rules;
  const noHttps = outcome === "tls-failed" || outcome === "connection-failed";
  if (guessedSeeds === undefined || !noHttps || Object.keys(site.state.pages).length > 0) return false;
  // The site does speak TLS, so the operator should hear why it was refused, and a login must not go out unencrypted instead.
  if (detail.includes("--insecure")) {
    if (site.login !== undefined) return false;
    warn(`trying plain HTTP for ${site.name}: ${detail}`);
  }
  for (const url of guessedSeeds) {
    const entry = site.urls.find(url) ?? createEntry({ url, depth: 0, seed: true });
    const link = redirectLink(entry, normalizeUrl(url.replace(/^https:/, "http:")) ?? url);
    site.offer(link);
    site.markDone(entry, { outcome: "redirect", detail: link.url });
  }
  return true;
}

/** What is needed to ask again for a URL that was redirected. */
interface Redirected {
  url: string;
  sentCookies: string;
  revisit: boolean;
}

/** A temporary redirect replaces a page once three checks over this time have all met a redirect. */
const MOVED_AFTER_MS = 7 * 86_400_000;
const MAX_COOKIE_RETRIES = 3;
const REMEMBERED_REDIRECTS = 10_000;

/** Follows one site's HTTP redirects. */
export class Redirects {
  /** This lease's redirects within the site, by their target. */
  #sources = new Map<string, Redirected[]>();
  /** How often each of them has been asked for again. */
  #retries = new Map<string, number>();
  #remembered = 0;

  constructor(
    private readonly site: SiteFrontier,
    private readonly session: Pick<SiteSession, "cookiesFor">,
    private readonly store: (capture: Capture) => void,
  ) {}

  /** Offers the target to the frontier, and marks the entry done unless it is to be asked for again with new cookies. */
  follow(
    entry: UrlEntry,
    capture: Capture,
    target: string,
    { hasPage, sentCookies }: { hasPage: boolean; sentCookies: string },
  ): void {
    const { site } = this;
    const source = { url: entry.url, sentCookies, revisit: entry.revisit };
    const own = site.owns(target);
    const next = own ? site.urls.find(target) : undefined;
    const bounces =
      target === entry.url || (next?.queued === false && next.outcome?.startsWith("redirect") === true);
    if (bounces && this.#retriesWithNewCookies(source)) return;
    const link = redirectLink(entry, target);
    site.offerLinksOf(entry, [link]);
    if (own) this.#retrySources(entry.url);
    const loops = leadsBackTo(site, entry.url, link.url);
    const result = { outcome: loops ? "redirect-loop" : "redirect", detail: link.url } as const;
    if (hasPage && (loops || !hasMoved(entry, capture, target)))
      site.markFailed(entry, result, capture.status);
    else {
      if (!entry.listing) this.store(capture);
      site.markDone(entry, result, capture.status);
    }
    if (own) this.#remember(link.url, source);
  }

  #remember(target: string, source: Redirected): void {
    if (++this.#remembered % REMEMBERED_REDIRECTS === 0) {
      this.#sources = new Map();
      this.#retries = new Map();
    }
    getOrMake(this.#sources, target, () => []).push(source);
  }

  /** A site may send a browser through other URLs to give it a cookie. The URLs that led here may then be served. */
  #retrySources(url: string): void {
    const urls = new Set([url]);
    for (const target of urls) {
      const waiting: Redirected[] = [];
      for (const source of this.#sources.get(target) ?? []) {
        urls.add(source.url);
        if (source.url !== url && this.#retriesWithNewCookies(source))
          this.site.requeue(source.url, source.revisit);
        else waiting.push(source);
      }
      if (this.#sources.has(target)) this.#sources.set(target, waiting);
    }
  }

  /** Counts a retry, if a request would now have other cookies and retries are left. */
  #retriesWithNewCookies({ url, sentCookies }: Redirected): boolean {
    const retries = this.#retries.get(url) ?? 0;
    if (retries === MAX_COOKIE_RETRIES || this.session.cookiesFor(url) === sentCookies) return false;
    this.#retries.set(url, retries + 1);
    return true;
  }
}

/** Whether a redirect means that a stored page has a new address, and not that it is out of reach for a while. */
function hasMoved(
  { url, outcome, since }: UrlEntry,
  { status, fetchedAt }: Capture,
  target: string,
): boolean {
  const kind = standIn(url, target);
  if (kind === undefined && isPermanentRedirect(status)) return true;
  return (
    kind !== "login" && outcome === "redirect" && since !== undefined && fetchedAt - since >= MOVED_AFTER_MS
  );
}
