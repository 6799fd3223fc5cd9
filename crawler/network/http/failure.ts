import { errorCode, errorMessage } from "../../../page/errors.js";
import type { Verdict } from "../../outcome.js";

const TLS = /^ERR_(TLS|SSL)_|CERT|^UNABLE_TO_|^EPROTO$|^INVALID_(CA|PURPOSE)$/;
const BROKEN_HTTP2 =
  /Protocol error|NGHTTP2_(PROTOCOL|COMPRESSION|FRAME_SIZE)_ERROR|NGHTTP2_ENHANCE_YOUR_CALM/;

export const CLOSED: Verdict = { outcome: "connection-failed", detail: "the connection was closed" };

/** What a server sent is not HTTP. */
export class BadResponse extends Error {}

/** What an error from the network says about the request. */
export function failureOf(error: unknown): Verdict {
  const cause: unknown = error instanceof AggregateError ? (error.errors[0] ?? error) : error;
  const code = errorCode(cause) ?? "";
  const detail = (cause as { reason?: string }).reason ?? errorMessage(cause).split("\n")[0];
  if (/TIMEOUT|TIMEDOUT/.test(code)) return { outcome: "timeout", detail };
  if (TLS.test(code)) return { outcome: "tls-failed", detail };
  if (cause instanceof BadResponse || BROKEN_HTTP2.test(detail)) return { outcome: "bad-response", detail };
  return { outcome: "connection-failed", detail };
}
