// The URLs under a prefix, as a file manager would show them.
import type { Snapshot } from "../../storage/read/snapshot.js";
import { CURRENT } from "../../storage/state/marks.js";
import { urlMatch } from "./match.js";
import type { IndexRow, UrlIndex } from "./url-index.js";

export const MAX_ENTRIES = 100;
const MAX_LISTED_ROWS = 100_000;

export interface PrefixListing {
  /** A folder that reaches past `next` comes again in the next listing, with the rest of its count. */
  folders: { prefix: string; urls: number }[];
  /** The current captures of the URLs that are in no folder. */
  rows: IndexRow[];
  /** The `start` of the next listing, unless this is the last. */
  next?: Buffer;
}

/** The URL up to the first slash of its path after the prefix, if it has one. */
function folderOf(url: string, prefix: string): string | undefined {
  const slash = url.split("?", 1)[0].indexOf("/", prefix.length);
  return slash < 0 ? undefined : url.slice(0, slash + 1);
}

async function* rowsNear(
  index: UrlIndex,
  snapshot: Snapshot,
  prefix: string,
  start: Buffer,
): AsyncGenerator<IndexRow> {
  // Keys undo escapes and sort a query's arguments, so only what comes before those narrows the search.
  for (const range of urlMatch(prefix.replace(/[?%].*/, ""), "prefix").ranges) {
    if (start.compare(range.end) >= 0) continue;
    const rest = start.compare(range.start) > 0 ? { ...range, start } : range;
    yield* index.scan(snapshot, rest, false, CURRENT);
  }
}

/** Lists what starts with a normalised URL, in the index's order. */
export async function listPrefix(
  index: UrlIndex,
  snapshot: Snapshot,
  prefix: string,
  start: Buffer,
  maxRows = MAX_LISTED_ROWS,
): Promise<PrefixListing> {
  const folders = new Map<string, number>();
  const rows: IndexRow[] = [];
  const listing = (next?: Buffer): PrefixListing => ({
    folders: Array.from(folders, ([folder, urls]) => ({ prefix: folder, urls })),
    rows,
    next,
  });
  let seen = 0;
  for await (const row of rowsNear(index, snapshot, prefix, start)) {
    if (++seen > maxRows) return listing(row.key);
    if (!row.url.startsWith(prefix)) continue;
    const folder = folderOf(row.url, prefix);
    const isNew = folder === undefined || !folders.has(folder);
    if (isNew && folders.size + rows.length === MAX_ENTRIES) return listing(row.key);
    if (folder === undefined) rows.push(row);
    else folders.set(folder, (folders.get(folder) ?? 0) + 1);
  }
  return listing();
}
