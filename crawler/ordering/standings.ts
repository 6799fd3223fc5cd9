import type { Clock } from "../../runtime/clock.js";

/** A site that is this much later than its delay explains no longer holds the others back. */
const GRACE_MS = 2000;

export interface Claim {
  /** The site's rank for its next URL. */
  rank: number;
  delayMs: number;
  /** Called when a site that gave way may go on. */
  wake(): void;
}

interface Standing extends Claim {
  waiting: boolean;
  expiresAt: number;
}

/**
 * Makes sites give way to much better ones. Without it every site would fetch as fast as its delay
 * allows, and a page limit would be shared equally however little a site has to offer.
 */
export class Standings {
  readonly #sites = new Map<string, Standing>();
  #leader: Standing | undefined;

  constructor(
    private readonly cutoff: number,
    private readonly clock: Clock,
  ) {}

  /** Replaces the site's claim. If it must wait, it should ask again when woken, and every second or so. */
  mayFetch(site: string, claim: Claim): boolean {
    const now = this.clock.now();
    const old = this.#sites.get(site);
    const standing = { ...claim, waiting: false, expiresAt: now + claim.delayMs + GRACE_MS };
    this.#sites.set(site, standing);
    const leader = this.#leader;
    if (leader === undefined || claim.rank >= leader.rank) this.#leader = standing;
    else if (leader === old || leader.expiresAt < now) this.#elect();
    standing.waiting = !this.#isGoodEnough(standing);
    return !standing.waiting;
  }

  leave(site: string): void {
    const old = this.#sites.get(site);
    if (this.#sites.delete(site) && old === this.#leader) this.#elect();
  }

  #isGoodEnough(standing: Standing): boolean {
    return standing === this.#leader || standing.rank >= this.cutoff * (this.#leader?.rank ?? 0);
  }

  #elect(): void {
    const now = this.clock.now();
    this.#leader = undefined;
    for (const standing of this.#sites.values()) {
      if (standing.expiresAt >= now && standing.rank >= (this.#leader?.rank ?? standing.rank))
        this.#leader = standing;
    }
    for (const standing of this.#sites.values()) {
      if (!standing.waiting || !this.#isGoodEnough(standing)) continue;
      standing.waiting = false;
      standing.wake();
    }
  }
}
