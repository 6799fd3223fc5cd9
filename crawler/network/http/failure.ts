import { errorCode, errorMessage } from "../../../runtime/errors.js";
import type { Verdict } from "../../outcome.js";

const TLS = /^ERR_(TLS|SSL)_|CERT|^UNABLE_TO_|^EPROTO$|^UND_ERR_PRX_TLS$|^INVALID_(CA|PURPOSE)$/;
const PROTOCOL = /^HPE_|^ERR_HTTP2_|^UND_ERR_(HEADERS_OVERFLOW|RES_CONTENT_LENGTH_MISMATCH)$/;

/** What an error from the network says about the request. */
export function failureOf(error: unknown): Verdict {
  const cause: unknown = error instanceof AggregateError ? (error.errors[0] ?? error) : error;
  const code = errorCode(cause) ?? "";
  const detail = (cause as { reason?: string }).reason ?? errorMessage(cause).split("\n")[0];
  if (/TIMEOUT|TIMEDOUT/.test(code)) return { outcome: "timeout", detail };
  if (TLS.test(code)) return { outcome: "tls-failed", detail };
  if (PROTOCOL.test(code) || (cause as Error).name === "HTTPParserError") {
    return { outcome: "bad-response", detail };
  }
  return { outcome: "connection-failed", detail };
}
