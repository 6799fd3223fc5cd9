import { type CaptureRecord, isSuccess } from "./capture.js";
import { siteMatcher } from "./site-pattern.js";
import { siteOf } from "./url.js";

export type Order = "stored" | "url" | "time" | "pagerank";

/** Which captures of a snapshot a feed holds, already validated. Empty means every page. */
export interface Filter {
  /** Patterns for `siteMatcher`. */
  sites?: readonly string[];
  /** The start of a normalised URL. */
  prefix?: string;
  /** MIME essences; "image/*" matches a family. */
  types?: readonly string[];
  /** "2xx" by default. */
  status?: "2xx" | "all" | number;
  /** Bounds on the capture time, both included, in milliseconds. */
  from?: number;
  to?: number;
  /** Only captures that a later snapshot than this one added. */
  since?: number;
  /** Earlier captures and revisits too. */
  allCaptures?: boolean;
  /** The share of URLs to keep, chosen by id and so the same on every run. */
  sample?: number;
  /** One of `count` disjoint parts, chosen by id. */
  partition?: { index: number; count: number };
  limit?: number;
  order?: Order;
}

export type RecordTest = (record: CaptureRecord) => boolean;

export function typeMatcher(types: readonly string[]): (type: string) => boolean {
  return (type) =>
    types.some((each) => (each.endsWith("/*") ? type.startsWith(each.slice(0, -1)) : each === type));
}

/** The part of a filter that a record alone decides: all but `since`, `allCaptures`, `limit` and `order`. */
export function recordTest(filter: Filter): RecordTest {
  const { sites, prefix, types, status = "2xx", from, to, sample, partition } = filter;
  const tests: RecordTest[] = [];
  if (status === "2xx") tests.push((record) => isSuccess(record.status));
  else if (status !== "all") tests.push((record) => record.status === status);
  if (sites !== undefined && sites.length > 0) {
    const matches = siteMatcher(sites);
    tests.push(({ url }) => matches(siteOf(url)));
  }
  if (types !== undefined && types.length > 0) {
    const matches = typeMatcher(types);
    tests.push(({ type }) => matches(type));
  }
  if (prefix !== undefined) tests.push(({ url }) => url.startsWith(prefix));
  if (from !== undefined) tests.push(({ fetchedAt }) => fetchedAt >= from);
  if (to !== undefined) tests.push(({ fetchedAt }) => fetchedAt <= to);
  // Sampling and partitioning read different bits of the id, so that each part of a sample is even.
  if (sample !== undefined) tests.push(({ id }) => Number.parseInt(id.slice(4, 10), 16) < sample * 2 ** 24);
  if (partition !== undefined) {
    tests.push(({ id }) => Number.parseInt(id.slice(10), 16) % partition.count === partition.index);
  }
  return (record) => tests.every((test) => test(record));
}
