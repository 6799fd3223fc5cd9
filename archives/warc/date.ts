import { type Header, headerValue } from "../../page/headers.js";
import { parseTime } from "../../runtime/time.js";

/** ClueWeb09 writes the day of the year where the day of the month belongs: "2008-10-294T05:21:46-0700". */
const DAY_OF_YEAR = /^(\d{4})-(\d\d)-(\d{2,3})(T.*)/;
const COMMON = /^\d{4}-\d\d-(?:[01]\d|2[0-8])T\d\d:\d\d:\d\dZ$/;
const DAY_MS = 86_400_000;

function timeOrUndefined(text: string): number | undefined {
  try {
    return parseTime(text);
  } catch {
    return undefined;
  }
}

/** The time in an HTTP header such as Date, in milliseconds. One that names no zone is in GMT. */
export function httpDate(headers: readonly Header[], name: string): number | undefined {
  const text = headerValue(headers, name) ?? "";
  const time = /\d:\d\d:\d\d/.test(text)
    ? Date.parse(/GMT|UTC|[ECMP][SD]T|[+-]\d{4}$|Z$/.test(text) ? text : `${text} GMT`)
    : Number.NaN;
  return time >= 0 && new Date(time).getUTCFullYear() <= 9999 ? time : undefined;
}

/** A WARC or ARC date in milliseconds, or undefined if it is none. */
export function parseArchiveDate(text = ""): number | undefined {
  const time = (COMMON.test(text) ? Date.parse(text) : undefined) || timeOrUndefined(text);
  const quirk = time === undefined ? DAY_OF_YEAR.exec(text) : null;
  if (quirk === null) return time;
  const [, year, month, day, clock] = quirk;
  const newYear = timeOrUndefined(`${year}-01-01${clock}`);
  const monthOfDay = new Date(Date.UTC(Number(year), 0, Number(day))).getUTCMonth() + 1;
  return newYear === undefined || monthOfDay !== Number(month)
    ? undefined
    : newYear + (Number(day) - 1) * DAY_MS;
}
