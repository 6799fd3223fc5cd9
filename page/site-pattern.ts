import { quote, usageError } from "../runtime/errors.js";
import { hostOf } from "./url.js";

/** Tests a site: scheme, host and port, as `siteOf` gives them. */
export type SiteMatcher = (site: string) => boolean;

const PATTERN = /^(?:(https?):\/\/)?(\*\.)?(\[[^\]]+\]|[^/:?#@*\s]+)(?::(\d+))?\/?$/i;

function portOf(site: string): number {
  return Number(/:(\d+)$/.exec(site)?.[1] ?? (site.startsWith("https:") ? 443 : 80));
}

function compile(pattern: string): SiteMatcher {
  const [, scheme, wildcard, name, port] = PATTERN.exec(pattern.trim()) ?? [];
  const host = name === undefined ? undefined : URL.parse(`http://${name}`)?.hostname;
  if (host === undefined) {
    const remedy = "write it like example.org, example.org:8080 or *.edu";
    throw usageError("invalid_site", `${quote(pattern)} is not a site; ${remedy}`);
  }
  const prefix = scheme === undefined ? "" : `${scheme.toLowerCase()}:`;
  return (site) => {
    const actual = hostOf(site);
    if (actual !== host && !(wildcard !== undefined && actual.endsWith(`.${host}`))) return false;
    return site.startsWith(prefix) && (port === undefined || portOf(site) === Number(port));
  };
}

/**
 * Matches any of the patterns. A pattern is a host, optionally with a scheme or a port;
 * "*.example.org" is that domain and everything under it.
 */
export function siteMatcher(patterns: readonly string[]): SiteMatcher {
  const matchers = patterns.map(compile);
  let lastSite = "";
  let lastAnswer = false;
  return (site) => {
    if (site !== lastSite) {
      lastSite = site;
      lastAnswer = matchers.some((matches) => matches(site));
    }
    return lastAnswer;
  };
}
