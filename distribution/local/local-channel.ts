import { setImmediate as nextTurn } from "node:timers/promises";
import { errorCode } from "../../runtime/errors.js";
import { pause } from "../../runtime/retry.js";
import { LinkedAbort } from "../../runtime/signals.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import { type Channel, closedError, type StreamEvent } from "../protocol/channel.js";
import { formatCursor, type Place, summaryOf } from "../protocol/cursor.js";
import type { StreamRequest } from "../protocol/request.js";
import type { Release, SnapshotKeeper } from "./keeper.js";
import { withSnapshot } from "./lookup.js";
import { expiredError, firstPlace, followingPlace, resumedPlace } from "./places.js";
import { type Indexed, scanPages, scanRemovals } from "./scan.js";

const FOLLOW_POLL_MS = 200;

/** What the streams of one repository share. */
export interface StreamSource {
  readonly store: Store;
  readonly keeper: SnapshotKeeper;
  /** Those that are open. */
  readonly channels: Set<LocalChannel>;
  indexed(snapshot: Snapshot, request: StreamRequest): Promise<Indexed>;
}

/** A stream's events, straight from the store. The server sends these very events over its sockets. */
export class LocalChannel implements Channel {
  readonly #abort: LinkedAbort;
  readonly #events = this.#run();
  #takedowns: number | undefined;
  #stale = false;
  #release: Release | undefined;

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

  /** Whether it began before there were this many takedowns. */
  predates(takedowns: number): boolean {
    this.#stale ||= takedowns > (this.#takedowns ?? takedowns);
    return this.#stale;
  }

  /** `interrupted` says that the reader may come back. */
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
    let place = await this.#start();
    for (;;) {
      yield* this.#read(place);
      const last = !follow || place.position !== "end" || place.count === selection.limit;
      yield { type: "end", ...summaryOf(place), cursor: formatCursor(place), last };
      if (last) return;
      place = await this.#follow(place);
    }
  }

  async #start(): Promise<Place> {
    const { store } = this.source;
    const { cursor, selection } = this.request;
    if (cursor === undefined) {
      return withSnapshot(store, this.request, async ({ number }) => {
        const place = await firstPlace(store, number, selection);
        await this.#keep(number);
        return place;
      });
    }
    const place = await resumedPlace(store, cursor, this.request);
    if (place.position === "end") return place;
    await this.#keep(place.snapshot).catch((error) => {
      throw errorCode(error) === "unknown_snapshot" ? expiredError(place) : error;
    });
    return place;
  }

  async #follow(place: Place): Promise<Place> {
    const { store } = this.source;
    while ((await store.snapshot()).number <= place.snapshot) await pause(FOLLOW_POLL_MS, this.#abort.signal);
    return withSnapshot(store, {}, async ({ number }) => {
      await this.#keep(number);
      return followingPlace(place, number);
    });
  }

  async #keep(snapshot: number): Promise<void> {
    const earlier = this.#release;
    this.#release = await this.source.keeper.keep(snapshot, this.request.resumable);
    await earlier?.(false);
  }

  async *#read(place: Place): AsyncGenerator<StreamEvent> {
    const cursor = formatCursor(place);
    if (place.position === "end") return yield { type: "start", cursor };
    const snapshot = await this.source.store.snapshot(place.snapshot);
    const indexed = await this.#indexed(snapshot, place);
    const { order, limit = snapshot.pages, ...narrowing } = this.request.selection;
    const whole = Object.keys(narrowing).length === 0 && place.since === undefined;
    yield { type: "start", cursor, total: whole ? Math.min(limit, snapshot.pages) : undefined };
    yield* scanRemovals(snapshot, this.request.selection, place);
    yield* scanPages(snapshot, this.request, place, indexed, this.#abort.signal);
  }

  /** A commit is published before its index, so a follower waits for that. */
  async #indexed(snapshot: Snapshot, place: Place): Promise<Indexed> {
    for (;;) {
      try {
        return await this.source.indexed(snapshot, this.request);
      } catch (error) {
        if (errorCode(error) !== "index_lags" || !this.request.follow || place.since === undefined)
          throw error;
      }
      await pause(FOLLOW_POLL_MS, this.#abort.signal);
    }
  }
}
