// The parameters of pywb's CDX server API.
import { RE2JS } from "re2js";
import { MAX_URL_LENGTH } from "../../page/url.js";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";
import { parseTime } from "../../runtime/time.js";
import {
  CDX_FIELDS,
  CDX_OUTPUTS,
  type CdxField,
  type CdxLine,
  type CdxOutput,
  formatCdxLine,
  parseCdxField,
} from "./lines.js";
import { MATCH_TYPES, type UrlMatch, urlMatch } from "./match.js";

const MAX_FILTERS = 16;
const MAX_FILTER_LENGTH = 1000;
const MAX_PATTERN_STEPS = 2000;
const DEFAULT_PAGE_BLOCKS = 5;

export interface CdxQuery {
  /** The same for queries that select and page the same lines. */
  identity: string;
  match: UrlMatch;
  from: number;
  to: number;
  filters: ((line: CdxLine) => boolean)[];
  reverse: boolean;
  closest: number | undefined;
  limit: number;
  page: number | undefined;
  /** In blocks. */
  pageSize: number;
  showNumPages: boolean;
  output: CdxOutput;
  fields: readonly CdxField[];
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

/** RE2 matches in linear time. Like pywb's, a pattern is anchored at the start only. */
function patternTest(pattern: string): (value: string) => boolean {
  try {
    const compiled = RE2JS.compile(pattern);
    if (compiled.programSize() > MAX_PATTERN_STEPS) throw new Error("it is too complex");
    return (value) => compiled.matcher(value).lookingAt();
  } catch (error) {
    throw invalid(`${quote(pattern)} cannot be used as a regular expression: ${errorMessage(error)}`);
  }
}

/** "[!][=|~][field:]value". Without a field it tests the whole line. */
function parseFilter(text: string): (line: CdxLine) => boolean {
  if (text.length > MAX_FILTER_LENGTH) throw invalid(`a filter is over ${MAX_FILTER_LENGTH} characters`);
  const [, not, kind, name, wanted] = /^(!?)([=~]?)(?:([\w-]+):)?(.*)$/s.exec(text) as RegExpExecArray;
  const field = name === undefined ? undefined : parseCdxField(name);
  const test =
    kind === "~"
      ? patternTest(wanted)
      : (value: string): boolean => (kind === "=" ? value === wanted : value.includes(wanted));
  return (line) =>
    test(field === undefined ? formatCdxLine(line, "cdxj").trimEnd() : line[field]) === (not === "");
}

/** Parameters that it does not know are ignored, as are empty ones. */
export function parseCdxQuery(parameters: URLSearchParams): CdxQuery {
  const get = (name: string): string | undefined => parameters.get(name)?.trim() || undefined;
  const time = (name: string, edge: "start" | "end"): number | undefined => {
    const text = get(name);
    return text === undefined ? undefined : parseTimestamp(text, edge);
  };
  const url = get("url");
  if (url === undefined) throw invalid("url is missing; ask like /cdx?url=example.org/*");
  if (url.length > MAX_URL_LENGTH) throw invalid(`url is over ${MAX_URL_LENGTH} characters`);
  const filters = parameters.getAll("filter").filter((filter) => filter !== "");
  if (filters.length > MAX_FILTERS) throw invalid(`there are over ${MAX_FILTERS} filters`);
  const sort = oneOf("sort", get("sort"), ["reverse", "closest", "default"]);
  if (sort === "closest" && get("closest") === undefined)
    throw invalid("sort=closest needs closest=TIMESTAMP");
  const fields = (get("fl") ?? get("fields"))?.split(",").map((name) => parseCdxField(name.trim()));
  return {
    identity: JSON.stringify([
      ["url", "matchType", "from", "to", "sort", "closest", "pageSize"].map(get),
      filters,
    ]),
    match: urlMatch(url, oneOf("matchType", get("matchType"), MATCH_TYPES)),
    from: time("from", "start") ?? -Infinity,
    to: time("to", "end") ?? Infinity,
    filters: filters.map(parseFilter),
    reverse: sort === "reverse",
    closest: time("closest", "start"),
    limit: wholeNumber("limit", get("limit"), 0) || Infinity,
    page: wholeNumber("page", get("page"), 0),
    pageSize: wholeNumber("pageSize", get("pageSize"), 1) ?? DEFAULT_PAGE_BLOCKS,
    showNumPages: /^(?:true|1|yes|on)$/i.test(get("showNumPages") ?? ""),
    output: oneOf("output", get("output"), CDX_OUTPUTS) ?? "cdxj",
    fields: fields === undefined ? CDX_FIELDS : [...new Set(fields)],
  };
}
