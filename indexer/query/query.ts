// The tree that a parsed query is, and the limits on its size.
import type { SiteMatcher } from "../../page/site-pattern.js";
import type { Term } from "../words/terms.js";

export const MAX_QUERY_DEPTH = 32;
export const MAX_QUERY_TERMS = 1024;
/** The words that all the prefixes of a query may stand for. */
export const MAX_EXPANSIONS = 10_000;
/** The pages that a query may hold in memory, summed over its filters, prefixes and anchor texts. */
export const MAX_LISTED_PAGES = 2 ** 25;

/** Where words are looked for. "any" is title, text and incoming anchor text. */
export type TextField = "any" | "title" | "anchor" | "url";

export interface PlacedTerm {
  term: Term;
  /** Its distance from the first word of its phrase. */
  offset: number;
}

/** One word or a phrase. */
export interface Words {
  kind: "words";
  field: TextField;
  terms: PlacedTerm[];
  weight: number;
}

/** Any word that starts with `prefix`, or has one of `stems`. */
export interface Prefix {
  kind: "prefix";
  field: TextField;
  prefix: Term;
  stems: Term[];
}

export type QueryNode =
  | Words
  | Prefix
  | { kind: "and" | "or"; of: QueryNode[] }
  | { kind: "not"; query: QueryNode }
  | { kind: "site"; matches: SiteMatcher; pathPrefix: string }
  | { kind: "lang" | "type"; matches(value: string): boolean }
  /** Both bounds are included. */
  | { kind: "time" | "inlinks"; min: number; max: number }
  | { kind: "page" | "linksto" | "linkedfrom"; url: string };

export const NOTHING: QueryNode = { kind: "or", of: [] };

/** The query's leaves; with `wanted`, only those that a page gains by matching. */
export function leavesOf(query: QueryNode, wanted = false): QueryNode[] {
  if ("of" in query) return query.of.flatMap((each) => leavesOf(each, wanted));
  if (query.kind === "not") return wanted ? [] : leavesOf(query.query);
  return [query];
}
