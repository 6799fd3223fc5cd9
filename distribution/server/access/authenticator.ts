import type { IncomingMessage } from "node:http";
import ipaddr from "ipaddr.js";
import { LRUCache } from "lru-cache";
import { usageError, type WebBaseError } from "../../../runtime/errors.js";
import { checkHost, checkOrigin, type HostTest } from "./browser-guards.js";
import type { Caller } from "./proxies.js";
import { type ClientLimits, RateLimiter } from "./rate-limiter.js";
import { TOKEN_PREFIX, type Tokens, tokenKey } from "./tokens.js";

const MAX_LIMITERS = 10_000;

/**
 * - `private`: on loopback, where every caller is trusted.
 * - `tokens`: every caller needs a token.
 * - `public`: anyone may read; changing a consumer group needs a token.
 */
export type Audience = "private" | "tokens" | "public";

/** A route's `config.access`. `open` needs no token, and `write` changes the repository's state. */
export type RouteAccess = "open" | "read" | "write";

export interface Client {
  /** Tells clients apart: the key of a token, or an address. */
  key: string;
  /** For logs: the token's name, or the address. */
  name: string;
  hasToken: boolean;
  limiter: RateLimiter;
}

export function unauthorized(cause: string): WebBaseError {
  const remedy = "ask the operator for one, and put it in WEBBASE_TOKEN or send it as a Bearer token";
  return usageError("unauthorized", `${cause}; ${remedy}`);
}

/** IPv6 clients are told apart by their /64, since one user can choose any address in it. */
function networkOf(address: string): string {
  if (!address.includes(":")) return address;
  const parsed = ipaddr.process(address);
  return parsed.kind() === "ipv4"
    ? parsed.toString()
    : `${parsed.toNormalizedString().split(":", 4).join(":")}::/64`;
}

/** Checks the token, origin and request rate of every request, a WebSocket handshake included. */
export class Authenticator {
  readonly #limiters = new LRUCache<string, RateLimiter>({ max: MAX_LIMITERS });

  constructor(
    readonly audience: Audience,
    private readonly tokens: Tokens,
    private readonly limits: ClientLimits,
    private readonly isOurHost: HostTest,
  ) {}

  /** Says who is calling. Throws if the caller may not have this `access`, or is over its rate limit. */
  async authenticate({ headers }: IncomingMessage, caller: Caller, access: RouteAccess): Promise<Client> {
    checkOrigin(headers, caller.base);
    const token = /^Bearer +(\S+) *$/i.exec(headers.authorization ?? "")?.[1];
    const known = token === undefined ? undefined : await this.#byToken(token);
    // A page that attacks by DNS rebinding has no token, so the Host header matters only where none is needed.
    if (known === undefined && this.audience !== "tokens") {
      checkHost(headers.host, this.isOurHost);
      checkHost(caller.forwardedHost, this.isOurHost);
    }
    const client = known ?? this.#byAddress(caller.address);
    client.limiter.admit();
    if (known !== undefined || access === "open") return client;
    const needsToken = this.audience === "tokens" || (this.audience === "public" && access === "write");
    if (token?.startsWith(TOKEN_PREFIX) || (needsToken && token !== undefined)) {
      throw unauthorized("the token is unknown or has been revoked");
    }
    if (needsToken) throw unauthorized("this needs a token");
    return client;
  }

  async isRevoked({ hasToken, key }: Client): Promise<boolean> {
    return hasToken && (await this.tokens.find(key)) === undefined;
  }

  async #byToken(token: string): Promise<Client | undefined> {
    const key = tokenKey(token);
    const info = await this.tokens.find(key);
    return info && { key, name: info.name, hasToken: true, limiter: this.#limiterFor(key, info.limits) };
  }

  #byAddress(address: string): Client {
    const key = networkOf(address);
    return { key, name: address, hasToken: false, limiter: this.#limiterFor(key, {}) };
  }

  #limiterFor(key: string, own: Partial<ClientLimits>): RateLimiter {
    const limiter = this.#limiters.get(key) ?? new RateLimiter({ ...this.limits, ...own });
    this.#limiters.set(key, limiter);
    return limiter;
  }
}
