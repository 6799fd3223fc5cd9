import { type SiteMatcher, siteMatcher } from "../../page/site-pattern.js";
import { siteOf } from "../../page/url.js";
import type { Takedown } from "./entries.js";

/** The URLs and sites that `remove` has taken down. The list only grows. */
export class Takedowns {
  readonly size: number;
  readonly #urls: Set<string>;
  readonly #sites: SiteMatcher;

  constructor(takedowns: readonly Takedown[]) {
    this.size = takedowns.length;
    this.#urls = new Set(takedowns.flatMap((each) => ("url" in each ? [each.url] : [])));
    this.#sites = siteMatcher(takedowns.flatMap((each) => ("site" in each ? [each.site] : [])));
  }

  has(url: string): boolean {
    return this.size > 0 && (this.#urls.has(url) || this.hasSite(siteOf(url)));
  }

  hasSite(site: string): boolean {
    return this.#sites(site);
  }
}
