// Crawler traps: signs that a URL belongs to an endless set. Each test errs towards fetching, since a lost
// page costs more than a wasted request. `urlFilter` cuts the URLs that `trapIn` names. The traps that
// only content reveals, such as empty calendars and copies of copies, are cut in parse/page-links.ts.
import { siteOf } from "../../page/url.js";

const MAX_PATH_SEGMENTS = 32;
const MAX_QUERY_PARAMETERS = 32;
const MAX_LINK_DEPTH = 10_000;
const MAX_DATED_DEPTH = 1000;
const MAX_YEARS_AHEAD = 10;

const MAX_CYCLE_SEGMENTS = 4;
/** At this many links from a seed, a date far in the future comes from a generated calendar and not from an author. */
const CALENDAR_DEPTH = 8;
const DATE =
  /(?<!\d)((?:1[6-9]|2\d)\d\d)(?:[-/_.](?:0?[1-9]|1[0-2])(?!\d)|(?:0[1-9]|1[0-2])[0-3]\d(?!\d))|\b(?:y|yr|year)=(\d{4})\b/i;
/** No query, and too few folders to repeat themselves, like most URLs. */
const SHORT_AND_PLAIN = /^(?:[^/?]*\/){3,6}[^/?]*$/;
const CALENDAR_WORD = /\b(?:cal|[ck]alend[a-z]+|agenda|year|month|week|day|date)\b.*\d/i;

function pathAndQuery(url: string): string {
  return url.slice(siteOf(url).length);
}

/** Whether the URL seems to name a day, a month or a year. */
export function isDated(url: string): boolean {
  const rest = pathAndQuery(url).slice(0, 512);
  return DATE.test(rest) || CALENDAR_WORD.test(rest);
}

/** One folder four times in a row (not a number, as in /01/01/01/01), or a run of folders three times. */
function repeatsItself(folders: readonly string[]): boolean {
  for (let length = 1; length <= MAX_CYCLE_SEGMENTS; length++) {
    let matched = 0;
    for (let i = length; i < folders.length; i++) {
      matched = folders[i] === folders[i - length] ? matched + 1 : 0;
      const times = length > 1 ? 3 : /^\d+$/.test(folders[i]) ? 6 : 4;
      if (matched >= (times - 1) * length) return true;
    }
  }
  return false;
}

/** Why the URL looks like a trap, if it does. */
export function trapIn(url: string, depth: number, now: number): string | undefined {
  if (depth < CALENDAR_DEPTH && SHORT_AND_PLAIN.test(url)) return undefined;
  const rest = pathAndQuery(url);
  const mark = rest.indexOf("?");
  const segments = (mark < 0 ? rest : rest.slice(0, mark)).split("/").slice(1);
  if (segments.length > MAX_PATH_SEGMENTS) return `its path has over ${MAX_PATH_SEGMENTS} parts`;
  if (repeatsItself(segments.slice(0, -1))) return "its path repeats itself";
  if (mark >= 0 && rest.split("&").length > MAX_QUERY_PARAMETERS) {
    return `its query has over ${MAX_QUERY_PARAMETERS} parameters`;
  }
  if (depth > MAX_LINK_DEPTH) return `it is over ${MAX_LINK_DEPTH} links from a seed`;
  if (depth < CALENDAR_DEPTH || !isDated(url)) return undefined;
  const [, inDate, inParameter] = DATE.exec(rest) ?? [];
  const farAhead = Number(inDate ?? inParameter) > new Date(now).getUTCFullYear() + MAX_YEARS_AHEAD;
  return farAhead || depth > MAX_DATED_DEPTH ? "a calendar with no end" : undefined;
}

/** Whether a copy lies in a folder below its original, as when a relative link leads back to the same page. */
export function isBelow(copy: string, original: string): boolean {
  const folder = (url: string): string => url.split("?")[0].replace(/[^/]*$/, "");
  return folder(copy) !== folder(original) && folder(copy).startsWith(folder(original));
}
