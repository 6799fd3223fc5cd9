// Gathers the cookies and passwords that the operator gave, and sums up how a run reaches sites.
import { hash, scryptSync } from "node:crypto";
import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { siteOf } from "../../page/url.js";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";
import { isCookieFor } from "../scope/logins.js";
import { MAX_COOKIE_FILE_BYTES, parseCookieFile } from "../seeds/cookie-file.js";
import type { Seed } from "../seeds/seed.js";
import type { Access, GivenCookie, Logins } from "../settings.js";
import { credentialHeaders, type FetchOptions } from "./options.js";

export function fingerprint(value: unknown): string {
  return hash("sha256", JSON.stringify(value), "base64url").slice(0, 16);
}

/** A fingerprint that is empty if all the values are absent. */
export function fingerprintOfGiven(...values: unknown[]): string {
  return values.every((value) => value === undefined) ? "" : fingerprint(values);
}

async function readCookies(cookies: FetchOptions["cookies"]): Promise<GivenCookie[]> {
  if (cookies === undefined) return [];
  if (cookies instanceof Uint8Array) return parseCookieFile(cookies, "the cookie file");
  // Cookies that were given in place of a path must not be quoted.
  if (typeof cookies !== "string" || /[\t\n]/.test(cookies))
    throw usageError("invalid_cookies", "cookies must be the path of a Netscape cookie file, or its bytes");
  const bytes = await buffer(createReadStream(cookies, { end: MAX_COOKIE_FILE_BYTES })).catch((error) => {
    throw usageError(
      "unreadable_file",
      `cannot read the cookie file ${quote(cookies)}: ${errorMessage(error)}`,
    );
  });
  return parseCookieFile(bytes, cookies);
}

/** Says so if a cookie file can be of no use to the seeds. */
function warnOfUselessCookies(cookies: GivenCookie[], seeds: readonly Seed[], options: FetchOptions): void {
  const sites = [...new Set(seeds.map(({ url }) => siteOf(url)))];
  const now = options.clock?.now() ?? Date.now();
  // A seed may redirect to its "www." spelling.
  const matches = (site: string, cookie: GivenCookie): boolean =>
    isCookieFor(site, true, cookie) || isCookieFor(site.replace("//", "//www."), true, cookie);
  const matching = cookies.filter(
    (cookie) => sites.length === 0 || sites.some((site) => matches(site, cookie)),
  );
  if (matching.some(({ expiresAt = Number.POSITIVE_INFINITY }) => expiresAt > now)) return;
  const fault =
    matching.length === 0 ? "the cookie file has no cookie" : "every cookie in the file has expired that is";
  options.onNotice?.(`${fault} for the sites to crawl; log in, and export the cookies again`);
}

/**
 * Undefined if the operator gave no secret. The key follows from the secrets and `salt` alone, by a function slow
 * enough that what is stored does not help to guess a password.
 */
export async function loginsOf(
  options: FetchOptions & { seeds?: readonly Seed[] },
  salt: string,
): Promise<Logins | undefined> {
  const { seeds = [] } = options;
  const cookies = await readCookies(options.cookies);
  if (options.cookies !== undefined) warnOfUselessCookies(cookies, seeds, options);
  const passwords: Logins["passwords"] = {};
  for (const { url, authorization } of seeds)
    if (authorization !== undefined) passwords[siteOf(url)] = authorization;
  const headers = credentialHeaders(options);
  const given = { cookies, passwords, ...headers };
  const count = cookies.length + Object.keys(passwords).length + headers.cookieHeader.length;
  if (count === 0 && headers.authorizationHeader === undefined) return undefined;
  const key = scryptSync(JSON.stringify(given), salt, 32);
  return { ...given, key, id: fingerprint([...key]) };
}

export function accessOf(options: FetchOptions, logins: Logins | undefined, salt: string): Access {
  const { headers = [], insecure, allowPrivate, timeoutMs, maxBodyBytes } = options;
  // Any header may hold a secret, such as an API key.
  const ownHeaders = headers.length === 0 ? undefined : scryptSync(JSON.stringify(headers), salt, 16);
  return {
    identity: fingerprintOfGiven(logins?.id, ownHeaders),
    limits: fingerprintOfGiven(insecure || undefined, allowPrivate || undefined, timeoutMs, maxBodyBytes),
  };
}
