// What the index is asked and what it answers, the same in this process and through a server.
import { usageError } from "../runtime/errors.js";

export const MAX_HITS = 1000;
export const MAX_OFFSET = 100_000;
export const MAX_LINKS = 100_000;
const MAX_QUERY_LENGTH = 10_000;

/** "all" reads the query language; "any" reads plain text and matches any of its words. */
export type Match = "all" | "any";

export interface Answer {
  snapshot: number;
  /** Less than `snapshot` while the index lags: pages that came after this one are missing from the answer. */
  indexedSnapshot: number;
}

export interface Paging {
  limit?: number;
  offset?: number;
}

export interface SearchOptions extends Paging {
  match?: Match;
  /** False leaves snippets empty, and so reads no page. */
  snippets?: boolean;
}

export interface RankedPage {
  url: string;
  title: string;
  score: number;
  pagerank: number;
}

export interface Snippet {
  /** Plain text. */
  snippet: string;
  /** The `[start, end]` of each match, for `snippet.slice`. */
  highlights: [number, number][];
}

export interface SearchAnswer extends Answer {
  total: number;
  totalIsLowerBound: boolean;
  hits: (RankedPage & Snippet)[];
}

export interface LinksOptions extends Paging {
  direction?: "out" | "in";
}

export interface Neighbour {
  url: string;
  anchor: string;
}

export interface LinksAnswer extends Answer {
  /** Where the URL that was asked for leads. */
  url: string;
  total: number;
  links: Neighbour[];
}

export type SimilarOptions = Pick<Paging, "limit">;

export interface SimilarAnswer extends Answer {
  url: string;
  hits: RankedPage[];
}

export function requireCount(name: string, value: number, max: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw usageError("invalid_request", `${name} must be a whole number from 0 to ${max}, not ${value}`);
}

export function requireQueryText(text: string): string {
  if (typeof text !== "string" || text.trim() === "") {
    throw usageError("invalid_query", "the query is empty; give a word to search for");
  }
  if (text.length <= MAX_QUERY_LENGTH) return text;
  throw usageError("query_too_large", `the query is longer than ${MAX_QUERY_LENGTH} characters; shorten it`);
}
