// Exact limits on the number of pages, for one site and for a whole crawl.

/** A limit on pages that holds exactly although many fetches are under way. */
export interface PageQuota {
  /** True allows one fetch, which must then be settled. It waits while the fetches under way could still use up the rest. */
  reserve(): Promise<boolean>;
  /** Ends a reservation; one that was not used goes back. */
  settle(used: boolean): void;
}

export class LocalPageQuota implements PageQuota {
  readonly #waiters: ((granted: boolean) => void)[] = [];
  #left: number;
  #reserved = 0;

  constructor(left: number) {
    this.#left = left;
  }

  get spent(): boolean {
    return this.#left <= 0;
  }

  /** Reserves if that needs no wait. */
  reserveNow(): boolean {
    const free = this.#waiters.length === 0 && this.#reserved < this.#left;
    if (free) this.#reserved++;
    return free;
  }

  reserve(): Promise<boolean> {
    return new Promise((resolve) => {
      this.#waiters.push(resolve);
      this.#answer();
    });
  }

  settle(used: boolean): void {
    this.#reserved--;
    if (used) this.#left--;
    this.#answer();
  }

  #answer(): void {
    while (this.#waiters.length > 0 && (this.spent || this.#reserved < this.#left)) {
      if (!this.spent) this.#reserved++;
      this.#waiters.shift()?.(!this.spent);
    }
  }
}

/** One site's limit on pages, combined with the limit on all sites together if there is one. */
export class SitePageQuota implements PageQuota {
  /** A reservation was refused by the limit on all sites, so this one may still have pages to fetch. */
  crawlLimitReached = false;
  readonly #own: LocalPageQuota;

  /** `onSpent` is called when the site can have no more pages. */
  constructor(
    pages: number,
    private readonly wholeCrawl: PageQuota | undefined,
    private readonly onSpent: () => void,
  ) {
    this.#own = new LocalPageQuota(pages);
    if (this.#own.spent) onSpent();
  }

  async reserve(): Promise<boolean> {
    if (this.#own.reserveNow() || (await this.#own.reserve())) {
      if (this.wholeCrawl === undefined || (await this.wholeCrawl.reserve())) return true;
      this.#own.settle(false);
      this.crawlLimitReached = true;
    }
    this.onSpent();
    return false;
  }

  settle(used: boolean): void {
    this.#own.settle(used);
    this.wholeCrawl?.settle(used);
    if (this.#own.spent) this.onSpent();
  }
}
