// The source of every stream: reads snapshots through storage's feeder, and turns their blocks into stream events.

import { setImmediate as nextTurn } from "node:timers/promises";
import { type CaptureRecord, createCapture, NO_BODY } from "../../page/capture.js";
import { type Filter, type RecordTest, recordTest } from "../../page/filter.js";
import { errorCode } from "../../runtime/errors.js";
import { pause } from "../../runtime/retry.js";
import { LinkedAbort } from "../../runtime/signals.js";
import { removedSince } from "../../storage/read/changes.js";
import { feed } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import {
  type Channel,
  closedError,
  type PagesEvent,
  type RemovedEvent,
  type StreamEvent,
} from "../protocol/channel.js";
import { type CursorState, digestTerm, formatCursor, summaryOf } from "../protocol/cursor.js";
import type { StreamRequest, StreamSelection } from "../protocol/request.js";
import { checkCursor, expiredError, initialState, nextSnapshotState } from "./cursor-checks.js";
import { withSnapshot } from "./lookup.js";
import type { ReleaseSnapshot, SnapshotPins } from "./snapshot-pins.js";

const REMOVALS_PER_EVENT = 100;

/** What a stream needs from the index: the test for its query, and each page's PageRank. */
export interface IndexLookups {
  matches?: RecordTest;
  rank?: (record: CaptureRecord) => number;
}

