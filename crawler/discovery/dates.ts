import { parseTime } from "../../runtime/time.js";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const ZONES: Record<string, string> = {
  EST: "-05",
  EDT: "-04",
  CST: "-06",
  CDT: "-05",
  MST: "-07",
  MDT: "-06",
  PST: "-08",
  PDT: "-07",
};
const RFC_822 =
  /^(?:[a-z]+,? +)?(\d\d?)[ -]([a-z]{3})[a-z]*[ -](\d{4}|\d\d)(?: +(\d\d?):(\d\d(?::\d\d)?))?(?: *([+-]\d\d:?\d\d|[a-z]+))?$/i;
const MAX_DATE_LENGTH = 64;

/** `Date.parse` would read a date without a zone in this machine's zone. */
function isoOfRfc822(text: string): string | undefined {
  const match = RFC_822.exec(text);
  if (match === null) return undefined;
  const [, day, monthName, year, hour = "0", minutes = "00", zone = "Z"] = match;
  const century = year.length === 4 ? "" : Number(year) < 50 ? "20" : "19";
  const two = (value: string | number): string => String(value).padStart(2, "0");
  const month = MONTHS.indexOf(monthName.toLowerCase()) + 1;
  const offset = /^[+-]/.test(zone) ? zone : (ZONES[zone.toUpperCase()] ?? "Z");
  return `${century}${year}-${two(month)}-${two(day)}T${two(hour)}:${minutes}${offset}`;
}

/** A sitemap's W3C date or a feed's RFC 822 date, in milliseconds; undefined when it is neither. */
export function listedTime(text: string | undefined): number | undefined {
  if (!text || text.length > MAX_DATE_LENGTH) return undefined;
  try {
    return parseTime(isoOfRfc822(text) ?? text.replace(/ (?=[+-]\d)| ?UTC$/, ""));
  } catch {
    return undefined;
  }
}
