// Which site goes first within one worker, when requests or pages are scarce.
import type { Clock } from "../../runtime/clock.js";
import { Heap } from "../../runtime/heap.js";

interface Waiter {
  priority: number;
  order: number;
  admit: () => void;
}

/** Lets a fixed number of tasks run at once: the highest priority first, then the earliest. */
export class PrioritySemaphore {
  readonly #waiters = new Heap<Waiter>((a, b) =>
    a.priority === b.priority ? a.order < b.order : a.priority > b.priority,
  );
  #free: number;
  #order = 0;
  #admitting = false;

  constructor(
    count: number,
    private readonly clock: Clock,
  ) {
    this.#free = count;
  }

  /** Takes a place, which must be released. Returns a promise only if the caller has to wait for it. */
  take(priority: number): Promise<void> | undefined {
    if (this.#free > 0 && this.#waiters.size === 0) {
      this.#free--;
      return undefined;
    }
    return new Promise((admit) => this.#waiters.push({ priority, order: this.#order++, admit }));
  }

  release(): void {
    this.#free++;
    if (this.#waiters.size === 0 || this.#admitting) return;
    // Not at once: the task that just ended may come back with something more urgent.
    this.#admitting = true;
    this.clock.after(0, () => {
      this.#admitting = false;
      for (; this.#free > 0 && this.#waiters.size > 0; this.#free--) this.#waiters.pop()?.admit();
    });
  }
}

/** A site that has not reported its rank for its delay plus this long no longer holds the others back. */
const GRACE_MS = 2000;

export interface SiteRank {
  /** The site's rank for its next URL. */
  rank: number;
  delayMs: number;
  /** Called when a site that was told to wait may go on. */
  wake(): void;
}

interface RankedSite extends SiteRank {
  waiting: boolean;
  expiresAt: number;
}

/**
 * Under a page limit, makes a site wait while its rank is far below the best site's. Otherwise every site
 * would fetch as fast as its delay allows, and the limit would be shared equally however little a site has
 * to offer.
 */
export class RankCutoff {
  readonly #sites = new Map<string, RankedSite>();
  #leader: RankedSite | undefined;

  constructor(
    private readonly cutoff: number,
    private readonly clock: Clock,
  ) {}

  /** Records the site's rank. After false, the site should ask again when woken, and every second or so. */
  mayFetch(site: string, current: SiteRank): boolean {
    const now = this.clock.now();
    const old = this.#sites.get(site);
    const ranked = { ...current, waiting: false, expiresAt: now + current.delayMs + GRACE_MS };
    this.#sites.set(site, ranked);
    const leader = this.#leader;
    if (leader === undefined || current.rank >= leader.rank) this.#leader = ranked;
    else if (leader === old || leader.expiresAt < now) this.#findLeader();
    ranked.waiting = !this.#isGoodEnough(ranked);
    return !ranked.waiting;
  }

  leave(site: string): void {
    const old = this.#sites.get(site);
    if (this.#sites.delete(site) && old === this.#leader) this.#findLeader();
  }

  #isGoodEnough(ranked: RankedSite): boolean {
    return ranked === this.#leader || ranked.rank >= this.cutoff * (this.#leader?.rank ?? 0);
  }

  #findLeader(): void {
    const now = this.clock.now();
    this.#leader = undefined;
    for (const ranked of this.#sites.values()) {
      if (ranked.expiresAt >= now && ranked.rank >= (this.#leader?.rank ?? ranked.rank))
        this.#leader = ranked;
    }
    for (const ranked of this.#sites.values()) {
      if (!ranked.waiting || !this.#isGoodEnough(ranked)) continue;
      ranked.waiting = false;
      ranked.wake();
    }
  }
}
