import { setImmediate as yieldToOthers } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { getOrMake } from "../../runtime/collections.js";
import { usageError } from "../../runtime/errors.js";
import { cdxTimestamp } from "../../runtime/time.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import { compareCaptures, exactTimes, secondOf } from "./exact-times.js";
import { type CdxLine, type CdxRow, lineOf } from "./lines.js";
import type { CdxQuery } from "./query.js";
import type { ResumePoint } from "./resume-key.js";
import { type IndexRow, type KeyRange, MAX_KEY_LENGTH, type UrlIndex } from "./url-index.js";

/** Clients take a block to be this many lines when they estimate a result's size. */
const BLOCK_LINES = 3000;
const MAX_CLOSEST = 100_000;
const SLICE_MS = 10;

interface Paging {
  lines: number;
  /** The last row of each full page. */
  ends: IndexRow[];
}

/** Whether the rows' keys agree up to the second. Such rows lie together in the index. */
function inOneSecond(a: IndexRow, b: IndexRow): boolean {
  return (
    secondOf(a.fetchedAt) === secondOf(b.fetchedAt) &&
    a.urlkey.slice(0, MAX_KEY_LENGTH) === b.urlkey.slice(0, MAX_KEY_LENGTH)
  );
}

/** The order within a second. The index breaks ties by location, which a compaction would change under a resume key. */
function compareInSecond(a: IndexRow, b: IndexRow): number {
  return a.fetchedAt - b.fetchedAt || Number(a.url > b.url) - Number(a.url < b.url) || compareCaptures(a, b);
}

/** The rows of one second in reading order and with their exact times, without those up to and including `after`. */
function settle(rows: CdxRow[], reverse: boolean, after: IndexRow | undefined): CdxRow[] {
  if (rows.length > 1 || rows[0].isOnlyHistory) {
    const byUrl = new Map<string, CdxRow[]>();
    for (const row of rows) getOrMake(byUrl, row.url, () => []).push(row);
    for (const captures of byUrl.values())
      for (const [index, time] of exactTimes(captures).entries()) captures[index].exactTime = time;
  }
  const compare = (a: IndexRow, b: IndexRow): number =>
    reverse ? compareInSecond(b, a) : compareInSecond(a, b);
  const left = after && inOneSecond(after, rows[0]) ? rows.filter((row) => compare(row, after) > 0) : rows;
  return left.sort(compare);
}

/** The ranges in reading order, from the second of `after` on. */
function rangesFrom({ match, reverse }: CdxQuery, after: IndexRow | undefined): KeyRange[] {
  const ranges = reverse ? match.ranges.toReversed() : match.ranges;
  if (after === undefined) return ranges;
  const second = `${after.urlkey.slice(0, MAX_KEY_LENGTH)} ${cdxTimestamp(after.fetchedAt)}`;
  const bound = Buffer.from(reverse ? `${second}\x7f` : second);
  return ranges
    .map(({ start, end }) =>
      reverse
        ? { start, end: bound.compare(end) < 0 ? bound : end }
        : { start: bound.compare(start) > 0 ? bound : start, end },
    )
    .filter(({ start, end }) => start.compare(end) < 0);
}

/** Says of each row, in reading order, whether the query keeps it. */
function selector(query: CdxQuery, after: IndexRow | undefined): (row: IndexRow) => boolean {
  const { match, from, to, filters, collapse } = query;
  let previous: CdxLine | undefined = after && lineOf(after);
  return (row) => {
    if (row.fetchedAt < from || row.fetchedAt > to || !match.test(row)) return false;
    if (filters.length + collapse.length === 0) return true;
    const line = lineOf(row);
    if (!filters.every((filter) => filter(line))) return false;
    if (collapse.some((part) => previous !== undefined && part(line) === part(previous))) return false;
    previous = line;
    return true;
  };
}

/** The `count` rows nearest in time, nearest first. */
async function nearest(rows: AsyncIterable<CdxRow>, query: CdxQuery, count: number): Promise<CdxRow[]> {
  const { closest = 0, closestUnitMs: unit } = query;
  const distance = ({ fetchedAt }: CdxRow): number =>
    Math.abs(Math.floor(fetchedAt / unit) - Math.floor(closest / unit));
  const best = (all: CdxRow[]): CdxRow[] => all.sort((a, b) => distance(a) - distance(b)).slice(0, count);
  let kept: CdxRow[] = [];
  for await (const row of rows) if (kept.push(row) > 2 * count + BLOCK_LINES) kept = best(kept);
  return best(kept);
}

