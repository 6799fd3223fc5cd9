import { onDemand } from "../../runtime/on-demand.js";
import type { SiteCookie } from "../settings.js";

const toughCookie = onDemand<typeof import("tough-cookie")>("tough-cookie");

/** RFC 6265, section 6.1, asks for room for 50 cookies of 4096 bytes. Common servers refuse a header over 8 KiB. */
const MAX_COOKIES = 50;
const MAX_COOKIE_BYTES = 4096;
const MAX_HEADER_BYTES = 8000;
const LOOPBACK = /^(?:127\.[\d.]+|\[::1\]|(?:.*\.)?localhost)$/;

function pairOf({ name, value }: SiteCookie): string {
  return name === "" ? value : `${name}=${value}`;
}

function isSame(a: SiteCookie, b: SiteCookie): boolean {
  return a.name === b.name && a.path === b.path;
}

function isLive({ expiresAt = Number.POSITIVE_INFINITY }: SiteCookie, now: number): boolean {
  return expiresAt > now;
}

/** One site's cookies, by RFC 6265. They go to no other site, whatever their Domain says. */
export class CookieJar {
  readonly #host: string;
  readonly #isSecure: boolean;

  constructor(
    private readonly site: string,
    /** From the operator. The site may replace them, but they are never evicted. */
    private readonly given: readonly SiteCookie[],
    /** What the site has set, oldest first. An expired one stays only to hide a given one. */
    public received: readonly SiteCookie[],
  ) {
    this.#host = new URL(site).hostname;
    this.#isSecure = site.startsWith("https:") || LOOPBACK.test(this.#host);
  }

  /** The value of the Cookie header for one of the site's URLs; empty if there is none. */
  headerFor(url: string, now: number): string {
    const { given, received } = this;
    if (given.length + received.length === 0) return "";
    const path = this.#pathOf(url);
    const { pathMatch } = toughCookie();
    return [...given.filter((cookie) => !received.some((other) => isSame(cookie, other))), ...received]
      .filter(
        (cookie) => isLive(cookie, now) && (this.#isSecure || !cookie.secure) && pathMatch(path, cookie.path),
      )
      .sort((a, b) => b.path.length - a.path.length)
      .map(pairOf)
      .join("; ");
  }

  /** Takes a Set-Cookie header, with a character for each byte. Returns its cookie, unless that is refused. */
  receive(header: string, url: string, now: number): SiteCookie | undefined {
    const cookie = this.#parse(header, url, now);
    if (cookie === undefined) return undefined;
    const replacesGiven = (each: SiteCookie): boolean => this.given.some((other) => isSame(each, other));
    const newestFirst = [cookie, ...this.received.filter((other) => !isSame(cookie, other)).reverse()];
    let [count, bytes] = [0, 0];
    for (const each of this.given) bytes += pairOf(each).length + 2;
    // However much the operator gave, there is room for one cookie of the site's.
    bytes = Math.min(bytes, MAX_HEADER_BYTES - MAX_COOKIE_BYTES - 3);
    const fits = (each: SiteCookie): boolean => {
      bytes += pairOf(each).length + 2;
      return ++count <= MAX_COOKIES && bytes <= MAX_HEADER_BYTES;
    };
    this.received = newestFirst
      .filter((each) => replacesGiven(each) || (isLive(each, now) && fits(each)))
      .reverse();
    return cookie;
  }

  #parse(header: string, url: string, now: number): SiteCookie | undefined {
    const { Cookie, defaultPath, domainMatch } = toughCookie();
    const parsed = Cookie.parse(header, { loose: true });
    if (parsed === undefined) return undefined;
    const { key: name, value, domain, secure, httpOnly, maxAge, expires } = parsed;
    const path = parsed.path ?? defaultPath(this.#pathOf(url));
    if (name.length + value.length > MAX_COOKIE_BYTES || path.length > 1024) return undefined;
    if (/[^\x20-\x7e\x80-\xff]/.test(name + value) || (secure && !this.#isSecure)) return undefined;
    if (domain !== null && !domainMatch(this.#host, domain)) return undefined;
    const date = expires instanceof Date ? expires.getTime() : undefined;
    const expiresAt = maxAge === null ? date : now + 1000 * Number(maxAge);
    return { name, value, path, secure, httpOnly, expiresAt };
  }

  #pathOf(url: string): string {
    return url.slice(this.site.length).split("?", 1)[0];
  }
}
