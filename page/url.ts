import { quote, usageError } from "../runtime/errors.js";

export const MAX_URL_LENGTH = 8192;

const UNRESERVED = /[A-Za-z0-9._~-]/;
const ESCAPE = /%([0-9A-Fa-f]{2})/g;
const STRAY_PERCENT = /%(?![0-9A-Fa-f]{2})/;
const HAS_SCHEME = /^[a-z][a-z0-9+.-]*:(?!\d+(?:[/?#]|$))/i;

/**
 * RFC 3986 section 6.2.2: upper-case escapes, and decode those of unreserved characters.
 * Beside a stray "%" nothing is decoded, since that could form a new escape.
 */
function normalizeEscapes(text: string): string {
  if (!text.includes("%")) return text;
  const decode = !STRAY_PERCENT.test(text);
  return text.replace(ESCAPE, (whole, hex: string) => {
    const character = String.fromCharCode(Number.parseInt(hex, 16));
    return decode && UNRESERVED.test(character) ? character : whole.toUpperCase();
  });
}

/** The URL standard escapes "^" in a path, but Node 20 does not. A page's identity must not depend on that. */
function escapeCarets(url: string): string {
  return url.includes("^") ? url.replace(/^[^?]*/, (path) => path.replaceAll("^", "%5E")) : url;
}

/** Node 20 keeps "." and ".." in a path once a name that starts with a dot has come, unless they are escaped. */
function resolveDotSegments(url: URL): void {
  const escaped = url.pathname.replace(/\/\.(?=\.?(?:\/|$))/g, "/%2e");
  if (escaped !== url.pathname) url.pathname = escaped;
}

/**
 * A page's identity: the WHATWG-parsed URL without fragment or credentials, escapes normalised.
 * Undefined for anything but a valid http(s) URL within the length limit.
 */
export function normalizeUrl(input: string, base?: string): string | undefined {
  const url = input.length > 4 * MAX_URL_LENGTH ? null : URL.parse(input, base);
  if (url === null || (url.protocol !== "http:" && url.protocol !== "https:")) return undefined;
  if (url.username !== "" || url.password !== "") {
    url.username = "";
    url.password = "";
  }
  if (url.href.includes("/.")) resolveDotSegments(url);
  const { href } = url;
  const fragment = href.indexOf("#");
  const identity = normalizeEscapes(escapeCarets(fragment < 0 ? href : href.slice(0, fragment)));
  return identity.length > MAX_URL_LENGTH ? undefined : identity;
}

/** Normalises a URL that a person typed; one without a scheme gets `scheme`. */
export function requireUrl(input: string, scheme = "https"): string {
  const text = input.trim();
  const url = normalizeUrl(HAS_SCHEME.test(text) ? text : `${scheme}://${text}`);
  if (url !== undefined) return url;
  const remedy =
    text.length > MAX_URL_LENGTH
      ? `the limit is ${MAX_URL_LENGTH} characters`
      : "write it like https://example.org/page";
  throw usageError("invalid_url", `${quote(input)} is not a valid http or https URL; ${remedy}`);
}

/** Scheme, host and port of a normalised URL: "https://example.org:8443". */
export function siteOf(url: string): string {
  return url.slice(0, url.indexOf("/", 8));
}

/** The host of a normalised URL or of a site, without its port. */
export function hostOf(url: string): string {
  const start = url.indexOf("//") + 2;
  const slash = url.indexOf("/", start);
  const authority = url.slice(start, slash < 0 ? undefined : slash);
  const colon = authority.lastIndexOf(":");
  return colon > authority.lastIndexOf("]") ? authority.slice(0, colon) : authority;
}

/** Spellings that differ only in scheme or trailing slash, nearest first: a fallback for lookups. */
export function urlVariants(url: string): string[] {
  const otherScheme = (each: string): string =>
    each.startsWith("https:") ? `http${each.slice(5)}` : `https${each.slice(4)}`;
  const pathEnd = url.includes("?") ? url.indexOf("?") : url.length;
  const path = url.slice(0, pathEnd);
  if (path.length === siteOf(url).length + 1) return [otherScheme(url)];
  const otherSlash = (path.endsWith("/") ? path.slice(0, -1) : `${path}/`) + url.slice(pathEnd);
  return [otherSlash, otherScheme(url), otherScheme(otherSlash)];
}
