import { setTimeout as sleep } from "node:timers/promises";
import { errorCode } from "../../page/errors.js";

const FIRST_DELAY_MS = 20;
const MAX_DELAY_MS = 5000;

/** A server that has never answered gets only this long, so that a wrong address is reported at once. */
const FIRST_CONTACT_MS = 1500;

const BROKEN = new Set(["connection_failed", "connection_lost", "server_draining"]);
const REFUSED = new Set(["rate_limited", "too_many_streams"]);

/** Like `setTimeout`, but an abort throws the signal's own reason. */
export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** Exponential backoff with jitter, for the errors that waiting can cure. */
export class Backoff {
  #answered = false;
  #failingSince: number | undefined;
  #delayMs = FIRST_DELAY_MS;

  constructor(
    readonly retryMs: number,
    readonly signal: AbortSignal | undefined,
  ) {}

  /** Call it when the server has answered. */
  reset(): void {
    this.#answered = true;
    this.#failingSince = undefined;
    this.#delayMs = FIRST_DELAY_MS;
  }

  /** Waits until the next attempt is due, or throws the error if there is to be none. */
  async wait(error: unknown): Promise<void> {
    this.signal?.throwIfAborted();
    const code = errorCode(error) ?? "";
    this.#failingSince ??= performance.now();
    const patienceMs = this.#answered ? this.retryMs : Math.min(this.retryMs, FIRST_CONTACT_MS);
    const leftMs = this.#failingSince + patienceMs - performance.now();
    if (leftMs <= 0 || !(BROKEN.has(code) || (this.#answered && REFUSED.has(code)))) throw error;
    await pause(Math.min(leftMs, this.#delayMs * (0.5 + Math.random() / 2)), this.signal);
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
