import { WebBaseError } from "../../../runtime/errors.js";
import { formatSize } from "../../../runtime/units.js";

/** For each token or, without one, each address. */
export interface ClientLimits {
  maxStreams: number;
  /** Requests a second. */
  maxRate: number;
  /** Bytes a second. */
  maxBandwidth: number;
}

export const SHARED_LIMITS: ClientLimits = { maxStreams: 128, maxRate: 500, maxBandwidth: 125e6 };
/** On a server that only this machine can use. */
export const PRIVATE_LIMITS: ClientLimits = { maxStreams: 256, maxRate: Infinity, maxBandwidth: Infinity };

/** Requests are refused once a client is this far over its bandwidth. Streams are paced, so only other answers can cause that. */
const MAX_DEBT_MS = 10_000;

/** A token bucket that holds one second's worth, and may go into debt. */
class TokenBucket {
  /** When everything taken so far will have been paid for. */
  #paidAt = 0;

  /** Milliseconds until the bucket is out of debt, were `amount` taken now. */
  debtMs(amount: number, perSecond: number): number {
    return Math.max(0, this.#paidAt - performance.now()) + (1000 * amount) / perSecond - 1000;
  }

  take(amount: number, perSecond: number): void {
    this.#paidAt = Math.max(this.#paidAt, performance.now()) + (1000 * amount) / perSecond;
  }
}

function limited(what: string): WebBaseError {
  return new WebBaseError(
    "unavailable",
    "rate_limited",
    `the limit is ${what} a second; slow down and try again`,
  );
}

/** ClientLimits one client's requests and bandwidth, in this server process. */
export class RateLimiter {
  readonly #requests = new TokenBucket();
  readonly #bytes = new TokenBucket();

  constructor(readonly limits: ClientLimits) {}

  /** Counts a request, or throws `rate_limited`. */
  admit(): void {
    const { maxRate, maxBandwidth } = this.limits;
    if (this.#requests.debtMs(1, maxRate) > 0) throw limited(`${maxRate} requests`);
    if (this.#bytes.debtMs(0, maxBandwidth) > MAX_DEBT_MS) throw limited(formatSize(maxBandwidth));
    this.#requests.take(1, maxRate);
  }

  /** Counts bytes sent, and says how many milliseconds to wait before sending more. */
  spend(bytes: number): number {
    this.#bytes.take(bytes, this.limits.maxBandwidth);
    return Math.max(0, this.#bytes.debtMs(0, this.limits.maxBandwidth));
  }
}
