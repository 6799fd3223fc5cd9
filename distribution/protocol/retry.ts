import { setTimeout as sleep } from "node:timers/promises";
import { errorCode } from "../../runtime/errors.js";

const FIRST_DELAY_MS = 20;
const MAX_DELAY_MS = 5000;

/** A server that has never answered gets only this long, so that a wrong address is reported at once. */
const FIRST_CONTACT_MS = 1500;
/** Or this long, when a cursor, an earlier stream or an accepted connection suggests that the address is right. */
const LIKELY_CONTACT_MS = 10_000;

const BROKEN = new Set(["connection_failed", "connection_lost", "server_draining"]);
const REFUSED = new Set(["rate_limited", "too_many_streams"]);

/** Like `setTimeout`, but an abort throws the signal's own reason. */
export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

export interface BackoffOptions {
  retryMs: number;
  signal: AbortSignal | undefined;
  /** Told of the first failure in a row, once the server has answered before. */
  onRetry: ((error: Error) => void) | undefined;
  addressIsLikely?: boolean;
}

/** Exponential backoff with jitter, for the errors that waiting can cure. */
export class Backoff {
  #answered = false;
  #failingSince: number | undefined;
  #delayMs = FIRST_DELAY_MS;

  constructor(private readonly options: BackoffOptions) {}

  /** Call it when the server has answered. */
  reset(): void {
    this.#answered = true;
    this.#failingSince = undefined;
    this.#delayMs = FIRST_DELAY_MS;
  }

  /** Waits until the next attempt is due, or throws the error if there is to be none. */
  async wait(error: unknown): Promise<void> {
    const { retryMs, signal, onRetry, addressIsLikely } = this.options;
    signal?.throwIfAborted();
    const code = errorCode(error) ?? "";
    this.#failingSince ??= performance.now();
    const contactMs = addressIsLikely || code === "connection_lost" ? LIKELY_CONTACT_MS : FIRST_CONTACT_MS;
    const patienceMs = this.#answered ? retryMs : Math.min(retryMs, contactMs);
    const leftMs = this.#failingSince + patienceMs - performance.now();
    if (leftMs <= 0 || !(BROKEN.has(code) || (this.#answered && REFUSED.has(code)))) throw error;
    if (this.#answered && this.#delayMs === FIRST_DELAY_MS) onRetry?.(error as Error);
    await pause(Math.min(leftMs, this.#delayMs * (0.5 + Math.random() / 2)), signal);
    this.#delayMs = Math.min(MAX_DELAY_MS, 2 * this.#delayMs);
  }

  async retry<T>(attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        const result = await attempt();
        this.reset();
        return result;
      } catch (error) {
        await this.wait(error);
      }
    }
  }
}
