/** The time that the scheduler sees. Network timeouts always use the real one. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** Calls back once, `ms` from now. The result cancels it. */
  after(ms: number, callback: () => void): () => void;
  /** Marks real work, such as a disk write, during which a virtual clock stands still. */
  during<T>(work: Promise<T>): Promise<T>;
}

const MAX_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(ms, MAX_TIMER_MS));
    return () => clearTimeout(timer);
  },
  during: (work) => work,
};

/** Lets tasks sleep until a time or until something happens, whichever comes first. */
export class Alarm {
  readonly #sleepers = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  /** Resolves at the next `ring`, or after `ms`. */
  wait(ms = Number.POSITIVE_INFINITY): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel?.();
        this.#sleepers.delete(wake);
        resolve();
      };
      const cancel = Number.isFinite(ms) ? this.clock.after(ms, wake) : undefined;
      this.#sleepers.add(wake);
    });
  }

  ring(): void {
    for (const wake of this.#sleepers) wake();
  }
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export async function sleep(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return;
  const alarm = new Alarm(clock);
  const ring = (): void => alarm.ring();
  signal?.addEventListener("abort", ring);
  await alarm.wait(ms);
  signal?.removeEventListener("abort", ring);
}
