import { type Header, headerValue } from "../../page/headers.js";

/** A site that asks for a longer wait is left for a later run. */
export const MAX_WAIT_MS = 10 * 60_000;

const MAX_STRETCH_MS = 60_000;
const MAX_RETRY_AFTER_MS = 7 * 86_400_000;
const FIRST_PENALTY_MS = 500;
const LEAST_PENALTY_MS = 50;
/** The pause after a response is at least this many times what recent responses took. */
const SLOWNESS_FACTOR = 2;

export function isThrottling(status: number): boolean {
  return status === 429 || status === 503;
}

/** The wait that Retry-After asks for. A date is read against the server's own clock, which may be wrong. */
export function retryAfterMs(headers: readonly Header[], now: number): number {
  const value = headerValue(headers, "retry-after")?.trim() ?? "";
  const serverNow = Date.parse(headerValue(headers, "date") ?? "") || now;
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - serverNow;
  return ms > 0 ? Math.min(ms, MAX_RETRY_AFTER_MS) : 0;
}

/** What a site's pace keeps across leases and crashes. */
export interface PaceState {
  crawlDelayMs: number;
  /** When the last response ended. */
  lastRequestAt: number;
  /** From Retry-After. */
  notBefore: number;
}

/** How long one site rests between requests. */
export class Pace {
  #responseMs = 0;
  #penaltyMs = 0;

  constructor(
    private readonly delayMs: number,
    private readonly state: PaceState,
  ) {}

  get gapMs(): number {
    const asked = Math.max(this.delayMs, this.state.crawlDelayMs);
    // An operator who wants no delay gets none for mere slowness, only when the server protests.
    const stretch = asked === 0 ? 0 : Math.min(SLOWNESS_FACTOR * this.#responseMs, MAX_STRETCH_MS);
    return Math.max(asked, stretch, this.#penaltyMs);
  }

  /** The earliest time for the next request. */
  get readyAt(): number {
    const { gapMs } = this;
    return Math.max(this.state.notBefore, gapMs > 0 ? this.state.lastRequestAt + gapMs + 1 : 0);
  }

  noteResponse(status: number, headers: readonly Header[], waitedMs: number, now: number): void {
    this.#responseMs = (this.#responseMs + waitedMs) / 2;
    if (isThrottling(status)) {
      this.#penaltyMs = Math.min(Math.max(FIRST_PENALTY_MS, 2 * this.gapMs), MAX_STRETCH_MS);
      const waitMs = retryAfterMs(headers, now);
      if (waitMs > 0) this.state.notBefore = Math.max(this.state.notBefore, now + waitMs + 1);
    } else this.#penaltyMs = this.#penaltyMs < LEAST_PENALTY_MS ? 0 : this.#penaltyMs / 2;
  }
}
