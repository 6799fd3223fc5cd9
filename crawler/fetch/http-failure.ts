// Turns the errors of connections and responses into outcomes.
import { errorCode, errorMessage } from "../../runtime/errors.js";
import type { DetailedOutcome, Outcome } from "../outcome.js";

/** A failure whose outcome is known where it happens. */
export class FetchError extends Error {
  constructor(
    readonly outcome: Outcome,
    detail: string,
  ) {
    super(detail);
  }
}

/** What an error from the network says about the request. */
export function failureOf(error: unknown): DetailedOutcome {
  if (error instanceof FetchError) return { outcome: error.outcome, detail: error.message };
  const code = errorCode(error) ?? "";
  const detail = (error as { reason?: string }).reason ?? errorMessage(error).split("\n")[0];
  if (/TIMEOUT|TIMEDOUT/.test(code)) return { outcome: "timeout", detail };
  // undici reads only repaired responses, so its parser can fail only at an early end.
  const endedEarly = (error as Error).name === "HTTPParserError";
  return { outcome: "connection-failed", detail: endedEarly ? "the response ended early" : detail };
}
