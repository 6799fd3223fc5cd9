import { decodeText, linesOf } from "../../page/saved-text.js";
import { hostOf, requireUrl, siteOf } from "../../page/url.js";
import { getOrMake } from "../../runtime/collections.js";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";
import type { Blocklist } from "../settings.js";

function withoutScheme(url: string): string {
  return url.slice(url.indexOf("//") + 2);
}

/**
 * One host or URL prefix a line, with comments after "#". Lines of a hosts file are read too. A line that
 * cannot be read is an error, since going on might fetch what it meant to block. `name` is the file's.
 */
export function parseBlocklist(bytes: Uint8Array, name = "the blocklist"): Blocklist {
  const list: Blocklist = { hosts: [], prefixes: [] };
  let number = 0;
  for (const line of linesOf(decodeText(bytes))) {
    number++;
    const text = line
      .replace(/(^|\s)#.*/, "")
      .trim()
      .replace(/^(?:0\.0\.0\.0|127\.0\.0\.1)\s+/, "");
    if (text === "") continue;
    try {
      if (text.includes("\ufffd"))
        throw new Error(`${quote(text)} is not valid UTF-8; save the file as UTF-8`);
      const url = requireUrl(text.replace(/^\*?\./, ""));
      if (withoutScheme(url) === `${hostOf(url)}/`) list.hosts.push(hostOf(url));
      else list.prefixes.push(withoutScheme(url));
    } catch (error) {
      throw usageError("invalid_blocklist", `${name}, line ${number}: ${errorMessage(error)}`);
    }
  }
  return list;
}

/** Returns a function that finds the line that blocks a URL, if one does. */
export function blocklistTest({ hosts, prefixes }: Blocklist): (url: string) => string | undefined {
  if (hosts.length + prefixes.length === 0) return () => undefined;
  const blockedHosts = new Set(hosts.map((host) => host.replace(/\.$/, "")));
  const byAuthority = new Map<string, string[]>();
  for (const prefix of prefixes) {
    getOrMake(byAuthority, prefix.slice(0, prefix.indexOf("/")), () => []).push(prefix);
  }
  return (url) => {
    for (let host = hostOf(url).replace(/\.$/, ""); host !== ""; host = host.replace(/^[^.]*\.?/, "")) {
      if (blockedHosts.has(host)) return host;
    }
    const rest = withoutScheme(url);
    return byAuthority.get(withoutScheme(siteOf(url)))?.find((prefix) => rest.startsWith(prefix));
  };
}
