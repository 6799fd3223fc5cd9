import type { CrawlLink } from "../scope/scope.js";
import type { CrawlDb } from "./crawl-db.js";
import type { SiteState, UrlEntry } from "./records.js";

/** How many new URLs one page may add to the queue: the parameter t of Castillo et al. */
const NEW_LINKS_PER_PAGE = 8;

/**
 * One site's share in a bounded queue, by the Sydney strategy (Castillo et al., "Crawling the Web
 * with Limited Memory"). A page queues only a few of its new links. The rest go to the site's inbox,
 * which is a plain run of links on disk, and come back a few at a time when the queue runs dry.
 *
 * The paper's fixed budget drops links when it is full. Here they go to the inbox too, so none is lost.
 */
export class QueueLimit {
  /** What this site has added to `usage`. */
  #held = 0;
  #admissionsLeft = Number.POSITIVE_INFINITY;
  #batch: { number: number; links: CrawlLink[] } | undefined;

  constructor(
    private readonly site: string,
    private readonly state: SiteState,
    private readonly db: Pick<CrawlDb, "inbox">,
    private readonly room: number,
    private readonly usage: { urls: number },
  ) {
    this.hasRoom();
  }

  /** A site may always queue one URL, so that none waits on another. */
  hasRoom(): boolean {
    this.#hold(Math.max(0, this.state.queued - 1));
    return this.state.queued === 0 || this.usage.urls < this.room;
  }

  /** Whether the entry may be queued now. If so, the caller queues it at once. */
  admits({ queued, seed }: UrlEntry): boolean {
    if (queued) return true;
    if (!this.hasRoom() || this.#admissionsLeft === 0) return false;
    this.#hold(this.state.queued);
    if (!seed) this.#admissionsLeft--;
    return true;
  }

  /** Offers all of a page's links, the best first, of which only the first few new ones are admitted. */
  offerBestFirst(links: readonly CrawlLink[], offer: (link: CrawlLink) => void): void {
    this.#admissionsLeft = NEW_LINKS_PER_PAGE;
    for (const link of links.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0))) offer(link);
    this.#admissionsLeft = Number.POSITIVE_INFINITY;
  }

  /** Offers links from the inbox until a few are queued or a batch ends. False if the inbox is empty. */
  refill(offer: (link: CrawlLink) => void): boolean {
    const { state } = this;
    if (this.#batch === undefined) [this.#batch] = this.db.inbox(this.site, state.mailRead);
    if (this.#batch === undefined) return false;
    const { number, links } = this.#batch;
    this.#admissionsLeft = NEW_LINKS_PER_PAGE;
    state.mailOffset ??= 0;
    while (state.mailOffset < links.length && this.#admissionsLeft > 0 && this.hasRoom())
      offer(links[state.mailOffset++]);
    this.#admissionsLeft = Number.POSITIVE_INFINITY;
    if (state.mailOffset === links.length) {
      state.mailRead = number;
      state.mailOffset = 0;
      this.#batch = undefined;
    }
    return true;
  }

  /** The site is no longer under way. */
  release(): void {
    this.#hold(0);
  }

  #hold(places: number): void {
    this.usage.urls += places - this.#held;
    this.#held = places;
  }
}
