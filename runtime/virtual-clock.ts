import type { Clock } from "./clock.js";
import { Heap } from "./heap.js";

interface Timer {
  at: number;
  order: number;
  callback: (() => void) | undefined;
}

/**
 * Jumps to its next timer whenever no promise can go on, so a simulated day passes in moments.
 * It suits a crawl with an injected fetcher: it cannot see that a socket is busy.
 */
export class VirtualClock implements Clock {
  readonly #timers = new Heap<Timer>((a, b) => (a.at === b.at ? a.order < b.order : a.at < b.at));
  #now: number;
  #order = 0;
  #busy = 0;
  #ticking = false;

  constructor(start = Date.now()) {
    this.#now = start;
  }

  now(): number {
    return this.#now;
  }

  after(ms: number, callback: () => void): () => void {
    const timer: Timer = { at: this.#now + Math.max(0, ms), order: this.#order++, callback };
    this.#timers.push(timer);
    this.#scheduleTick();
    return () => {
      timer.callback = undefined;
    };
  }

  async during<T>(work: Promise<T>): Promise<T> {
    this.#busy++;
    try {
      return await work;
    } finally {
      this.#busy--;
      this.#scheduleTick();
    }
  }

  /** Lets time pass, as between two crawls. */
  advance(ms: number): void {
    this.#now += ms;
  }

  #scheduleTick(): void {
    if (this.#ticking) return;
    this.#ticking = true;
    setImmediate(() => this.#tick());
  }

  #tick(): void {
    this.#ticking = false;
    if (this.#busy > 0) return;
    let timer = this.#timers.pop();
    while (timer !== undefined && timer.callback === undefined) timer = this.#timers.pop();
    if (timer === undefined) return;
    this.#now = Math.max(this.#now, timer.at);
    this.#scheduleTick();
    timer.callback?.();
  }
}
