// Opens a site's connections: TCP to the first address that answers, then a proxy's tunnel and TLS where
// they are needed.
import { constants } from "node:crypto";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect as connectTcp, type Socket } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import type { SecureContext, TLSSocket } from "node:tls";
import { isSuccess } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";
import { errorCode } from "../../runtime/errors.js";
import { onDemand } from "../../runtime/on-demand.js";
import { formatDuration } from "../../runtime/units.js";
import { alternateFamilies, literalAddress } from "./address-guard.js";
import { FetchError, failureOf } from "./http-failure.js";
import { MAX_HEAD_BYTES, parseHead } from "./http-head.js";

const tls = onDemand<typeof import("node:tls")>("node:tls");

/** RFC 8305's Connection Attempt Delay. */
const NEXT_ADDRESS_MS = 250;
const TCP = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000, highWaterMark: 64 * 1024 };

/** The protocols, ciphers and key sizes that OpenSSL has retired. */
const OLD_TLS = {
  minVersion: "TLSv1",
  ciphers: "ALL:@SECLEVEL=0",
  secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
} as const;
/** What OpenSSL says of an answer that is not TLS at all. */
const NOT_TLS = /wrong version number|packet length too long/;

const contexts = new Map<boolean, SecureContext>();

function secureContext(insecure: boolean): SecureContext {
  const context = contexts.get(insecure) ?? tls().createSecureContext(insecure ? OLD_TLS : {});
  contexts.set(insecure, context);
  return context;
}

function portOf(url: URL): number {
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

export function proxyAuthorization({ username, password }: URL): Header[] {
  const credentials = Buffer.from(percentDecode(`${username}:${password}`)).toString("base64");
  return username === "" ? [] : [["Proxy-Authorization", `Basic ${credentials}`]];
}

/** The sockets of a connection that is being made. */
class Attempt {
  readonly #sockets: Socket[] = [];
  #failure: Error | undefined;

  add<S extends Socket>(socket: S): S {
    // Whoever waits on the socket gets its error. One that comes between two waits must not end the process.
    this.#sockets.push(socket.on("error", () => {}));
    if (this.#failure !== undefined) socket.destroy(this.#failure);
    return socket;
  }

  abort(failure: Error): void {
    this.#failure ??= failure;
    for (const socket of this.#sockets.toReversed()) socket.destroy(failure);
  }
}

/**
 * Happy Eyeballs (RFC 8305): the next address is tried when one fails or is slow, and the first to connect
 * wins. Node's own version gives up each address as it starts the next, so a slow one never connects.
 */
function connectToAny(addresses: readonly string[], port: number, attempt: Attempt): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const untried = [...addresses];
    const connecting = new Set<Socket>();
    let firstError: Error | undefined;
    let timer: NodeJS.Timeout | undefined;
    const tryNext = (): void => {
      clearTimeout(timer);
      const host = untried.shift();
      if (host === undefined) {
        if (connecting.size === 0) reject(firstError ?? new Error("the host has no address"));
        return;
      }
      const socket = attempt.add(connectTcp({ ...TCP, host, port }));
      connecting.add(socket);
      if (untried.length > 0) timer = setTimeout(tryNext, NEXT_ADDRESS_MS);
      socket.once("error", (error) => {
        if (!connecting.delete(socket)) return;
        firstError ??= error;
        if (error instanceof FetchError) untried.length = 0;
        tryNext();
      });
      socket.once("connect", () => {
        clearTimeout(timer);
        for (const other of connecting) if (other !== socket) other.destroy();
        connecting.clear();
        resolve(socket);
      });
    };
    tryNext();
  });
}

/** Asks the proxy at the other end of `socket` for a tunnel to the site. */
async function openTunnel(socket: Socket, site: URL, proxy: URL): Promise<void> {
  const authority = `${site.hostname}:${portOf(site)}`;
  const headers = [["Host", authority], ...proxyAuthorization(proxy)].map((header) => header.join(": "));
  socket.write([`CONNECT ${authority} HTTP/1.1`, ...headers, "\r\n"].join("\r\n"));
  let text = "";
  for await (const bytes of socket.iterator({ destroyOnReturn: false })) {
    text += (bytes as Buffer).toString("latin1");
    const heads = text.trimStart().split(/\n\r*\n/);
    const final = heads.slice(0, -1).find((head) => parseHead(head).status >= 200);
    if (final !== undefined) {
      if (isSuccess(parseHead(final).status)) return;
      throw new Error(`the proxy refused a tunnel with HTTP ${parseHead(final).status}`);
    }
    if (text.length > MAX_HEAD_BYTES) break;
  }
  throw new Error("the proxy did not answer the request for a tunnel");
}

