// What readers must check for changes: the head, which names the newest snapshot, and the list of takedowns.
import { type SiteMatcher, siteMatcher } from "../../page/site-pattern.js";
import { siteOf } from "../../page/url.js";
import type { Coordinator } from "../coordinator/coordinator.js";
import { type Head, KEYS, type Takedown } from "./entries.js";

/** The URLs and sites that `remove` has taken down. The list only grows. */
export class Takedowns {
  readonly size: number;
  readonly #urls: Set<string>;
  readonly #sites: SiteMatcher;
  #sitesOfUrls: Set<string> | undefined;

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

  /** Whether the site, or any URL on it, was taken down. */
  affects(site: string): boolean {
    this.#sitesOfUrls ??= new Set([...this.#urls].map(siteOf));
    return this.#sitesOfUrls.has(site) || this.hasSite(site);
  }
}

interface HeadState {
  head: Head;
  /** Changes whenever a snapshot is published or dropped. */
  version: number;
  takedowns: Takedowns;
}

/** Reads the head, and reads the takedowns again only when the head says that there are more. */
export class HeadWatcher {
  #takedowns = new Takedowns([]);

  constructor(readonly coordinator: Coordinator) {}

  async now(): Promise<HeadState> {
    const entry = await this.coordinator.get<Head>(KEYS.head);
    const head = entry?.value ?? { snapshot: 0, takedowns: 0 };
    if (head.takedowns > this.#takedowns.size) {
      const listed = await this.coordinator.list<Takedown>(KEYS.takedowns);
      if (listed.length > this.#takedowns.size)
        this.#takedowns = new Takedowns(listed.map(({ value }) => value));
    }
    return { head, version: entry?.version ?? 0, takedowns: this.#takedowns };
  }
}
