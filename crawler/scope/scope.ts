// Which sites a crawl covers, and the rules that each of them gets.
import { hash } from "node:crypto";
import { hostOf, siteOf } from "../../page/url.js";
import { onDemand } from "../../runtime/on-demand.js";
import type { Seed } from "../seeds/seed.js";
import type { ScopeName, SiteRules } from "../settings.js";

/** A URL that was found or given, on its way to the frontier of its site. */
export interface CrawlLink {
  url: string;
  /** Links followed from a seed. */
  depth: number;
  /** The ordering's score for this sighting. Absent when the link only reports a shorter path. */
  priority?: number;
  /** The page or listing that it was found in. */
  via?: string;
  /** Redirects since the last real link; for a listing, how deeply it is nested too. */
  hops?: number;
  /** A seed, or where a seed redirects to. */
  seed?: boolean;
  /** A sitemap or a feed. */
  listing?: boolean;
  nofollow?: boolean;
  /** It was found on a page that is a copy of another. */
  viaCopy?: boolean;
  /** When a listing says that it last changed. */
  listedAt?: number;
  /** It is to be fetched although it has been fetched before. */
  revisit?: boolean;
  /** With `revisit`: it has never been a page, so the rules and limits for a new URL apply to it. */
  retry?: boolean;
  /** Its text says that it ends a session. */
  logsOut?: boolean;
}

/** Which sites a run covers. */
export interface Scope {
  /** Set in a recrawl, where most links have been seen before. */
  readonly repeatsLinks?: boolean;
  /** Undefined for a site that is out of scope. */
  rulesFor(site: string, state: { rules?: SiteRules }): SiteRules | undefined;
  /** The rules for a site that this link brings into scope, if it does. */
  adopt(link: CrawlLink): SiteRules | undefined;
}

/** The same for a site's spellings with and without "www." or TLS. */
function family(site: string): string {
  return site.replace(/^https?:\/\/(?:www\.)?/, "");
}

/** "/docs/" for "/docs/" and "/docs/index.html"; "/docs" for "/docs". */
function prefixOf(url: string): string {
  const path = url.slice(siteOf(url).length).split("?")[0];
  return path.replace(/[^/]*\.[a-z][a-z0-9]*$/i, "");
}

/** The scope that a list of seeds spans. */
export class SeedScope implements Scope {
  readonly #seeded = new Map<string, SiteRules>();
  readonly #domains = new Set<string>();

  constructor(
    seeds: readonly Seed[],
    private readonly name: ScopeName,
    private readonly rules: SiteRules,
  ) {
    const common = { ...rules, seeded: true };
    for (const { url, delayMs, maxPages, region, schemeGuessed } of seeds) {
      let own = this.#seeded.get(siteOf(url)) ?? common;
      if (url !== `${siteOf(url)}/`)
        own = { ...own, account: hash("sha1", (own.account ?? "") + url, "base64") };
      if (delayMs !== undefined) own = { ...own, delayMs, ownDelay: true };
      if (maxPages !== undefined) own = { ...own, maxPages };
      if (region !== undefined) own = { ...own, region };
      if (schemeGuessed) own = { ...own, guessedSeeds: [...(own.guessedSeeds ?? []), url] };
      if (name === "prefix") own = { ...own, prefixes: [...(own.prefixes ?? []), prefixOf(url)] };
      if (name === "domain") this.#domains.add(registeredDomain(hostOf(url)));
      this.#seeded.set(siteOf(url), own);
    }
  }

  get seedSites(): number {
    return this.#seeded.size;
  }

  rulesFor(site: string): SiteRules | undefined {
    const seeded = this.#seeded.get(site);
    if (seeded !== undefined) return seeded;
    const covered =
      this.name === "web" || (this.name === "domain" && this.#domains.has(registeredDomain(hostOf(site))));
    return covered ? this.rules : undefined;
  }

  /**
   * A seed may redirect to another spelling of its own site, but to no other site. A sitemap that
   * robots.txt names is read wherever it is, though no page of that host is.
   */
  adopt({ url, via, seed, listing }: CrawlLink): SiteRules | undefined {
    if (listing && via?.endsWith("/robots.txt")) return { ...this.rules, prefixes: [] };
    if (!seed) return undefined;
    const name = family(siteOf(url));
    for (const start of ["https://", "http://", "https://www.", "http://www."]) {
      const rules = this.#seeded.get(start + name);
      if (rules !== undefined) return { ...rules, guessedSeeds: undefined };
    }
    return undefined;
  }
}

const tldts = onDemand<typeof import("tldts")>("tldts");

/** "example.co.uk" for "www.example.co.uk"; each customer of a hosting domain has its own. */
export function registeredDomain(host: string): string {
  return tldts().getDomain(host, { allowPrivateDomains: true }) ?? host;
}
