// One snapshot's part of a stream, read through the feeder.
import { type CaptureRecord, createCapture, NO_BODY } from "../../page/capture.js";
import { type Filter, type RecordTest, recordTest } from "../../page/filter.js";
import { feed, removedSince } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { PagesEvent, RemovedEvent } from "../protocol/channel.js";
import type { Place } from "../protocol/cursor.js";
import { digestTerm } from "../protocol/digest.js";
import type { StreamRequest } from "../protocol/request.js";
import type { Selection } from "../protocol/selection.js";

const REMOVALS_PER_EVENT = 100;

/** What the text index adds to a scan. */
export interface Indexed {
  matches?: RecordTest;
  rank?: (record: CaptureRecord) => number;
}

/** The feeder takes only a whole URL as a prefix. One without a scheme becomes a site and a further test. */
function planOf({ query, since, limit, ...filter }: Selection): { filter: Filter; urlTest?: RecordTest } {
  const { prefix } = filter;
  if (prefix === undefined || /^https?:\/\//.test(prefix)) return { filter };
  return {
    filter: { ...filter, prefix: undefined, sites: filter.sites ?? [prefix.slice(0, prefix.indexOf("/"))] },
    urlTest: ({ url }) => url.startsWith(prefix, url.indexOf("//") + 2),
  };
}

/** A removal has no capture, so only the filters that a URL decides apply to it. */
function removalTest(selection: Selection): (url: string) => boolean {
  const { filter, urlTest } = planOf(selection);
  const { sites, prefix, sample, partition } = filter;
  const test = recordTest({ sites, prefix, sample, partition });
  return (url) => {
    const record = createCapture({ url, fetchedAt: 0, status: 200, headers: [], body: NO_BODY });
    return test(record) && (urlTest?.(record) ?? true);
  };
}

/** Moves `place` past each event before yielding it. */
export async function* scanRemovals(
  snapshot: Snapshot,
  selection: Selection,
  place: Place,
): AsyncGenerator<RemovedEvent> {
  if (place.since === undefined || place.position !== 0 || place.until !== undefined) return;
  const wanted = removalTest(selection);
  let seen = 0;
  let urls: string[] = [];
  for await (const url of removedSince(snapshot, place.since)) {
    if (!wanted(url) || ++seen <= place.removals) continue;
    urls.push(url);
    if (urls.length < REMOVALS_PER_EVENT) continue;
    place.removals = seen;
    yield { type: "removed", urls };
    urls = [];
  }
  place.removals += urls.length;
  if (urls.length > 0) yield { type: "removed", urls };
}

/** Moves `place` past each event before yielding it, and to the end unless the limit cuts the scan short. */
export async function* scanPages(
  snapshot: Snapshot,
  { selection, bodies, pagerank }: StreamRequest,
  place: Place,
  { matches, rank }: Indexed,
  signal: AbortSignal | undefined,
): AsyncGenerator<PagesEvent> {
  const { limit = Number.POSITIVE_INFINITY } = selection;
  const { position: start, since, until = Number.POSITIVE_INFINITY } = place;
  if (start === "end" || start >= until || place.count >= limit) return;
  const { filter, urlTest } = planOf(selection);
  const select: RecordTest | undefined =
    matches && urlTest ? (record) => urlTest(record) && matches(record) : (matches ?? urlTest);
  const left = selection.limit === undefined ? undefined : limit - place.count;
  for await (const batch of feed(
    snapshot,
    { ...filter, since, limit: left },
    { start, bodies, select, rank, signal },
  )) {
    const { block } = batch;
    const positions = batch.positions.filter((position) => position <= until);
    const indexes = batch.indexes.slice(0, positions.length);
    if (indexes.length === 0) return;
    for (const index of indexes) place.sum += digestTerm(block.records[index]);
    place.count += indexes.length;
    place.position = positions[positions.length - 1];
    const ranks = pagerank && rank ? indexes.map((index) => rank(block.records[index])) : undefined;
    yield { type: "pages", block, indexes, positions, ranks };
    if (place.position === until) return;
  }
  if (place.count < limit) place.position = "end";
}