/**
 * Answers CDX queries. Pages, offsets and limits count the lines that are left after filtering and collapsing,
 * so only the last page is short and none is empty.
 */
export class CdxSearch {
  readonly #pagings = new LRUCache<string, Paging>({ max: 64 });

  constructor(readonly index: UrlIndex) {}

  async countPages(
    snapshot: Snapshot,
    query: CdxQuery,
    signal?: AbortSignal,
  ): Promise<{ pages: number; pageSize: number; blocks: number }> {
    const blocks = Math.ceil((await this.#paging(snapshot, query, signal)).lines / BLOCK_LINES);
    return { pages: Math.ceil(blocks / query.pageSize), pageSize: query.pageSize, blocks };
  }

  /**
   * The rows that the query asks for, and then, with `showResumeKey`, where to resume if the limit left any out.
   * Throws `invalid_page` for a page past the end.
   */
  async *rows(
    snapshot: Snapshot,
    query: CdxQuery,
    signal?: AbortSignal,
  ): AsyncGenerator<CdxRow | ResumePoint> {
    const { page = 0, limit, resume } = query;
    const pageLines = query.pageSize * BLOCK_LINES;
    const paging = page > 0 || query.fromEnd ? await this.#paging(snapshot, query, signal) : undefined;
    const pages = Math.ceil((paging?.lines ?? 0) / pageLines);
    if (page > 0 && page >= pages)
      throw usageError("invalid_page", `page ${page} is past the end; there are ${pages}, counted from 0`);

    // These count lines from the start of the whole answer.
    const pageStart = page * pageLines;
    const end = Math.min(
      query.page === undefined ? Infinity : pageStart + pageLines,
      paging?.lines ?? Infinity,
    );
    const start = resume?.count ?? Math.max(pageStart + query.offset, query.fromEnd ? end - limit : 0);
    const stop = Math.min(end, start + limit);
    if (start >= stop) return;

    const isSorted = query.closest !== undefined;
    const matches = this.#matches(
      snapshot,
      query,
      isSorted ? undefined : (resume?.row ?? paging?.ends[page - 1]),
      signal,
    );
    let count = isSorted ? 0 : (resume?.count ?? pageStart);
    let last: CdxRow | undefined;
    for await (const row of isSorted
      ? await nearest(matches, query, Math.min(MAX_CLOSEST, stop + 1))
      : matches) {
      if (count === stop) {
        yield { row: last as CdxRow, count };
        return;
      }
      last = row;
      if (count++ >= start) yield row;
      if (count === end || (count === stop && !query.showResumeKey)) return;
    }
  }

  async *#matches(
    snapshot: Snapshot,
    query: CdxQuery,
    after?: IndexRow,
    signal?: AbortSignal,
  ): AsyncGenerator<CdxRow, void> {
    const keeps = selector(query, after);
    let sliceEnd = performance.now() + SLICE_MS;
    for (const range of rangesFrom(query, after)) {
      let second: IndexRow[] = [];
      for await (const row of this.index.scan(snapshot, range, query.reverse)) {
        if (performance.now() > sliceEnd) {
          await yieldToOthers();
          signal?.throwIfAborted();
          sliceEnd = performance.now() + SLICE_MS;
        }
        if (second.length > 0 && !inOneSecond(row, second[0])) {
          for (const each of settle(second, query.reverse, after)) if (keeps(each)) yield each;
          second = [];
        }
        second.push(row);
      }
      if (second.length > 0) yield* settle(second, query.reverse, after).filter(keeps);
    }
  }

  async #paging(snapshot: Snapshot, query: CdxQuery, signal?: AbortSignal): Promise<Paging> {
    const key = `${snapshot.number} ${(await snapshot.takedowns()).size} ${snapshot.segmentNumbers} ${query.identity}`;
    const known = this.#pagings.get(key);
    if (known !== undefined) return known;
    const paging: Paging = { lines: 0, ends: [] };
    for await (const row of this.#matches(snapshot, query, undefined, signal)) {
      if (++paging.lines % (query.pageSize * BLOCK_LINES) === 0) paging.ends.push(row);
      if (query.closest !== undefined && paging.lines === MAX_CLOSEST) break;
    }
    this.#pagings.set(key, paging);
    return paging;
  }
}
