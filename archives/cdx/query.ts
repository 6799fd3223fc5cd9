// The parameters of a CDX query, in both dialects.
import { MAX_URL_LENGTH } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import { parseTime } from "../../runtime/time.js";
import { parseCollapse, parseFilter } from "./filters.js";
import { type CdxDialect, type CdxField, type CdxLine, parseCdxField } from "./lines.js";
import { MATCH_TYPES, type UrlMatch, urlMatch } from "./match.js";
import { parseResumeKey, type ResumePoint } from "./resume-key.js";

const MAX_FILTERS = 16;
const DEFAULT_PAGE_BLOCKS = 5;

export const CDX_OUTPUTS = ["cdxj", "json", "text", "link"] as const;
export const CDX_SORTS = ["default", "reverse", "closest"] as const;

export interface CdxQuery {
  dialect: CdxDialect;
  /** The same for queries that select and page the same lines. */
  identity: string;
  match: UrlMatch;
  from: number;
  to: number;
  filters: ((line: CdxLine) => boolean)[];
  /** A line is dropped if any of these gives the same for it as for the last line that was kept. */
  collapse: ((line: CdxLine) => string)[];
  reverse: boolean;
  closest: number | undefined;
  /** The unit in which the distance from `closest` is measured. */
  closestUnitMs: number;
  offset: number;
  limit: number;
  /** The limit keeps the last lines, not the first. */
  fromEnd: boolean;
  /** It takes the place of the offset. */
  resume: ResumePoint | undefined;
  showResumeKey: boolean;
  page: number | undefined;
  /** In blocks. */
  pageSize: number;
  showNumPages: boolean;
  output: (typeof CDX_OUTPUTS)[number];
  /** Undefined for the dialect's own. */
  fields: readonly CdxField[] | undefined;
}

function invalid(message: string): Error {
  return usageError("invalid_query", message);
}

function oneOf<T extends string>(
  name: string,
  value: string | undefined,
  choices: readonly T[],
): T | undefined {
  const choice = choices.find((each) => each === value?.toLowerCase());
  if (value === undefined || choice !== undefined) return choice;
  throw invalid(`${name} cannot be ${quote(value)}; choose among ${choices.join(", ")}`);
}

function wholeNumber(name: string, value: string | undefined, min: number): number | undefined {
  if (value === undefined) return undefined;
  if (/^\d{1,15}$/.test(value) && Number(value) >= min) return Number(value);
  throw invalid(`${name} cannot be ${quote(value)}; give a whole number of at least ${min}`);
}

/**
 * As pywb does, pads digits to the start or the end of the period that they begin, and moves a field
 * that is out of range to its nearest value: clients send the likes of "20249999". ISO 8601 works too.
 */
export function parseTimestamp(text: string, edge: "start" | "end"): number {
  if (!/^\d{1,17}$/.test(text)) return parseTime(text, edge);
  const padded = text.padEnd(17, edge === "start" ? "0" : "9");
  const field = (at: number, min: number, max: number): number =>
    Math.min(max, Math.max(min, Number(padded.slice(at, at + 2))));
  const [year, month] = [Math.max(100, Number(padded.slice(0, 4))), field(4, 1, 12)];
  const day = field(6, 1, new Date(Date.UTC(year, month, 0)).getUTCDate());
  const [hour, minute, second] = [field(8, 0, 23), field(10, 0, 59), field(12, 0, 59)];
  return Date.UTC(year, month - 1, day, hour, minute, second, Number(padded.slice(14)));
}

/** Digits beyond the fourteenth ask for a capture by its millisecond. Otherwise times are compared by the second. */
export function timestampUnitMs(text: string): number {
  return /^\d{15,17}$/.test(text) ? 1 : 1000;
}

function flag(name: string, value: string | undefined): boolean {
  if (value === undefined || /^(?:false|0|no|off)$/i.test(value)) return false;
  if (/^(?:true|1|yes|on)$/i.test(value)) return true;
  throw invalid(`${name} cannot be ${quote(value)}; give true or false`);
}