/** The feeder takes only a whole URL as a prefix. One without a scheme becomes a site and a further test. */
function feederFilter({ query, since, limit, ...filter }: StreamSelection): {
  filter: Filter;
  urlTest?: RecordTest;
} {
  const { prefix } = filter;
  if (prefix === undefined || /^https?:\/\//.test(prefix)) return { filter };
  return {
    filter: { ...filter, prefix: undefined, sites: filter.sites ?? [prefix.slice(0, prefix.indexOf("/"))] },
    urlTest: ({ url }) => url.startsWith(prefix, url.indexOf("//") + 2),
  };
}

/** A removal has no capture, so only the filters that a URL decides apply to it. */
function removalTest(selection: StreamSelection): (url: string) => boolean {
  const { filter, urlTest } = feederFilter(selection);
  const { sites, prefix, sample, partition } = filter;
  const test = recordTest({ sites, prefix, sample, partition });
  return (url) => {
    const record = createCapture({ url, fetchedAt: 0, status: 200, headers: [], body: NO_BODY });
    return test(record) && (urlTest?.(record) ?? true);
  };
}

/** Moves `state` past each event before yielding it. */
async function* scanRemovals(
  snapshot: Snapshot,
  selection: StreamSelection,
  state: CursorState,
): AsyncGenerator<RemovedEvent> {
  if (state.since === undefined || state.position !== 0 || state.until !== undefined) return;
  const wanted = removalTest(selection);
  let seen = 0;
  let urls: string[] = [];
  for await (const url of removedSince(snapshot, state.since)) {
    if (!wanted(url) || ++seen <= state.removals) continue;
    urls.push(url);
    if (urls.length < REMOVALS_PER_EVENT) continue;
    state.removals = seen;
    yield { type: "removed", urls };
    urls = [];
  }
  state.removals += urls.length;
  if (urls.length > 0) yield { type: "removed", urls };
}

/** Moves `state` past each event before yielding it, and to the end unless the limit cuts the scan short. */
async function* scanPages(
  snapshot: Snapshot,
  { selection, bodies, pagerank }: StreamRequest,
  state: CursorState,
  { matches, rank }: IndexLookups,
  signal: AbortSignal | undefined,
): AsyncGenerator<PagesEvent> {
  const { limit = Number.POSITIVE_INFINITY } = selection;
  const { position: start, since, until = Number.POSITIVE_INFINITY } = state;
  if (start === "end" || start >= until || state.count >= limit) return;
  const { filter, urlTest } = feederFilter(selection);
  const select: RecordTest | undefined =
    matches && urlTest ? (record) => urlTest(record) && matches(record) : (matches ?? urlTest);
  const left = selection.limit === undefined ? undefined : limit - state.count;
  for await (const batch of feed(
    snapshot,
    { ...filter, since, limit: left },
    { start, bodies, select, rank, signal },
  )) {
    const { block } = batch;
    const positions = batch.positions.filter((position) => position <= until);
    const indexes = batch.indexes.slice(0, positions.length);
    if (indexes.length === 0) return;
    for (const index of indexes) state.sum += digestTerm(block.records[index]);
    state.count += indexes.length;
    state.position = positions[positions.length - 1];
    const ranks = pagerank && rank ? indexes.map((index) => rank(block.records[index])) : undefined;
    yield { type: "pages", block, indexes, positions, ranks };
    if (state.position === until) return;
  }
  if (state.count < limit) state.position = "end";
}

const FOLLOW_POLL_MS = 200;

/** What the streams of one repository share. */
export interface StreamSource {
  readonly store: Store;
  readonly pins: SnapshotPins;
  /** The open channels. */
  readonly channels: Set<LocalChannel>;
  indexLookups(snapshot: Snapshot, request: StreamRequest): Promise<IndexLookups>;
}

/** A stream's events, straight from the store. The server sends the same events over its sockets. */
export class LocalChannel implements Channel {
  readonly #abort: LinkedAbort;
  readonly #events = this.#run();
  #takedowns: number | undefined;
  #stale = false;
  #release: ReleaseSnapshot | undefined;

  constructor(
    private readonly source: StreamSource,
    private readonly request: StreamRequest,
    signal: AbortSignal,
  ) {
    this.#abort = new LinkedAbort(signal);
    source.channels.add(this);
  }

  async next(): Promise<StreamEvent> {
    this.#abort.signal.throwIfAborted();
    const { done, value } = await this.#events.next();
    if (done) throw closedError();
    return value;
  }

  async isStale(): Promise<boolean> {
    // Reads from the cache never wait, so this is also where timers and other requests get their turn.
    await nextTurn();
    this.#abort.signal.throwIfAborted();
    return this.predates((await this.source.store.takedowns()).size);
  }

  /** Whether there are more takedowns now than when this channel began, which makes it stale. */
  predates(takedowns: number): boolean {
    this.#stale ||= takedowns > (this.#takedowns ?? takedowns);
    return this.#stale;
  }

  /** `interrupted` says that the reader may reconnect, so its snapshot is kept a little longer. */
  async close(interrupted = false): Promise<void> {
    this.#abort.abort(closedError());
    this.#abort.detach();
    await this.#events.return();
    const release = this.#release;
    this.#release = undefined;
    await release?.(interrupted || this.#stale);
    this.source.channels.delete(this);
  }

  async *#run(): AsyncGenerator<StreamEvent, void> {
    const { follow, selection } = this.request;
    this.#takedowns = (await this.source.store.takedowns()).size;
    let state = await this.#start();
    for (;;) {
      yield* this.#read(state);
      const last = !follow || state.position !== "end" || state.count === selection.limit;
      yield { type: "end", ...summaryOf(state), cursor: formatCursor(state), last };
      if (last) return;
      state = await this.#follow(state);
    }
  }

  async #start(): Promise<CursorState> {
    const { store } = this.source;
    const { cursor, selection } = this.request;
    if (cursor === undefined) {
      return withSnapshot(store, this.request, async ({ number }) => {
        const state = await initialState(store, number, selection);
        await this.#pin(number);
        return state;
      });
    }
    const state = await checkCursor(store, cursor, this.request);
    if (state.position === "end") return state;
    await this.#pin(state.snapshot).catch((error) => {
      throw errorCode(error) === "unknown_snapshot" ? expiredError(state) : error;
    });
    return state;
  }

  async #follow(state: CursorState): Promise<CursorState> {
    const { store } = this.source;
    while ((await store.snapshot()).number <= state.snapshot) await pause(FOLLOW_POLL_MS, this.#abort.signal);
    return withSnapshot(store, {}, async ({ number }) => {
      await this.#pin(number);
      return nextSnapshotState(state, number);
    });
  }

  async #pin(snapshot: number): Promise<void> {
    const earlier = this.#release;
    this.#release = await this.source.pins.acquire(snapshot, this.request.resumable);
    await earlier?.(false);
  }

  async *#read(state: CursorState): AsyncGenerator<StreamEvent> {
    const cursor = formatCursor(state);
    if (state.position === "end") return yield { type: "start", cursor };
    const snapshot = await this.source.store.snapshot(state.snapshot);
    const lookups = await this.#awaitIndex(snapshot, state);
    const { order, limit = snapshot.pages, ...narrowing } = this.request.selection;
    const whole = Object.keys(narrowing).length === 0 && state.since === undefined;
    yield { type: "start", cursor, total: whole ? Math.min(limit, snapshot.pages) : undefined };
    yield* scanRemovals(snapshot, this.request.selection, state);
    yield* scanPages(snapshot, this.request, state, lookups, this.#abort.signal);
  }

  /** A commit is published before its index, so a follower waits for that. */
  async #awaitIndex(snapshot: Snapshot, state: CursorState): Promise<IndexLookups> {
    for (;;) {
      try {
        return await this.source.indexLookups(snapshot, this.request);
      } catch (error) {
        if (errorCode(error) !== "index_lags" || !this.request.follow || state.since === undefined)
          throw error;
      }
      await pause(FOLLOW_POLL_MS, this.#abort.signal);
    }
  }
}
