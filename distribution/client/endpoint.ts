import { errorCode, errorMessage, quote, usageError, WebBaseError } from "../../runtime/errors.js";
import type { ServerContact } from "../protocol/channel.js";
import { asInteger } from "../protocol/validation.js";

export interface ConnectOptions {
  token?: string;
  /** PEM certificates to trust in place of the usual ones. */
  ca?: string | Buffer;
  /** A server that is silent for twice this long counts as dead. By default 15 s. */
  heartbeatMs?: number;
  /** How long a stream or a group member keeps reconnecting. By default 3 minutes. */
  retryMs?: number;
  /** The most that one answer or one block may take, compressed or not. By default 260 MiB, which any page fits. */
  maxMessageBytes?: number;
}

const NETWORK_ERROR = /^(E(?!RR_|PROTO)[A-Z_]+|ERR_STREAM_PREMATURE_CLOSE)$/;

function parseServerUrl(text: string | URL): URL {
  const given = String(text ?? "").trim();
  const url = URL.parse(given.includes("://") ? given.replace(/^ws/i, "http") : `http://${given}`);
  if (url === null || !/^https?:$/.test(url.protocol)) {
    throw usageError(
      "invalid_url",
      `${quote(given)} is not a server's URL; write it like http://localhost:7070`,
    );
  }
  return new URL(url.pathname.replace(/\/*$/, "/"), url.origin);
}

/** A server's address, with the settings and the errors that HTTP and WebSocket share. */
export class Endpoint implements ServerContact {
  /** Ends in a slash. It has a path if a proxy mounts the server there. */
  readonly base: URL;
  readonly headers: Record<string, string>;
  readonly ca: string | Buffer | undefined;
  readonly heartbeatMs: number;
  readonly retryMs: number;
  readonly maxMessageBytes: number;
  wasReached = false;

  constructor(url: string | URL, options: ConnectOptions) {
    const token = options.token?.trim() ?? "";
    if (!/^[!-~]*$/.test(token)) {
      throw usageError("invalid_token", "the token has spaces or unusual characters; copy it again");
    }
    this.base = parseServerUrl(url);
    this.headers = token === "" ? {} : { authorization: `Bearer ${token}` };
    this.ca = options.ca;
    this.heartbeatMs = asInteger("heartbeatMs", options.heartbeatMs ?? 15_000, 1, 2 ** 30);
    this.retryMs = asInteger("retryMs", Math.min(options.retryMs ?? 180_000, Number.MAX_SAFE_INTEGER));
    this.maxMessageBytes = asInteger(
      "maxMessageBytes",
      options.maxMessageBytes ?? 260 * 2 ** 20,
      1,
      2 ** 31 - 1,
    );
  }

  /** Turns a socket's failure into an error whose code says whether another attempt could succeed. */
  failure(cause: unknown): WebBaseError {
    if (cause instanceof WebBaseError) return cause;
    const { origin } = this.base;
    const code = errorCode(cause) ?? "";
    if (code === "ECONNRESET" || code === "EPIPE") return this.lost(code);
    if (NETWORK_ERROR.test(code)) {
      const message = `could not reach ${origin} (${code}); check the address, and that webbase serve runs there`;
      return new WebBaseError("unavailable", "connection_failed", message, { cause });
    }
    if (/CERT|SSL|TLS|EPROTO|SIGNATURE/.test(code)) {
      const remedy = "check the scheme, or name its certificate in NODE_EXTRA_CA_CERTS";
      return new WebBaseError(
        "failed",
        "tls_failed",
        `no secure connection to ${origin} (${code}); ${remedy}`,
        { cause },
      );
    }
    return this.unexpectedAnswer(errorMessage(cause));
  }

  lost(reason: string): WebBaseError {
    const message = `the connection to ${this.base.origin} was lost (${reason}); check the server and its scheme, and try again`;
    return new WebBaseError("unavailable", "connection_lost", message);
  }

  unexpectedAnswer(what: string): WebBaseError {
    const message = `${this.base.href} does not answer like a WebBase server (${what}); check the address`;
    return new WebBaseError("failed", "protocol_error", message);
  }

  tooLarge(): WebBaseError {
    const message = `${this.base.origin} sent more than ${this.maxMessageBytes} bytes at once; raise maxMessageBytes if you trust it`;
    return new WebBaseError("failed", "message_too_large", message);
  }
}
