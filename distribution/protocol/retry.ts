import { errorCode } from "../../runtime/errors.js";
import type { RetryPolicy } from "../../runtime/retry.js";
import type { ServerContact } from "./channel.js";

/** How long to retry an address at which nothing has ever answered. It is short, so that a typo is reported at once. */
const UNKNOWN_ADDRESS_MS = 1500;
/** How long to retry when a cursor or an accepted connection suggests that the address is right. */
const LIKELY_ADDRESS_MS = 10_000;

/** Failures that happen only after a server has accepted the connection. */
const INTERRUPTED = new Set(["connection_lost", "server_draining"]);
const THROTTLED = new Set(["rate_limited", "too_many_streams"]);

/** Decides how long a stream or a group member keeps trying to reach its server. */
export class ReconnectPolicy implements RetryPolicy {
  readonly firstDelayMs = 20;
  readonly maxDelayMs = 5000;
  readonly signal: AbortSignal | undefined;
  /** Set by the owner once the server has accepted its request. From then on the whole of `retryMs` applies. */
  isEstablished = false;

  constructor(
    private readonly server: ServerContact,
    private readonly options: { signal?: AbortSignal; onRetry?(error: Error): void; hasCursor?: boolean },
  ) {
    this.signal = options.signal;
  }

  retryForMs(error: unknown): number {
    const { server } = this;
    const code = errorCode(error) ?? "";
    // This must be remembered: while the server restarts, later attempts are refused just as at a wrong address.
    if (INTERRUPTED.has(code)) server.wasReached = true;
    const isConnectionFailure = INTERRUPTED.has(code) || code === "connection_failed";
    if (this.isEstablished) return isConnectionFailure || THROTTLED.has(code) ? server.retryMs : 0;
    if (!isConnectionFailure) return 0;
    const isLikely = server.wasReached || this.options.hasCursor;
    return Math.min(server.retryMs, isLikely ? LIKELY_ADDRESS_MS : UNKNOWN_ADDRESS_MS);
  }

  onRetry(error: unknown): void {
    if (this.isEstablished) this.options.onRetry?.(error as Error);
  }
}
