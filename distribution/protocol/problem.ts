// Errors on the wire: RFC 9457 problem documents, over HTTP and WebSocket alike.
import { STATUS_CODES } from "node:http";
import { type ErrorKind, WebBaseError } from "../../runtime/errors.js";
import { isObject } from "./validation.js";

export interface ProblemDetails {
  type: string;
  title: string;
  status: number;
  detail: string;
  code: string;
  kind: ErrorKind;
}

const KIND_STATUS: Record<ErrorKind, number> = {
  usage: 400,
  "not-found": 404,
  damage: 500,
  unavailable: 503,
  failed: 500,
};

const CODE_STATUS = new Map([
  ["unauthorized", 401],
  ["forbidden_host", 403],
  ["forbidden_origin", 403],
  ["group_mismatch", 409],
  ["cursor_expired", 410],
  ["request_too_large", 413],
  ["rate_limited", 429],
  ["too_many_streams", 429],
]);

/** Only an expected failure is described: any other message might reveal the server's internals. */
export function toProblem(error: unknown): ProblemDetails {
  const { kind, code, message } =
    error instanceof WebBaseError
      ? error
      : new WebBaseError("failed", "internal_error", "the server failed; its log has the cause");
  const status = CODE_STATUS.get(code) ?? KIND_STATUS[kind];
  return { type: "about:blank", title: STATUS_CODES[status] ?? "", status, detail: message, code, kind };
}

/** Undefined if the value is no problem document of ours. */
export function fromProblem(value: unknown): WebBaseError | undefined {
  if (!isObject(value)) return undefined;
  const { kind, code, detail } = value;
  if (typeof kind !== "string" || typeof code !== "string" || typeof detail !== "string") return undefined;
  return new WebBaseError(Object.hasOwn(KIND_STATUS, kind) ? (kind as ErrorKind) : "failed", code, detail);
}

export function protocolError(what: string): WebBaseError {
  return new WebBaseError("failed", "protocol_error", `the peer broke the stream protocol: ${what}`);
}