function refuseConflicts(query: CdxQuery): void {
  if (query.output === "link" && (query.fields !== undefined || query.showResumeKey))
    throw invalid("output=link has no room for fl or showResumeKey; choose another output");
  if (query.fromEnd && query.resume !== undefined)
    throw invalid(
      "resumeKey cannot go with fastLatest or a negative limit; use sort=reverse to go backwards",
    );
}

/** An empty parameter counts as absent. The caller refuses the names that it does not offer. */
export function parseCdxQuery(parameters: URLSearchParams, dialect: CdxDialect = "pywb"): CdxQuery {
  const get = (name: string): string | undefined => parameters.get(name)?.trim() || undefined;
  const all = (name: string): string[] => {
    const values = parameters.getAll(name).filter((value) => value !== "");
    if (values.length > MAX_FILTERS) throw invalid(`${name} is given over ${MAX_FILTERS} times`);
    return values;
  };
  const parsed = <T>(name: string, parse: (text: string) => T): T | undefined => {
    const text = get(name);
    return text === undefined ? undefined : parse(text);
  };
  const isWayback = dialect === "wayback";
  const url = get("url");
  if (url === undefined) throw invalid("url is missing; ask like ?url=example.org/*");
  if (url.length > MAX_URL_LENGTH) throw invalid(`url is over ${MAX_URL_LENGTH} characters`);
  const sort = oneOf("sort", get("sort"), CDX_SORTS);
  if (sort === "closest" && get("closest") === undefined)
    throw invalid("sort=closest needs closest=TIMESTAMP");
  // The Wayback Machine reads a negative limit as "the last lines", and a negative page as "no paging".
  const isNegative = (name: string): boolean => isWayback && /^-\d+$/.test(get(name) ?? "");
  const limit = wholeNumber("limit", get("limit")?.slice(isNegative("limit") ? 1 : 0), 0) || Infinity;
  const wantsLatest =
    flag("fastLatest", get("fastLatest")) && get("closest") === undefined && sort !== "reverse";
  const output =
    isWayback && get("output") === "memento" ? "link" : oneOf("output", get("output"), CDX_OUTPUTS);
  const fields = (get("fl") ?? get("fields"))?.split(",").map((name) => parseCdxField(name.trim(), dialect));
  const selecting = ["url", "matchType", "from", "to", "sort", "closest", "pageSize"].map(get);
  const query: CdxQuery = {
    dialect,
    identity: JSON.stringify([dialect, selecting, all("filter"), all("collapse")]),
    match: urlMatch(url, oneOf("matchType", get("matchType"), MATCH_TYPES)),
    from: parsed("from", (text) => parseTimestamp(text, "start")) ?? -Infinity,
    to: parsed("to", (text) => parseTimestamp(text, "end")) ?? Infinity,
    filters: all("filter").map((text) => parseFilter(text, dialect)),
    collapse: all("collapse").map((text) => parseCollapse(text, dialect)),
    reverse: sort === "reverse",
    closest: parsed("closest", (text) => parseTimestamp(text, "start")),
    closestUnitMs: timestampUnitMs(get("closest") ?? ""),
    offset: wholeNumber("offset", get("offset"), 0) ?? 0,
    limit,
    fromEnd: limit !== Infinity && (isNegative("limit") || wantsLatest),
    resume: parsed("resumeKey", parseResumeKey),
    showResumeKey: flag("showResumeKey", get("showResumeKey")),
    page: isNegative("page") ? undefined : wholeNumber("page", get("page"), 0),
    pageSize: wholeNumber("pageSize", get("pageSize"), 1) ?? DEFAULT_PAGE_BLOCKS,
    showNumPages: flag("showNumPages", get("showNumPages")),
    output: output ?? (isWayback ? "text" : "cdxj"),
    fields: fields && [...new Set(fields)],
  };
  refuseConflicts(query);
  return query;
}
