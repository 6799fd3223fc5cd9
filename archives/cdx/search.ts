import { setImmediate as yieldToOthers } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { usageError } from "../../runtime/errors.js";
import { cdxTimestamp } from "../../runtime/time.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { CdxLine } from "./lines.js";
import type { CdxQuery } from "./query.js";
import type { IndexRow, KeyRange, UrlIndex } from "./url-index.js";

/** Clients take a block to be this many lines when they estimate a result's size. */
const BLOCK_LINES = 3000;
const MAX_CLOSEST = 100_000;
const SLICE_MS = 10;

interface Paging {
  lines: number;
  /** The key of each page's first row. */
  starts: Buffer[];
}

/**
 * The repository has no WARC files to point into, so `length`, `offset` and `filename` give the body's size
 * and the record's location.
 */
export function lineOf({ urlkey, url, fetchedAt, type, status, digest, size, location }: IndexRow): CdxLine {
  return {
    urlkey,
    timestamp: cdxTimestamp(fetchedAt),
    url,
    mime: type || "unk",
    status: String(status),
    digest,
    length: String(size),
    offset: String(location.ordinal),
    filename: `segment-${location.segment}`,
  };
}

/** The ranges in reading order, from the row with the key `first` on. */
function rangesFrom({ match, reverse }: CdxQuery, first: Buffer | undefined): KeyRange[] {
  const ranges = reverse ? match.ranges.toReversed() : match.ranges;
  if (first === undefined) return ranges;
  const at = ranges.findIndex(({ start, end }) => start.compare(first) <= 0 && first.compare(end) < 0);
  return ranges.slice(at).with(0, { ...ranges[at], [reverse ? "end" : "start"]: first });
}

/** Answers CDX queries. Pages count the lines that pass the filters, so only the last page is short and none is empty. */
export class CdxSearch {
  readonly #pagings = new LRUCache<string, Paging>({ max: 64 });

  constructor(readonly index: UrlIndex) {}

  async countPages(
    snapshot: Snapshot,
    query: CdxQuery,
    signal?: AbortSignal,
  ): Promise<{ pages: number; pageSize: number; blocks: number }> {
    const { lines } = await this.#paging(snapshot, query, signal);
    const blocks = Math.ceil(
      (query.closest === undefined ? lines : Math.min(lines, MAX_CLOSEST)) / BLOCK_LINES,
    );
    return { pages: Math.ceil(blocks / query.pageSize), pageSize: query.pageSize, blocks };
  }

  /** The rows of the page that the query names, or of all pages. Throws `invalid_page` for a page past the end. */
  async *rows(snapshot: Snapshot, query: CdxQuery, signal?: AbortSignal): AsyncGenerator<IndexRow> {
    const { page = 0, closest } = query;
    const pageLines = query.pageSize * BLOCK_LINES;
    let left = Math.min(query.limit, query.page === undefined ? Infinity : pageLines);
    const { pages } = page === 0 ? { pages: 1 } : await this.countPages(snapshot, query, signal);
    if (page >= pages)
      throw usageError("invalid_page", `page ${page} is past the end; there are ${pages}, counted from 0`);
    if (closest !== undefined) {
      const count = Math.min(MAX_CLOSEST, page * pageLines + left);
      return yield* (await nearest(this.#matches(snapshot, query, undefined, signal), closest, count)).slice(
        page * pageLines,
      );
    }
    const first = page === 0 ? undefined : (await this.#paging(snapshot, query, signal)).starts[page];
    for await (const row of this.#matches(snapshot, query, first, signal)) {
      yield row;
      if (--left === 0) return;
    }
  }

  async *#matches(
    snapshot: Snapshot,
    query: CdxQuery,
    first?: Buffer,
    signal?: AbortSignal,
  ): AsyncGenerator<IndexRow> {
    const { match, from, to, filters } = query;
    const passes = (line: CdxLine): boolean => filters.every((filter) => filter(line));
    let sliceEnd = performance.now() + SLICE_MS;
    for (const range of rangesFrom(query, first)) {
      for await (const row of this.index.scan(snapshot, range, query.reverse)) {
        if (performance.now() > sliceEnd) {
          await yieldToOthers();
          signal?.throwIfAborted();
          sliceEnd = performance.now() + SLICE_MS;
        }
        if (row.fetchedAt < from || row.fetchedAt > to || !match.test(row)) continue;
        if (filters.length === 0 || passes(lineOf(row))) yield row;
      }
    }
  }

  async #paging(snapshot: Snapshot, query: CdxQuery, signal?: AbortSignal): Promise<Paging> {
    const key = `${snapshot.number} ${(await snapshot.takedowns()).size} ${snapshot.segmentNumbers} ${query.identity}`;
    const known = this.#pagings.get(key);
    if (known !== undefined) return known;
    const paging: Paging = { lines: 0, starts: [] };
    for await (const row of this.#matches(snapshot, query, undefined, signal)) {
      if (paging.lines++ % (query.pageSize * BLOCK_LINES) === 0) paging.starts.push(row.key);
    }
    this.#pagings.set(key, paging);
    return paging;
  }
}

/** The `count` rows nearest in time, nearest first. */
async function nearest(rows: AsyncIterable<IndexRow>, time: number, count: number): Promise<IndexRow[]> {
  const distance = ({ fetchedAt }: IndexRow): number =>
    Math.abs(Math.floor(fetchedAt / 1000) - Math.floor(time / 1000));
  const best = (all: IndexRow[]): IndexRow[] => all.sort((a, b) => distance(a) - distance(b)).slice(0, count);
  let kept: IndexRow[] = [];
  for await (const row of rows) if (kept.push(row) > 2 * count + BLOCK_LINES) kept = best(kept);
  return best(kept);
}