export interface ConnectorOptions {
  timeoutMs: number;
  /** Accepts bad certificates and old TLS from sites. A proxy's own certificate is still verified. */
  insecure?: boolean;
}

/** Makes the connections to one site, directly or through a proxy. */
export class SiteConnector {
  /** The addresses that the next connection may use, in the order to try them. No name is looked up again. */
  addresses: readonly string[] = [];
  /** The address of the last direct connection. */
  connectedTo: string | undefined;
  readonly #attempts = new Set<Attempt>();
  #session: Buffer | undefined;

  constructor(
    private readonly site: URL,
    private readonly proxy: URL | undefined,
    private readonly options: ConnectorOptions,
  ) {}

  /** A connection that is ready for requests. */
  async connect(): Promise<Socket> {
    const { site, proxy, options } = this;
    const attempt = new Attempt();
    this.#attempts.add(attempt);
    const deadline = setTimeout(() => {
      attempt.abort(new FetchError("timeout", `no connection in ${formatDuration(options.timeoutMs)}`));
    }, options.timeoutMs);
    try {
      const socket = await (proxy === undefined ? this.#direct(attempt) : this.#through(proxy, attempt));
      return site.protocol === "https:" ? await this.#secure(socket, attempt) : socket;
    } catch (error) {
      attempt.abort(error as Error);
      this.#session = undefined;
      throw error;
    } finally {
      clearTimeout(deadline);
      this.#attempts.delete(attempt);
    }
  }

  /** Ends the connections that are still being made. */
  abort(): void {
    for (const attempt of this.#attempts) attempt.abort(new FetchError("connection-failed", "called off"));
  }

  async #direct(attempt: Attempt): Promise<Socket> {
    const socket = await connectToAny(this.addresses, portOf(this.site), attempt);
    this.connectedTo = socket.remoteAddress ?? this.connectedTo;
    return socket;
  }

  async #through(proxy: URL, attempt: Attempt): Promise<Socket> {
    const answers = await lookup(literalAddress(proxy.hostname) ?? proxy.hostname, { all: true });
    const addresses = alternateFamilies(answers.map(({ address }) => address));
    let socket = await connectToAny(addresses, portOf(proxy), attempt);
    if (proxy.protocol === "https:") {
      socket = attempt.add(startTls(socket, proxy, false));
      await handshake(socket, (detail) => `with the proxy: ${detail}`);
    }
    if (this.site.protocol === "https:") await openTunnel(socket, this.site, proxy);
    return socket;
  }

  async #secure(plain: Socket, attempt: Attempt): Promise<Socket> {
    const { insecure = false } = this.options;
    const socket = attempt.add(startTls(plain, this.site, insecure, this.#session));
    socket.on("session", (session) => {
      this.#session = session;
    });
    await handshake(socket, (detail) => {
      if (detail.includes("no application protocol")) return "the server does not speak HTTP/1.1";
      const flagMayHelp = !insecure && !NOT_TLS.test(detail);
      return flagMayHelp ? `${detail}; --insecure accepts bad certificates and old TLS` : detail;
    });
    return socket;
  }
}

function startTls(socket: Socket, { hostname }: URL, insecure: boolean, session?: Buffer): TLSSocket {
  const address = literalAddress(hostname);
  return tls().connect({
    socket,
    session,
    ...(address === undefined ? { servername: hostname.replace(/\.$/, "") } : { host: address }),
    ...(insecure && { rejectUnauthorized: false, minDHSize: 1 }),
    secureContext: secureContext(insecure),
    ALPNProtocols: ["http/1.1"],
  });
}

/** Waits for the end of a TLS handshake. `explain` words the detail of a failure. */
async function handshake(socket: Socket, explain: (detail: string) => string): Promise<void> {
  try {
    await once(socket, "secureConnect");
  } catch (error) {
    if (error instanceof FetchError) throw error;
    const { outcome, detail = "" } = failureOf(error);
    const isNetworkError = /^E(?:CONN|PIPE|TIMEDOUT|NET|HOST)/.test(errorCode(error) ?? "");
    throw new FetchError(isNetworkError ? outcome : "tls-failed", explain(detail));
  }
}
