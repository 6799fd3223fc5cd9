import type { Failure } from "../protocol/group.js";
import type { StreamOptions, StreamProgress, StreamSummary } from "../protocol/options.js";
import type { Reader } from "../protocol/reader.js";
import type { HandlerPool } from "./pool.js";
import type { States } from "./worker.js";

/** Pages in one task: few enough that even a single block is shared out, and checkpointed in steps. */
export const TASK_PAGES = 16;
const MIN_CHECKPOINT_INTERVAL_MS = 250;
/** Checkpoints take at most about a twentieth of the time. */
const INTERVAL_PER_COST = 20;
const CHEAP_CHECKPOINT_MS = 100;

/** When to checkpoint: early on after twice as many pages each time, so that even a run that soon dies makes progress. */
class Schedule {
  #at = performance.now();
  #costMs = 0;
  #pages = 0;
  #savedPages = 0;

  get dirty(): boolean {
    return this.#pages > this.#savedPages;
  }

  isDueAfter(pages: number): boolean {
    this.#pages += pages;
    if (this.#pages >= 2 * this.#savedPages && this.#costMs < CHEAP_CHECKPOINT_MS) return true;
    return (
      performance.now() - this.#at > Math.max(MIN_CHECKPOINT_INTERVAL_MS, INTERVAL_PER_COST * this.#costMs)
    );
  }

  async run(checkpoint: () => Promise<void>): Promise<void> {
    const start = performance.now();
    await checkpoint();
    this.#at = performance.now();
    this.#costMs = this.#at - start;
    this.#savedPages = this.#pages;
  }
}

export interface StreamFeeding {
  /** Stores the states durably, with the cursor that they belong to. */
  checkpoint?(cursor: string | undefined, states: States[]): void;
  onFailure(failure: Failure): void;
  onProgress(progress: StreamProgress): void;
}

/** Gives a stream's pages to the pool. Unless a handler failed, the last checkpoint covers every page that was given. */
export async function feedStream(
  reader: Reader,
  options: StreamOptions,
  pool: HandlerPool,
  { checkpoint, onFailure, onProgress }: StreamFeeding,
): Promise<StreamSummary | undefined> {
  const schedule = new Schedule();
  const save = async (): Promise<void> => {
    if (checkpoint === undefined) return;
    await pool.settle();
    await schedule.run(async () => checkpoint(stream.cursor, await pool.save()));
  };
  const stream = reader.stream({
    ...options,
    async onProgress(progress) {
      onProgress(progress);
      // A followed stream may now be idle for long.
      if (schedule.dirty && stream.summary?.count === progress.count) await save();
    },
  });
  try {
    for await (const pages of stream.blocks(TASK_PAGES)) {
      await pool.give(pages, onFailure);
      if (schedule.isDueAfter(pages.indexes.length)) await save();
    }
  } catch (error) {
    if (schedule.dirty && !pool.signal.aborted) await save();
    throw error;
  }
  await pool.settle();
  await save();
  return stream.summary;
}
