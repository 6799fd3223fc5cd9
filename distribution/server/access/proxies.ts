// Who is calling, and by which address they know the server, when a reverse proxy may stand between.
import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { quote, usageError } from "../../../runtime/errors.js";

export interface ProxyOptions {
  /** The server's address as callers see it, such as "https://example.edu/corpus/". Links start with it. */
  publicUrl?: string;
  /** The addresses or CIDR ranges of the proxies whose `X-Forwarded-*` headers are believed. */
  trustProxy?: string | readonly string[];
}

export interface Caller {
  address: string;
  /** What the server's links start with, for this caller. It has no last slash. */
  base: string;
  /** The host that the caller asked a trusted proxy for, where that must be one of our names. */
  forwardedHost?: string;
}

type Range = [ipaddr.IPv4 | ipaddr.IPv6, number];

const HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;
const PATH_PREFIX = /^(?:\/[\w.~%-]+)*\/?$/;

function parsePublicUrl(text: string): URL {
  const url = URL.parse(text);
  if (url !== null && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname) return url;
  const remedy = "give --public-url a scheme, a host and at most a path, like https://example.edu/corpus/";
  throw usageError("invalid_url", `the public URL is not usable; ${remedy}`);
}

function parseRanges(text: string): Range[] {
  if (text === "localhost") return ["127.0.0.1", "::1"].flatMap(parseRanges);
  const [address, bits] = text.split("/");
  if (isIP(address) !== 0 && bits === undefined) {
    const parsed = ipaddr.process(address);
    return [[parsed, parsed.kind() === "ipv4" ? 32 : 128]];
  }
  if (isIP(address) !== 0 && ipaddr.isValidCIDR(text)) return [ipaddr.parseCIDR(text)];
  const remedy = "give --trust-proxy an IP address or a range, like 127.0.0.1 or 10.0.0.0/24";
  throw usageError("invalid_option", `${quote(text)} cannot name a proxy; ${remedy}`);
}

/** A header's values. Each proxy on the way appends one, so the last is from the nearest. */
function valuesOf({ headers }: IncomingMessage, name: string): string[] {
  return String(headers[name] ?? "")
    .split(",")
    .map((value) => value.trim());
}

/** Some proxies write the caller's port too. */
function withoutPort(text: string): string {
  return /^\[(.*)\](?::\d+)?$/.exec(text)?.[1] ?? /^([\d.]+):\d+$/.exec(text)?.[1] ?? text;
}

export class Proxies {
  readonly publicUrl: URL | undefined;
  /** The public URL's path without its last slash, and so often empty. */
  readonly prefix: string;
  readonly #publicBase: string | undefined;
  readonly #trusted: Range[];

  constructor({ publicUrl, trustProxy = [] }: ProxyOptions) {
    this.publicUrl = publicUrl === undefined ? undefined : parsePublicUrl(publicUrl);
    this.prefix = this.publicUrl?.pathname.replace(/\/+$/, "") ?? "";
    this.#publicBase = this.publicUrl && this.publicUrl.origin + this.prefix;
    this.#trusted = [trustProxy]
      .flat()
      .flatMap((list) => String(list).split(","))
      .flatMap((text) => parseRanges(text.trim()));
  }

  /** Whether the operator has said that there is a proxy. */
  get areInUse(): boolean {
    return this.publicUrl !== undefined || this.#trusted.length > 0;
  }

  callerOf(request: IncomingMessage): Caller {
    const { socket, headers } = request;
    const peer = socket.remoteAddress ?? "";
    const ownScheme = "encrypted" in socket ? "https" : "http";
    if (!this.#trusts(peer))
      return { address: peer, base: this.#publicBase ?? `${ownScheme}://${headers.host ?? "localhost"}` };

    const forwarded = (name: string, form: RegExp): string | undefined =>
      valuesOf(request, `x-forwarded-${name}`).findLast((value) => form.test(value));
    const scheme = forwarded("proto", /^https?$/) ?? ownScheme;
    const host = forwarded("host", HOST);
    const prefix = forwarded("prefix", PATH_PREFIX)?.replace(/\/$/, "") ?? "";
    // A rebound name fails the browser's check of the proxy's certificate, so over TLS any name will do.
    const isVouchedFor = scheme === "https" && this.publicUrl === undefined;
    return {
      address: this.#firstUntrusted(peer, valuesOf(request, "x-forwarded-for")),
      base: this.#publicBase ?? `${scheme}://${host ?? headers.host ?? "localhost"}${prefix}`,
      forwardedHost: isVouchedFor ? undefined : host,
    };
  }

  /** Walks back from the nearest hop. What stands before the first untrusted one may be the caller's invention. */
  #firstUntrusted(peer: string, hops: readonly string[]): string {
    let address = peer;
    for (const hop of hops.map(withoutPort).reverse()) {
      if (!this.#trusts(address) || isIP(hop) === 0 || !ipaddr.isValid(hop)) break;
      address = hop;
    }
    return address;
  }

  #trusts(address: string): boolean {
    if (this.#trusted.length === 0 || !ipaddr.isValid(address)) return false;
    const parsed = ipaddr.process(address);
    return this.#trusted.some((range) => range[0].kind() === parsed.kind() && parsed.match(range));
  }
}
