// Turns the `url` and `matchType` of a CDX query into ranges of the URL index.
import { normalizeUrl } from "../../page/url.js";
import { surt } from "./surt.js";
import { type IndexRow, type KeyRange, MAX_KEY_LENGTH } from "./url-index.js";

export const MATCH_TYPES = ["exact", "prefix", "host", "domain"] as const;

/** The URLs that a query asks for: those rows in the ranges, which ascend, that pass the test. */
export interface UrlMatch {
  ranges: KeyRange[];
  test(row: IndexRow): boolean;
}

/** Keys that start with one of the prefixes. A space ends a key's SURT. */
function startingWith(prefixes: string[], test: (row: IndexRow) => boolean = () => true): UrlMatch {
  const cut = (prefix: string): string =>
    prefix.length > MAX_KEY_LENGTH ? prefix.slice(0, MAX_KEY_LENGTH) : prefix;
  return {
    ranges: [...new Set(prefixes.map(cut))].map((start) => ({
      start: Buffer.from(start),
      end: Buffer.from(`${start}\x7f`),
    })),
    test: (row) => prefixes.some((prefix) => `${row.urlkey} `.startsWith(prefix)) && test(row),
  };
}

/** Stored URLs were normalised before they were keyed, so a typed one must be too. */
function keyOf(url: string): string {
  return surt(normalizeUrl(/^https?:\/\//i.test(url) ? url : `http://${url}`) ?? url);
}

/** "x/*" implies a prefix, and "*.x" a domain. */
export function urlMatch(pattern: string, type?: (typeof MATCH_TYPES)[number]): UrlMatch {
  const [, scheme = "", subdomains, rest, star] = /^(https?:\/\/)?(\*\.)?(.*?)(\*)?$/is.exec(
    pattern,
  ) as RegExpExecArray;
  const chosen = type ?? (subdomains ? "domain" : star ? "prefix" : "exact");
  if (chosen === "exact") return startingWith([`${keyOf(pattern)} `]);
  if (rest === "")
    return { ranges: [{ start: Buffer.from(" "), end: Buffer.from("\x7f") }], test: () => true };
  const key = keyOf(scheme + rest);
  const host = key.slice(0, key.indexOf(")"));
  if (chosen === "host") return startingWith([`${host})`]);
  if (chosen === "domain") return startingWith([`${host})`, `${host},`, `${host}:`]);
  if (!rest.endsWith("/") || key.endsWith("/")) return startingWith([key]);
  // A key has no trailing slash, so the folder's own page is found under the bare name.
  const isInFolder = ({ urlkey, url }: IndexRow): boolean =>
    urlkey[key.length] === "/" || url.split("?", 1)[0].endsWith("/");
  return startingWith([`${key} `, `${key}/`, `${key}?`], isInFolder);
}
