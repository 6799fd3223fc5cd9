// Turns visit counts into sitemap priorities.
import { decodeText, linesOf } from "../../page/saved-text.js";
import { normalizeUrl, siteOf } from "../../page/url.js";
import { usageError } from "../../runtime/errors.js";
import { pathOf } from "./docroot.js";

export const MAX_POPULARITY_BYTES = 256 * 2 ** 20;
const MAX_LINE_LENGTH = 16 * 1024;

const LOGGED_REQUEST = /"GET (\S+) HTTP[^"]{0,8}" (?:200|304) /;
const PATH_THEN_COUNT = /^"?((?:https?:\/)?\/[^\s"]*?)"?[\s,;]+"?(\d{1,3}(?:[,.]\d{3})+|\d+)"?[,;]*$/;
const COUNT_THEN_PATH = /^(\d+)[\s,;]+"?((?:https?:\/)?\/[^\s"]*)"?$/;

function visitsOn(line: string): [target: string, count: number] | undefined {
  const logged = LOGGED_REQUEST.exec(line);
  if (logged !== null) return [logged[1], 1];
  const counted = PATH_THEN_COUNT.exec(line);
  if (counted !== null) return [counted[1], Number(counted[2].replace(/\D/g, ""))];
  const countFirst = COUNT_THEN_PATH.exec(line);
  return countFirst === null ? undefined : [countFirst[2], Number(countFirst[1])];
}

/**
 * Reads an access log in the common format, or a table of paths and visit counts, and gives each
 * file's sitemap priority. The scale is logarithmic and coarse, so it does not give traffic away.
 */
export function readPopularity(
  bytes: Uint8Array,
  baseUrl: string,
  paths: ReadonlySet<string>,
): (path: string) => number {
  const visits = new Map<string, number>();
  let most = 0;
  for (const line of linesOf(decodeText(bytes))) {
    const [target, count] = (line.length <= MAX_LINE_LENGTH && visitsOn(line.trim())) || ["", 0];
    const url = count > 0 ? normalizeUrl(target.split("?", 1)[0], siteOf(baseUrl)) : undefined;
    const path = url && pathOf(url, baseUrl);
    if (path === undefined || !paths.has(path)) continue;
    const total = Math.min((visits.get(path) ?? 0) + count, Number.MAX_SAFE_INTEGER);
    visits.set(path, total);
    most = Math.max(most, total);
  }
  if (most === 0) {
    const remedy = "give an access log, or lines like /page.html,120";
    throw usageError("invalid_popularity", `the popularity file names no page of this site; ${remedy}`);
  }
  return (path) => Math.round((10 * Math.log1p(visits.get(path) ?? 0)) / Math.log1p(most)) / 10;
}
