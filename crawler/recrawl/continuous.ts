import { expunge } from "../../storage/maintain/expunge.js";
import { lifetimes } from "../../storage/maintain/lifetime.js";
import type { Store } from "../../storage/store.js";
import { sleep, systemClock } from "../time/clock.js";
import { type RecrawlOptions, type RecrawlResult, recrawl } from "./recrawl.js";

/** A longer round is broken off to commit, and then taken up again. */
const COMMIT_INTERVAL_MS = 10 * 60_000;
const LISTING_INTERVAL_MS = 60_000;
const SHORTEST_REST_MS = 1000;
const LONGEST_REST_MS = 10 * 60_000;

export interface RoundResult extends RecrawlResult {
  snapshot: number;
  /** URLs that were expunged after it. */
  expunged: number;
}

/** Short enough that a page is expunged soon after its lifetime is up. */
async function longestRestMs(store: Store): Promise<number> {
  const { defaultMs, sites } = await lifetimes(store);
  const tenths = [defaultMs, ...sites.map(({ lifetimeMs }) => lifetimeMs)].flatMap((ms) =>
    ms === null ? [] : ms / 10,
  );
  return Math.min(LONGEST_REST_MS, ...tenths);
}

/** Recrawls, commits and expunges, round after round until the signal aborts. A budget is for each round. */
export async function* recrawlContinuously(
  store: Store,
  options: RecrawlOptions,
): AsyncGenerator<RoundResult> {
  const { clock = systemClock, signal, all } = options;
  while (!signal?.aborted) {
    const round = new AbortController();
    const stop = (): void => round.abort();
    // A real timer, as a virtual one would fire while the round is still being planned.
    const cancel = systemClock.after(COMMIT_INTERVAL_MS, stop);
    signal?.addEventListener("abort", stop);
    const startedAt = clock.now();
    const result = await recrawl(store, {
      listingIntervalMs: all ? 0 : LISTING_INTERVAL_MS,
      ...options,
      signal: round.signal,
    }).finally(() => {
      cancel();
      signal?.removeEventListener("abort", stop);
    });
    await store.commit();
    const { snapshot, urls } = await expunge(store, { now: clock.now() });
    yield { ...result, snapshot, expunged: urls };
    // An idle round still reads every record, so most of the time should go to rest.
    const idleMs = Math.min(
      (result.nextDueAt ?? Number.POSITIVE_INFINITY) - clock.now(),
      await longestRestMs(store),
    );
    const restMs = result.requests > 0 ? 0 : Math.max(idleMs, 4 * (clock.now() - startedAt));
    await sleep(
      clock,
      Math.max(SHORTEST_REST_MS, result.problems.length > 0 ? await longestRestMs(store) : restMs),
      signal,
    );
  }
}
