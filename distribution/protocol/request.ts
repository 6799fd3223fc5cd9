// The one parser of a stream's filters and options, whether they come from the SDK, flags, a query string or the wire.
import { hash } from "node:crypto";
import type { Filter, Order } from "../../page/filter.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { requireUrl } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import type { SnapshotName } from "./options.js";
import {
  asFlag,
  asInteger,
  asSnapshotName,
  asText,
  asTime,
  invalid,
  isObject,
  optional,
} from "./validation.js";

const MAX_FILTER_VALUES = 1000;
const MAX_PARTITIONS = 65_536;
export const ORDERS: readonly Order[] = ["stored", "url", "time", "pagerank"];

/** Filters in their one canonical spelling, with defaults left out. A prefix may lack its scheme. */
export interface StreamSelection extends Omit<Filter, "since"> {
  since?: SnapshotName;
  query?: string;
}

const MIME = /^[\w!#$&^.+-]+\/(?:\*|[\w!#$&^.+-]+)$/;

function asList(name: string, values: unknown[], parse: (text: string) => string): string[] | undefined {
  const given = values.flat().filter((value) => value !== undefined && value !== null);
  const items = given.flatMap((value) => asText(name, value).split(","));
  if (items.length > MAX_FILTER_VALUES) {
    const limit = `a stream takes at most ${MAX_FILTER_VALUES} ${name} filters`;
    throw usageError("too_many_filters", `${limit}, not ${items.length}; use several streams`);
  }
  const parsed = new Set(items.map((item) => parse(item.trim().toLowerCase())));
  return parsed.size === 0 ? undefined : [...parsed].sort();
}

function asSite(text: string): string {
  siteMatcher([text]);
  return text;
}

function asType(text: string): string {
  if (MIME.test(text)) return text;
  throw invalid("type", text, "write it like text/html or image/*");
}

function asPrefix(value: unknown): string {
  const text = asText("prefix", value);
  const url = requireUrl(text);
  return /^https?:/i.test(text) ? url : url.slice("https://".length);
}

function asStatus(value: unknown): Filter["status"] {
  const text = typeof value === "object" ? "" : String(value).toLowerCase();
  if (text === "2xx") return undefined;
  if (text === "all") return text;
  if (/^[1-9]\d\d$/.test(text)) return Number(text);
  throw invalid("status", value, "give 2xx, all or a code such as 404");
}

function asSample(value: unknown): number {
  const share = typeof value === "string" ? Number(value) : value;
  if (typeof share === "number" && share > 0 && share <= 1) return share;
  throw invalid("sample", value, "give a share above 0 and at most 1, such as 0.01");
}

function asPartition(value: unknown): Filter["partition"] {
  const parts = isObject(value) ? [value.index, value.count] : [value].flat();
  const text = parts.map((part) => (typeof part === "object" ? "?" : String(part))).join("/");
  const [index, count] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [0, 0];
  if (index < count && count <= MAX_PARTITIONS) return { index, count };
  throw invalid("partition", text, `write I/N with I from 0 to N-1 and N at most ${MAX_PARTITIONS}`);
}

function asOrder(value: unknown): Order | undefined {
  const order = ORDERS.find((each) => each === value);
  if (order === undefined) throw invalid("order", value, `choose one of ${ORDERS.join(", ")}`);
  return order === "stored" ? undefined : order;
}

/** Refuses unknown names, since a misspelt filter would otherwise stream everything. Parsing twice changes nothing. */
export function parseSelection(filters: object): StreamSelection {
  const given = filters as Record<string, unknown>;
  const selection: StreamSelection = {
    sites: asList("site", [given.sites, given.site], asSite),
    prefix: optional(given.prefix, asPrefix),
    types: asList("type", [given.types, given.type], asType),
    status: optional(given.status, asStatus),
    from: optional(given.from, (value) => asTime("from", value, "start")),
    to: optional(given.to, (value) => asTime("to", value, "end")),
    since: optional(given.since, (value) => asSnapshotName("since", value)),
    allCaptures: asFlag("allCaptures", given.allCaptures) || undefined,
    query: optional(given.query, (value) => asText("query", value)),
    sample: optional(given.sample, asSample),
    limit: optional(given.limit, (value) => asInteger("limit", value)),
    partition: optional(given.partition, asPartition),
    order: optional(given.order, asOrder),
  };
  const known = Object.keys(selection);
  const unknown = Object.keys(given).find((name) => ![...known, "site", "type"].includes(name));
  if (unknown !== undefined) {
    throw usageError(
      "unknown_option",
      `${quote(unknown)} is not an option; the filters are ${known.join(", ")}`,
    );
  }
  if (selection.from !== undefined && selection.to !== undefined && selection.from > selection.to) {
    throw usageError("invalid_option", "from is later than to, so nothing could match; swap them");
  }
  return Object.fromEntries(Object.entries(selection).filter(([, value]) => value !== undefined));
}

/** Equal for selections that give the same sequence. A limit only cuts that sequence short, so it does not count. */
export function fingerprint(selection: StreamSelection): string {
  return hash("sha256", JSON.stringify({ ...selection, limit: undefined })).slice(0, 12);
}

/** The part of `StreamOptions` that a server needs, validated. */
export interface StreamRequest {
  selection: StreamSelection;
  snapshot: SnapshotName | undefined;
  cursor: string | undefined;
  follow: boolean;
  bodies: boolean;
  pagerank: boolean;
  resumable: boolean;
}

function asCursor(value: unknown): string {
  if (typeof value === "string") return value;
  throw invalid("cursor", value, "give the text of stream.cursor");
}

export function parseRequest(options: object): StreamRequest {
  const { snapshot, cursor, follow, bodies, pagerank, resumable, ...filters } = options as Record<
    string,
    unknown
  >;
  return {
    selection: parseSelection(filters),
    snapshot: optional(snapshot, (value) => asSnapshotName("snapshot", value)),
    cursor: optional(cursor, asCursor),
    follow: asFlag("follow", follow),
    bodies: asFlag("bodies", bodies, true),
    pagerank: asFlag("pagerank", pagerank),
    resumable: asFlag("resumable", resumable, true),
  };
}

/** The inverse of `parseRequest`. */
export function requestOptions({ selection, ...rest }: StreamRequest): Record<string, unknown> {
  return { ...selection, ...rest };
}
