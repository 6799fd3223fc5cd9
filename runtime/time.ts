import { quote, usageError } from "./errors.js";

const DIGITS = /^(\d{4})(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d{3})?$/;
const ISO =
  /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?(Z|[+-]\d\d(?::?\d\d)?)?)?)?)?$/i;

function utc([year, month = 1, day = 1, hour = 0, minute = 0, second = 0, ms = 0]: number[]): Date {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  date.setUTCHours(hour, minute, second, ms);
  return date;
}

function offsetMs(zone = "Z"): number {
  const [, sign, hours, minutes = "0"] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? [];
  return sign === undefined ? 0 : Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

/**
 * Reads ISO 8601 or CDX digits, in UTC unless a zone is given. A time names a period ("2024",
 * "2024-05-17"); `edge` chooses its first or its last millisecond.
 */
export function parseTime(text: string, edge: "start" | "end" = "start"): number {
  const match = DIGITS.exec(text.trim()) ?? ISO.exec(text.trim());
  const fields = (match?.slice(1, 8) ?? [])
    .filter((field) => field !== undefined)
    .map((field, index) => Number(index === 6 ? field.padEnd(3, "0").slice(0, 3) : field));
  const start = utc(fields);
  const readBack = Number.isNaN(start.getTime()) ? [] : start.toISOString().split(/\D/).map(Number);
  if (match === null || fields.some((field, index) => field !== readBack[index])) {
    const remedy = "write it like 2024-05-17, 2024-05-17T09:30:00Z or 20240517093000";
    throw usageError("invalid_time", `${quote(text)} is not a time; ${remedy}`);
  }
  const next = utc(fields.with(-1, fields[fields.length - 1] + 1));
  return (edge === "start" ? start.getTime() : next.getTime() - 1) - offsetMs(match[8]);
}

/** The fourteen digits that CDX and Memento use. */
export function cdxTimestamp(ms: number): string {
  return new Date(ms).toISOString().replace(/\D/g, "").slice(0, 14);
}
