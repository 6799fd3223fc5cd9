// Finds a URL's captures for replay. "Memento" is RFC 7089's word for a past state of a resource.
import { isTransient } from "../../page/capture.js";
import { redirectTarget } from "../../page/redirect.js";
import { urlVariants } from "../../page/url.js";
import type { Snapshot, StoredCapture } from "../../storage/read/snapshot.js";
import { urlMatch } from "./match.js";
import type { UrlIndex } from "./url-index.js";

const MAX_SPELLINGS = 16;

/** Other URLs that may mean the same page: another scheme or trailing slash, and then any with the same SURT. */
async function* otherSpellings(index: UrlIndex, snapshot: Snapshot, url: string): AsyncGenerator<string> {
  const seen = new Set([url, ...urlVariants(url)]);
  yield* urlVariants(url);
  const { ranges, test } = urlMatch(url, "exact");
  for await (const row of index.scan(snapshot, ranges[0], true)) {
    if (seen.has(row.url) || !test(row)) continue;
    if (seen.add(row.url).size > MAX_SPELLINGS) return;
    yield row.url;
  }
}

/** The captures of a URL, oldest first; if it has none, those of its nearest other spelling. */
export async function findMementos(
  index: UrlIndex,
  snapshot: Snapshot,
  url: string,
): Promise<StoredCapture[]> {
  const own = await snapshot.history(url);
  if (own.length > 0 || (await snapshot.takedowns()).has(url)) return own;
  for await (const other of otherSpellings(index, snapshot, url)) {
    // A capture that redirects to the missing URL would send the client round in a circle.
    const captures = (await snapshot.history(other)).filter(({ record }) => redirectTarget(record) !== url);
    if (captures.length > 0) return captures;
  }
  return [];
}

/**
 * The capture nearest to `time`, to the second. A transient failure, such as a 503, is chosen only if it
 * alone has exactly that second, or if the URL has no other capture.
 */
export function closestMemento(captures: readonly StoredCapture[], time: number): StoredCapture {
  const distance = ({ record }: StoredCapture): number =>
    Math.abs(Math.floor(record.fetchedAt / 1000) - Math.floor(time / 1000));
  const named = captures.filter((each) => distance(each) === 0);
  const pool = named.length > 0 ? named : captures;
  const sound = pool.filter(({ record }) => !isTransient(record));
  // Between two seconds the earlier wins, and within one second the later.
  const isBetter = (next: StoredCapture, best: StoredCapture): boolean =>
    distance(next) < distance(best) ||
    Math.floor(next.record.fetchedAt / 1000) === Math.floor(best.record.fetchedAt / 1000);
  return (sound.length > 0 ? sound : pool).reduce((best, next) => (isBetter(next, best) ? next : best));
}
