import { isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { isThrottling } from "../politeness/pace.js";

const FAILURES_BEFORE_CHECK = 8;
const MAX_FAILURES_IN_A_ROW = 64;
const MAX_REFUSALS_IN_A_ROW = 12;

/** Tells a site that is down from one with some bad pages. */
export class Health {
  #failures = 0;

  /** A verdict says to leave the site for a later run; "check" to see whether it still serves its robots.txt. */
  note(result: Reply | Verdict): Verdict | "check" | undefined {
    if (isReply(result) && !isThrottling(result.status)) {
      this.#failures = 0;
      return undefined;
    }
    this.#failures++;
    if (!isReply(result) && this.#failures >= MAX_FAILURES_IN_A_ROW) return result;
    if (isReply(result) && this.#failures >= MAX_REFUSALS_IN_A_ROW) {
      return { outcome: "http-error", detail: `HTTP ${result.status}, again and again` };
    }
    return this.#failures % FAILURES_BEFORE_CHECK === 0 ? "check" : undefined;
  }
}
