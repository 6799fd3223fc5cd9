import { X509Certificate } from "node:crypto";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { hostname } from "node:os";
import { createSecureContext } from "node:tls";
import ipaddr from "ipaddr.js";
import { errorCode, errorMessage, quote, usageError, WebBaseError } from "../../runtime/errors.js";
import type { LocalReader } from "../local/local-reader.js";
import { type Audience, Authenticator } from "./access/authenticator.js";
import { type HostTest, hostTest } from "./access/browser-guards.js";
import { Proxies, type ProxyOptions } from "./access/proxies.js";
import { type ClientLimits, PRIVATE_LIMITS, SHARED_LIMITS } from "./access/rate-limiter.js";
import { Tokens } from "./access/tokens.js";
import { type AppOptions, createApp } from "./app.js";

const DRAIN_TIMEOUT_MS = 5000;
const DEFAULT_CACHE_BYTES = 1e9;

export interface ServerOptions extends AppOptions, ProxyOptions {
  /** 127.0.0.1 by default. Any address but loopback needs a token to exist, or `public`. */
  host?: string;
  /** 7070 by default; 0 picks a free one. */
  port?: number;
  /** Anyone may read without a token. */
  public?: boolean;
  /** Asks for tokens on loopback too, as behind a proxy. */
  requireToken?: boolean;
  /** Further names by which callers without a token may address the server. */
  allowHosts?: readonly string[];
  limits?: Partial<ClientLimits>;
  /** Local disk for what is read from S3 nodes; 1 GB by default. */
  cacheBytes?: number;
}

export interface Server {
  url: string;
  /** Refuses new work, tells streams to resume later, and lets requests finish. The reader stays open. */
  close(): Promise<void>;
}

async function resolveHost(host: string): Promise<string> {
  const resolved =
    host === "" ? undefined : await lookup(host.replace(/^\[(.*)\]$/, "$1")).catch(() => undefined);
  if (resolved !== undefined) return resolved.address;
  throw usageError(
    "invalid_host",
    `${quote(host)} is not an address; give --host one of this machine's, such as 127.0.0.1`,
  );
}

async function audienceOf(address: string, options: ServerOptions, tokens: Tokens): Promise<Audience> {
  if (options.public) return "public";
  if (!options.requireToken && ipaddr.process(address).range() === "loopback") return "private";
  if ((await tokens.list()).length > 0) return "tokens";
  const remedy = "create one with webbase tokens create NAME, or let anyone read with --public";
  throw usageError("no_tokens", `callers on ${address} would need a token, and there is none; ${remedy}`);
}

function certificateOf(tls: NonNullable<AppOptions["tls"]>): X509Certificate {
  try {
    createSecureContext(tls);
    return new X509Certificate(tls.cert);
  } catch (error) {
    const remedy = "give a certificate and its unencrypted key, both in PEM";
    throw usageError(
      "invalid_certificate",
      `the TLS files cannot be used (${errorMessage(error)}); ${remedy}`,
    );
  }
}

function allowedHosts(
  { host, allowHosts = [], tls }: ServerOptions,
  audience: Audience,
  { publicUrl }: Proxies,
): HostTest {
  const isNamed = hostTest([
    host ?? "localhost",
    ...allowHosts,
    ...(publicUrl === undefined ? [] : [publicUrl.host]),
    ...(audience === "public" ? [hostname()] : []),
  ]);
  const certificate = tls && certificateOf(tls);
  return (name) => isNamed(name) || (/^[\w.-]+$/.test(name) && certificate?.checkHost(name) !== undefined);
}

function listenError(cause: unknown, address: string, port: number): WebBaseError {
  const code = errorCode(cause);
  const [reason, flag] =
    code === "EADDRINUSE"
      ? ["the port is in use", "--port"]
      : [
          code === "EADDRNOTAVAIL" ? "it is not this machine's address" : errorMessage(cause),
          code === "EACCES" ? "--port" : "--host",
        ];
  return new WebBaseError(
    "failed",
    "cannot_listen",
    `cannot listen on ${address} port ${port}: ${reason}; choose another with ${flag}`,
    { cause },
  );
}

/** Serves the reader's repository. It keeps no state of its own, so any number may serve one repository. */
export async function startServer(reader: LocalReader, options: ServerOptions = {}): Promise<Server> {
  const { host = "127.0.0.1", port = 7070, cacheBytes = DEFAULT_CACHE_BYTES } = options;
  const proxies = new Proxies(options);
  const address = await resolveHost(host);
  reader.store.cacheRemoteReads(cacheBytes);
  const tokens = new Tokens(reader.store.coordinator);
  const audience = await audienceOf(address, options, tokens);
  const given = Object.entries(options.limits ?? {}).filter(([, value]) => value !== undefined);
  const limits = {
    ...(audience === "private" && !proxies.areInUse ? PRIVATE_LIMITS : SHARED_LIMITS),
    ...Object.fromEntries(given),
  };
  const { app, streams } = await createApp(
    reader,
    new Authenticator(audience, tokens, limits, allowedHosts(options, audience, proxies)),
    proxies,
    options,
  );
  const { server, log } = app;
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  try {
    await once(server.listen(port, address), "listening");
  } catch (error) {
    await streams.drain();
    throw listenError(error, address, port);
  }
  server.on("error", (err) => log.error({ err }, "cannot accept a connection"));
  const shown = ipaddr.IPv6.isValid(host) ? `[${host}]` : host;
  const url = `${options.tls ? "https" : "http"}://${shown}:${(server.address() as AddressInfo).port}`;
  log.info({ url, audience, repository: reader.store.id }, "listening");
  if (audience === "private" && proxies.areInUse)
    log.warn(
      "all whom the proxy lets in may read and change groups; --require-token or --public limits that",
    );

  async function drain(): Promise<void> {
    log.info("draining");
    const closed = new Promise((resolve) => server.close(resolve));
    const deadline = setTimeout(() => {
      for (const socket of sockets) socket.destroy();
    }, DRAIN_TIMEOUT_MS);
    await streams.drain();
    server.closeIdleConnections();
    await closed;
    clearTimeout(deadline);
    await app.close();
    log.info("stopped");
  }
  let draining: Promise<void> | undefined;
  return { url, close: () => (draining ??= drain()) };
}
