// The fields of a CDX line, and the ways in which pywb and the Wayback Machine write them.
import { quote, usageError } from "../../runtime/errors.js";
import { jsonLine } from "../../runtime/json-line.js";
import { timestamp17 } from "./exact-times.js";
import type { IndexRow } from "./url-index.js";

/** pywb's CDX server API, or that of the Internet Archive's Wayback Machine. */
export type CdxDialect = "pywb" | "wayback";

const COMMON_FIELDS = ["urlkey", "timestamp", "url", "mime", "status", "digest", "length"] as const;
const FIELDS = [...COMMON_FIELDS, "offset", "filename", "timestamp17"] as const;

export type CdxField = (typeof FIELDS)[number];
export type CdxLine = Record<CdxField, string>;

export const DEFAULT_FIELDS: Record<CdxDialect, readonly CdxField[]> = {
  pywb: [...COMMON_FIELDS, "offset", "filename"],
  wayback: COMMON_FIELDS,
};

const WAYBACK_NAMES: Partial<Record<CdxField, string>> = {
  url: "original",
  mime: "mimetype",
  status: "statuscode",
};

export interface CdxRow extends IndexRow {
  /** See `exactTimes`. */
  exactTime?: number;
}

export function fieldName(field: CdxField, dialect: CdxDialect): string {
  return (dialect === "wayback" && WAYBACK_NAMES[field]) || field;
}

/** Takes the names of both dialects, and the Wayback Machine's column numbers. */
export function parseCdxField(name: string, dialect: CdxDialect): CdxField {
  const field =
    dialect === "wayback" && /^\d$/.test(name)
      ? COMMON_FIELDS[Number(name)]
      : FIELDS.find((each) => each === name || WAYBACK_NAMES[each] === name);
  if (field !== undefined) return field;
  const names = FIELDS.map((each) => fieldName(each, dialect));
  throw usageError("invalid_field", `${quote(name)} is not a CDX field; choose among ${names.join(", ")}`);
}

/**
 * The repository has no WARC files to point into, so `length`, `offset` and `filename` give the body's size
 * and the record's location.
 */
export function lineOf(row: CdxRow): CdxLine {
  const { urlkey, url, fetchedAt, type, status, digest, size, location } = row;
  const digits = timestamp17(row.exactTime ?? fetchedAt);
  return {
    urlkey,
    timestamp: digits.slice(0, 14),
    url,
    mime: type || "unk",
    status: String(status),
    digest,
    length: String(size),
    offset: String(location.ordinal),
    filename: `segment-${location.segment}`,
    timestamp17: digits,
  };
}

/** This and the next two give one line, with its newline. */
export function textLine(line: CdxLine, fields: readonly CdxField[]): string {
  return `${fields.map((field) => line[field].replaceAll(" ", "%20")).join(" ")}\n`;
}

/** Python's clients split lines at more characters than the newline, which `jsonLine` escapes. */
export function objectLine(line: CdxLine, fields: readonly CdxField[]): string {
  return jsonLine(Object.fromEntries(fields.map((field) => [field, line[field]])));
}

export function cdxjLine(line: CdxLine, fields: readonly CdxField[]): string {
  const rest = fields.filter((field) => field !== "urlkey" && field !== "timestamp");
  return `${line.urlkey} ${line.timestamp} ${objectLine(line, rest)}`;
}
