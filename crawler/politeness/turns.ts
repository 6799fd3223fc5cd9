import type { Clock } from "../../runtime/clock.js";
import { onDemand } from "../../runtime/on-demand.js";

const tldts = onDemand<typeof import("tldts")>("tldts");

/** Something that requests take turns at, and the pause that it gets after each. */
export interface Lane {
  key: string;
  gapMs: number;
}

/** Spaces out requests that share a site, a registered domain or a server address. */
export interface Turns {
  /** Resolves when the caller alone holds every lane. All callers list lanes in one order, so none deadlock. */
  enter(lanes: readonly Lane[]): Promise<void>;
  /** Each lane opens to its next caller after its gap. */
  leave(lanes: readonly Lane[]): void;
}

/** First come, first served, so that a large site cannot starve its neighbours. */
export class LocalTurns implements Turns {
  /** A key is here while its lane is held or in its gap, with the callers that wait for it. */
  readonly #closed = new Map<string, (() => void)[]>();
  readonly #cancels = new Set<() => void>();
  #ended = false;

  constructor(private readonly clock: Clock) {}

  async enter(lanes: readonly Lane[]): Promise<void> {
    for (const { key } of lanes) {
      if (this.#ended) return;
      const waiters = this.#closed.get(key);
      if (waiters === undefined) this.#closed.set(key, []);
      else await new Promise<void>((resolve) => waiters.push(resolve));
    }
  }

  leave(lanes: readonly Lane[]): void {
    if (this.#ended) return;
    for (const { key, gapMs } of lanes) {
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

/** "example.co.uk" for "www.example.co.uk"; each customer of a hosting domain has its own. */
export function registeredDomain(host: string): string {
  return tldts().getDomain(host, { allowPrivateDomains: true }) ?? host;
}
