// The one retry loop: exponential backoff with jitter. Each caller supplies a policy.
import { setTimeout as sleep } from "node:timers/promises";

/** Like `setTimeout`, but an abort throws the signal's own reason. */
export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** The delay after so many failures in a row, for a caller that schedules its own next attempt. */
export function doublingDelayMs(firstDelayMs: number, failures: number): number {
  return firstDelayMs * 2 ** (failures - 1);
}

export interface RetryPolicy {
  firstDelayMs: number;
  maxDelayMs: number;
  /**
   * How long to go on retrying, counted from the first of the `failures` in a row, of which `error`
   * is the latest. With 0, the error is thrown at once.
   */
  retryForMs(error: unknown, failures: number): number;
  /** Called before the first retry of each run of failures. */
  onRetry?(error: unknown): void;
  signal?: AbortSignal;
}

/** Tracks one run of failures. Delays are drawn at random, so that many clients do not all return at once. */
export class Backoff {
  #failures = 0;
  #failingSince = 0;

  constructor(private readonly policy: RetryPolicy) {}

  /** Ends the run of failures. Call it after a success. */
  reset(): void {
    this.#failures = 0;
  }

  /**
   * Waits until the next attempt is due, or throws `error` if the policy allows none.
   * `requestedMs` is a delay that the other side asked for; it is obeyed up to the policy's maximum.
   */
  async wait(error: unknown, requestedMs = 0): Promise<void> {
    await pause(this.#nextDelayMs(error, requestedMs), this.policy.signal);
  }

  /** As `wait`, but it blocks the thread. */
  block(error: unknown): void {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, this.#nextDelayMs(error, 0));
  }

  /** Repeats `attempt` until it succeeds or the policy gives up. */
  async retry<T>(attempt: (isRepeat: boolean) => Promise<T>): Promise<T> {
    for (let isRepeat = false; ; isRepeat = true) {
      try {
        const result = await attempt(isRepeat);
        this.reset();
        return result;
      } catch (error) {
        await this.wait(error);
      }
    }
  }

  /** As `retry`, but it blocks the thread. */
  retrySync<T>(attempt: () => T): T {
    for (;;) {
      try {
        return attempt();
      } catch (error) {
        this.block(error);
      }
    }
  }

  #nextDelayMs(error: unknown, requestedMs: number): number {
    const { policy } = this;
    policy.signal?.throwIfAborted();
    if (++this.#failures === 1) this.#failingSince = performance.now();
    const leftMs = this.#failingSince + policy.retryForMs(error, this.#failures) - performance.now();
    if (leftMs <= 0) throw error;
    if (this.#failures === 1) policy.onRetry?.(error);
    const delayMs = Math.min(policy.maxDelayMs, doublingDelayMs(policy.firstDelayMs, this.#failures));
    const drawnMs = Math.max(requestedMs, delayMs * (0.5 + Math.random() / 2));
    return Math.min(leftMs, policy.maxDelayMs, drawnMs);
  }
}

/** How long a service that has answered before may be away, and one that never has. */
const OUTAGE_MS = 60_000;
const FIRST_CONTACT_MS = 3000;

/** Retries requests to a database or an object store. Any number of requests may be under way at once. */
export class ServiceRetry {
  #retryForMs = FIRST_CONTACT_MS;

  constructor(private readonly isTransient: (error: unknown) => boolean) {}

  async run<T>(attempt: (isRepeat: boolean) => Promise<T>): Promise<T> {
    const limitMs = this.#retryForMs;
    const retryForMs = (error: unknown): number => (this.isTransient(error) ? limitMs : 0);
    const result = await new Backoff({ firstDelayMs: 50, maxDelayMs: 2000, retryForMs }).retry(attempt);
    this.#retryForMs = OUTAGE_MS;
    return result;
  }
}
