import { sleep, systemClock } from "../../runtime/clock.js";
import { errorCode, errorMessage } from "../../runtime/errors.js";
import { expunge } from "../../storage/maintain/expunge.js";
import { lifetimes } from "../../storage/maintain/lifetime.js";
import type { Store } from "../../storage/store.js";
import type { RecrawlOptions, RecrawlResult } from "./options.js";
import { recrawl } from "./recrawl.js";

/** A longer round is broken off to commit, and then taken up again. */
const COMMIT_INTERVAL_MS = 10 * 60_000;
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

/** One round, broken off if it lasts too long. */
async function boundedRound(store: Store, options: RecrawlOptions, since: number): Promise<RecrawlResult> {
  const round = new AbortController();
  const stop = (): void => round.abort();
  // A real timer, as a virtual one would fire while the round is still being planned.
  const cancel = systemClock.after(COMMIT_INTERVAL_MS, stop);
  options.signal?.addEventListener("abort", stop);
  try {
    return await recrawl(store, { ...options, signal: round.signal }, since);
  } finally {
    cancel();
    options.signal?.removeEventListener("abort", stop);
  }
}

/**
 * Recrawls, commits and expunges, round after round until the signal aborts. A budget is for each round.
 * Once under way, it waits while another command holds the repository.
 */
export async function* recrawlContinuously(
  store: Store,
  options: RecrawlOptions,
): AsyncGenerator<RoundResult> {
  const { clock = systemClock, signal } = options;
  const since = clock.now();
  for (let first = true; !signal?.aborted; first = false) {
    const startedAt = clock.now();
    let restMs = await longestRestMs(store);
    try {
      const result = await boundedRound(store, options, since);
      await store.commit();
      const { snapshot, urls } = await expunge(store, { now: clock.now() });
      yield { ...result, snapshot, expunged: urls };
      // An idle round still reads every record, so most of the time should go to rest.
      const untilDue = Math.min(
        startedAt + (result.nextDueInMs ?? Number.POSITIVE_INFINITY) - clock.now(),
        restMs,
      );
      if (result.requests > 0) restMs = 0;
      else if (result.problems.length === 0) restMs = Math.max(untilDue, 4 * (clock.now() - startedAt));
    } catch (error) {
      if (first || errorCode(error) !== "locked") throw error;
      options.onNotice?.(`${errorMessage(error)}; the recrawl waits`);
    }
    await sleep(clock, Math.max(SHORTEST_REST_MS, restMs), signal);
  }
}
