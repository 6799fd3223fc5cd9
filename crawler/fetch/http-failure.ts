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

const TLS = /^ERR_(TLS|SSL)_|CERT|^UNABLE_TO_|^EPROTO$|^INVALID_(CA|PURPOSE)$/;

/** What an error from the network says about the request. */
export function failureOf(error: unknown): DetailedOutcome {
  if (error instanceof FetchError) return { outcome: error.outcome, detail: error.message };
  const code = errorCode(error) ?? "";
  const detail = (error as { reason?: string }).reason ?? errorMessage(error).split("\n")[0];
  if (/TIMEOUT|TIMEDOUT/.test(code)) return { outcome: "timeout", detail };
  return { outcome: TLS.test(code) ? "tls-failed" : "connection-failed", detail };
}
