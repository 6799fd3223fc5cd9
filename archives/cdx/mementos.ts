// Finds a URL's captures for replay, and writes their addresses. "Memento" is RFC 7089's word for a past state of a resource.
import { formatDigest, isTransient } from "../../page/capture.js";
import { isTruncatedPage, mayBeCurrent } from "../../page/current.js";
import { redirectTarget } from "../../page/redirect.js";
import { urlVariants } from "../../page/url.js";
import { cdxTimestamp } from "../../runtime/time.js";
import type { Snapshot, StoredCapture } from "../../storage/read/snapshot.js";
import { exactTimes, timestamp17 } from "./exact-times.js";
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
 * The capture nearest to `time`, in whole units of `unitMs`. A transient failure, such as a 503, is chosen only if it
 * alone has exactly that time, or if the URL has no other capture. One that is no state of the page, such as the
 * answer to a POST, is never chosen.
 */
export function closestMemento(
  captures: readonly StoredCapture[],
  time: number,
  unitMs: number,
): StoredCapture | undefined {
  const timeOf = ({ record }: StoredCapture): number => Math.floor(record.fetchedAt / unitMs);
  const distance = (capture: StoredCapture): number => Math.abs(timeOf(capture) - Math.floor(time / unitMs));
  const states = captures.filter(({ record }) => mayBeCurrent(record));
  const named = states.filter((each) => distance(each) === 0);
  const pool = named.length > 0 ? named : states;
  const sound = pool.filter(({ record }) => !isTransient(record));
  // Between two times the earlier wins. Within one unit the later does, unless it is a part and the other whole.
  const isBetter = (next: StoredCapture, best: StoredCapture): boolean =>
    timeOf(next) === timeOf(best)
      ? isTruncatedPage(best.record) || !isTruncatedPage(next.record)
      : distance(next) < distance(best);
  const [first, ...rest] = sound.length > 0 ? sound : pool;
  return rest.reduce((best, next) => (isBetter(next, best) ? next : best), first);
}

export interface MementoKey {
  url: string;
  fetchedAt: number;
  /** See `exactTimes`. */
  exactTime?: number;
}

/** `captures` are those of one URL. */
export function mementoKeys(captures: readonly StoredCapture[]): MementoKey[] {
  const times = exactTimes(
    captures.map(({ record }) => ({
      fetchedAt: record.fetchedAt,
      status: record.status,
      digest: formatDigest(record.digest),
      isOnlyHistory: !mayBeCurrent(record),
    })),
  );
  return captures.map(({ record: { url, fetchedAt } }, index) => ({
    url,
    fetchedAt,
    exactTime: times[index],
  }));
}

export function httpDate(ms: number): string {
  return new Date(ms).toUTCString();
}

/** The addresses of Memento resources on one server, and the link lists that name them. A normalised URL has no "<" or ">". */
export class MementoLinks {
  constructor(
    readonly base: string,
    readonly snapshot: string | undefined,
  ) {}

  memento({ url, fetchedAt, exactTime }: MementoKey): string {
    return this.#address(
      `${exactTime === undefined ? cdxTimestamp(fetchedAt) : timestamp17(exactTime)}id_/`,
      url,
    );
  }

  /** The `Link` header of a TimeGate or a memento. */
  header(url: string, capture: MementoKey): string {
    const timeMap = `<${this.#address("timemap/link/", url)}>; rel="timemap"; type="application/link-format"`;
    return [...this.#originalAndTimeGate(url), timeMap, this.mementoLink(capture)].join(", ");
  }

  /** `captures` are oldest first. */
  timeMap(url: string, captures: readonly MementoKey[]): string {
    const last = captures.length - 1;
    const span = `from="${httpDate(captures[0].fetchedAt)}"; until="${httpDate(captures[last].fetchedAt)}"`;
    const self = `<${this.#address("timemap/link/", url)}>; rel="self"; type="application/link-format"; ${span}`;
    const mementos = captures.map((capture, index) =>
      this.mementoLink(capture, `${index === 0 ? "first " : ""}${index === last ? "last " : ""}memento`),
    );
    return `${[self, ...this.#originalAndTimeGate(url), ...mementos].join(",\n")}\n`;
  }

  #originalAndTimeGate(url: string): string[] {
    return [`<${url}>; rel="original"`, `<${this.#address("", url)}>; rel="timegate"`];
  }

  mementoLink(capture: MementoKey, relation = "memento"): string {
    return `<${this.memento(capture)}>; rel="${relation}"; datetime="${httpDate(capture.fetchedAt)}"`;
  }

  #address(kind: string, url: string): string {
    const snapshot =
      this.snapshot === undefined ? "" : `${url.includes("?") ? "&" : "?"}snapshot=${this.snapshot}`;
    return `${this.base}/web/${kind}${url}${snapshot}`;
  }
}
