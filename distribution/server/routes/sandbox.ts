// Sends a stored body so that a browser cannot run it as a page of this server.
import type { FastifyReply } from "fastify";
import type { Capture } from "../../../page/capture.js";
import { contentType } from "../../../page/headers.js";

export const STORED_CONTENT_POLICY =
  "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:";

/** A stored page gets an origin of its own, runs no script and loads nothing, so it cannot act as the server. */
const SANDBOX_POLICY = `sandbox; ${STORED_CONTENT_POLICY}`;

/** The stored type and charset, rebuilt from checked parts: the stored header may hold anything. */
function safeContentType({ type, headers }: Capture): string {
  if (!/^[\w.+-]+\/[\w.+-]+$/.test(type)) return "application/octet-stream";
  const charset = /;\s*charset="?([\w.:-]{1,40})/i.exec(contentType(headers))?.[1];
  return charset === undefined ? type : `${type}; charset=${charset}`;
}

export function sendStoredBody(reply: FastifyReply, capture: Capture): FastifyReply {
  const { buffer, byteOffset, length } = capture.body;
  return reply
    .header("content-type", safeContentType(capture))
    .header("content-security-policy", SANDBOX_POLICY)
    .header("referrer-policy", "no-referrer")
    .header("webbase-status", capture.status)
    .send(Buffer.from(buffer, byteOffset, length));
}
