// How the crawler backs off: the delay between a site's requests, which obeys Retry-After and Crawl-delay;
// when a URL is tried again; and when a failing site is given up.
import { type Header, headerValue } from "../../page/headers.js";
import { doublingDelayMs } from "../../runtime/retry.js";
import type { SiteState } from "../frontier/records.js";
import type { DetailedOutcome } from "../outcome.js";
import { type FetchResult, isResponse } from "./fetcher.js";

/** A site that asks for a longer wait is left for a later run. */
export const MAX_WAIT_MS = 10 * 60_000;

const MAX_ADAPTIVE_DELAY_MS = 60_000;
const MAX_RETRY_AFTER_MS = 7 * 86_400_000;
const FIRST_PENALTY_MS = 500;
const LEAST_PENALTY_MS = 50;
/** The pause after a response is at least this many times what recent responses took. */
const SLOWNESS_FACTOR = 2;

function isThrottling(status: number): boolean {
  return status === 429 || status === 503;
}

/** The wait that Retry-After asks for. A date is read against the server's own clock, which may be wrong. */
export function retryAfterMs(headers: readonly Header[], now: number): number {
  const value = headerValue(headers, "retry-after")?.trim() ?? "";
  const serverNow = Date.parse(headerValue(headers, "date") ?? "") || now;
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - serverNow;
  return ms > 0 ? Math.min(ms, MAX_RETRY_AFTER_MS) : 0;
}

/**
 * The delay between one site's requests. It is the longest of the operator's delay, Crawl-delay, a multiple
 * of the recent response time, and a penalty after a 429 or 503. No request is made before the time that
 * Retry-After names.
 */
export class SiteDelay {
  #responseMs = 0;
  #penaltyMs = 0;

  constructor(
    private readonly delayMs: number,
    private readonly state: Pick<SiteState, "crawlDelayMs" | "lastRequestAt" | "notBefore">,
  ) {}

  get gapMs(): number {
    const asked = Math.max(this.delayMs, this.state.crawlDelayMs);
    // With a delay of 0, slow responses add no delay; only a 429 or 503 does.
    const adaptive = asked === 0 ? 0 : Math.min(SLOWNESS_FACTOR * this.#responseMs, MAX_ADAPTIVE_DELAY_MS);
    return Math.max(asked, adaptive, this.#penaltyMs);
  }

  /** The earliest time for the next request. */
  get readyAt(): number {
    const { gapMs } = this;
    return Math.max(this.state.notBefore, gapMs > 0 ? this.state.lastRequestAt + gapMs + 1 : 0);
  }

  noteResponse(status: number, headers: readonly Header[], waitedMs: number, now: number): void {
    this.#responseMs = (this.#responseMs + waitedMs) / 2;
    if (isThrottling(status)) {
      this.#penaltyMs = Math.min(Math.max(FIRST_PENALTY_MS, 2 * this.gapMs), MAX_ADAPTIVE_DELAY_MS);
      const waitMs = retryAfterMs(headers, now);
      if (waitMs > 0) this.state.notBefore = Math.max(this.state.notBefore, now + waitMs + 1);
    } else this.#penaltyMs = this.#penaltyMs < LEAST_PENALTY_MS ? 0 : this.#penaltyMs / 2;
  }
}

const ATTEMPTS = 3;
/** A server that says it is busy is likely to recover. */
const ATTEMPTS_WHEN_THROTTLED = 5;
const ATTEMPTS_AFTER_TIMEOUT = 2;
const FIRST_BACKOFF_MS = 500;

function attemptsAllowed(result: FetchResult): number {
  if (isResponse(result)) {
    if (isThrottling(result.status)) return ATTEMPTS_WHEN_THROTTLED;
    return result.status >= 500 || result.status === 408 || result.truncated === "disconnect" ? ATTEMPTS : 1;
  }
  if (result.outcome === "timeout") return ATTEMPTS_AFTER_TIMEOUT;
  return result.outcome === "connection-failed" ? ATTEMPTS : 1;
}

/** How long to wait before trying again, when this was attempt number `attempt`. Undefined if the result stands. */
export function retryDelayMs(result: FetchResult, attempt: number): number | undefined {
  return attempt < attemptsAllowed(result) ? doublingDelayMs(FIRST_BACKOFF_MS, attempt) : undefined;
}

const FAILURES_BEFORE_CHECK = 8;
const MAX_FAILURES_IN_A_ROW = 64;
const MAX_REFUSALS_IN_A_ROW = 12;

/** Tells a site that is down from one with some bad pages. */
export class SiteHealth {
  #failures = 0;

  /** An outcome means to leave the site for a later run; "check" means to fetch robots.txt again as a test. */
  note(result: FetchResult): DetailedOutcome | "check" | undefined {
    if (isResponse(result) && !isThrottling(result.status)) {
      this.#failures = 0;
      return undefined;
    }
    this.#failures++;
    if (!isResponse(result) && this.#failures >= MAX_FAILURES_IN_A_ROW) return result;
    if (isResponse(result) && this.#failures >= MAX_REFUSALS_IN_A_ROW) {
      return { outcome: "http-error", detail: `HTTP ${result.status}, again and again` };
    }
    return this.#failures % FAILURES_BEFORE_CHECK === 0 ? "check" : undefined;
  }
}
