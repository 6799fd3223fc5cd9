import { isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { isThrottling } from "../politeness/pace.js";

const ATTEMPTS = 3;
/** A server that says it is busy is likely to recover. */
const ATTEMPTS_WHEN_THROTTLED = 5;
const ATTEMPTS_AFTER_TIMEOUT = 2;
const FIRST_BACKOFF_MS = 500;

function attemptsAllowed(result: Reply | Verdict): number {
  if (isReply(result)) {
    if (isThrottling(result.status)) return ATTEMPTS_WHEN_THROTTLED;
    return result.status >= 500 || result.status === 408 || result.truncated === "disconnect" ? ATTEMPTS : 1;
  }
  if (result.outcome === "timeout") return ATTEMPTS_AFTER_TIMEOUT;
  return result.outcome === "connection-failed" ? ATTEMPTS : 1;
}

/** How long to wait before trying again, when this was attempt number `attempt`. Undefined if the result stands. */
export function backoffMs(result: Reply | Verdict, attempt: number): number | undefined {
  return attempt < attemptsAllowed(result) ? FIRST_BACKOFF_MS * 2 ** (attempt - 1) : undefined;
}
