// Spaces out the requests of sites that share a server address or a registered domain. A site's own delay,
// with Crawl-delay and Retry-After, is kept by `SiteDelay` in fetch/retry.ts.
import type { Clock } from "../../runtime/clock.js";

/** A server address or a domain, and the gap that must follow each request to it. */
export interface RateLimit {
  key: string;
  gapMs: number;
}

/** Lets one request at a time pass each limit, with a gap after it. */
export interface HostRateLimiter {
  /** Resolves when the caller alone holds every limit. To avoid deadlock, all callers list them in one order. */
  enter(limits: readonly RateLimit[]): Promise<void>;
  /** Each limit admits its next caller once its gap has passed. */
  leave(limits: readonly RateLimit[]): void;
}

/** First come, first served, so that a large site cannot starve its neighbours. */
export class LocalRateLimiter implements HostRateLimiter {
  /** The limits that are held or in their gap, each with the callers that wait for it. */
  readonly #closed = new Map<string, (() => void)[]>();
  readonly #cancels = new Set<() => void>();
  #ended = false;

  constructor(private readonly clock: Clock) {}

  async enter(limits: readonly RateLimit[]): Promise<void> {
    for (const { key } of limits) {
      if (this.#ended) return;
      const waiters = this.#closed.get(key);
      if (waiters === undefined) this.#closed.set(key, []);
      else await new Promise<void>((resolve) => waiters.push(resolve));
    }
  }

  leave(limits: readonly RateLimit[]): void {
    if (this.#ended) return;
    for (const { key, gapMs } of limits) {
      // Timers count whole milliseconds and may round down.
      const cancel = this.clock.after(gapMs > 0 ? gapMs + 1 : 0, () => {
        this.#cancels.delete(cancel);
        const next = this.#closed.get(key)?.shift();
        if (next === undefined) this.#closed.delete(key);
        else next();
      });
      this.#cancels.add(cancel);
    }
  }

  /** Lets every waiter go, now and from now on. They must see that the crawl has stopped. */
  end(): void {
    this.#ended = true;
    for (const cancel of this.#cancels) cancel();
    for (const waiters of this.#closed.values()) for (const release of waiters) release();
    this.#closed.clear();
  }
}
