// Every failure leaves the server as a problem document, those of Fastify and of the HTTP parser included.
import type { Duplex } from "node:stream";
import type { FastifyBaseLogger, FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { errorCode, quote, usageError, WebBaseError } from "../../runtime/errors.js";
import { toProblem } from "../protocol/problem.js";

const MEDIA_TYPE = "application/problem+json";

/** These have a 5xx status, but mean only that the client should ask again or has left. */
const ROUTINE = new Set(["analysis_running", "server_draining", "connection_lost"]);

/** Logs damage and bugs as errors, refused callers as info, and a client's other mistakes only at level debug. */
export function logFailure(log: FastifyBaseLogger, error: unknown, fields: object, message: string): void {
  const { status, code, detail } = toProblem(error);
  if (!(error instanceof WebBaseError)) log.error({ ...fields, code, err: error }, message);
  else if (status >= 500 && !ROUTINE.has(code)) log.error({ ...fields, code, detail }, message);
  else log[[401, 403].includes(status) ? "info" : "debug"]({ ...fields, code }, message);
}

export function clientGone(): WebBaseError {
  return new WebBaseError("unavailable", "connection_lost", "the client is gone");
}

function translated(error: FastifyError, request: FastifyRequest): unknown {
  if (error instanceof WebBaseError || (error.statusCode ?? 500) >= 500) return error;
  if (error.statusCode === 413) {
    return usageError(
      "request_too_large",
      `the body is over ${request.routeOptions.bodyLimit} bytes; split the request`,
    );
  }
  return usageError("invalid_request", `${error.message.slice(0, 300)}; /openapi.json describes the routes`);
}

export function sendFailure(cause: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const error = translated(cause, request);
  const problem = toProblem(error);
  const address = request.caller?.address ?? request.ip;
  logFailure(request.log, error, { address, route: request.routeOptions.url }, "request failed");
  if (problem.status === 401) reply.header("www-authenticate", "Bearer");
  if (problem.status === 429 || problem.status === 503) reply.header("retry-after", "1");
  reply.code(problem.status).type(MEDIA_TYPE).send(JSON.stringify(problem));
}

export function unknownRoute({ method, url }: FastifyRequest): never {
  const message = `there is no route ${method} ${quote(url.split("?")[0])}; /openapi.json lists them`;
  throw new WebBaseError("not-found", "unknown_route", message);
}

/** For bytes that never became a request. */
export function sendParseFailure(cause: Error, socket: Duplex): void {
  const error =
    errorCode(cause) === "HPE_HEADER_OVERFLOW"
      ? usageError("request_too_large", "the request's line and headers are too long; shorten them")
      : usageError("invalid_request", "the request is not well-formed HTTP, or came too slowly");
  const problem = toProblem(error);
  const body = JSON.stringify(problem);
  const head = `HTTP/1.1 ${problem.status} ${problem.title}\r\nconnection: close\r\ncontent-type: ${MEDIA_TYPE}`;
  if (socket.writable) socket.write(`${head}\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
  socket.destroy();
}
