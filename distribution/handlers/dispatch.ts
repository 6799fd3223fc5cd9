// Gives the pages of a stream, or of a consumer group, to the handler pool, and decides when to checkpoint.
import type { GroupOptions, PageFailure } from "../protocol/group.js";
import type { StreamOptions, StreamProgress, StreamSummary } from "../protocol/options.js";
import type { Reader } from "../protocol/reader.js";
import type { HandlerPool } from "./pool.js";
import type { HandlerStates } from "./worker.js";

/** Pages in one task: few enough that even a single block is shared out, and checkpointed in steps. */
const TASK_PAGES = 16;
const MIN_CHECKPOINT_INTERVAL_MS = 250;
/** Checkpoints take at most about a twentieth of the time. */
const INTERVAL_PER_COST = 20;
const CHEAP_CHECKPOINT_MS = 100;

/**
 * Decides when to checkpoint. While checkpoints are cheap, one is due whenever the number of pages has
 * doubled, so that even a run that soon dies makes progress. One is also due at intervals that grow with their cost.
 */
class CheckpointSchedule {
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

export interface StreamDispatchOptions {
  /** Stores the states durably, with the cursor that they belong to. */
  checkpoint?(cursor: string | undefined, states: HandlerStates[]): void;
  onFailure(failure: PageFailure): void;
  onProgress(progress: StreamProgress): void;
}

/** Gives a stream's pages to the pool. Unless a handler failed, the last checkpoint covers every page that was given. */
export async function dispatchStream(
  reader: Reader,
  options: StreamOptions,
  pool: HandlerPool,
  { checkpoint, onFailure, onProgress }: StreamDispatchOptions,
): Promise<StreamSummary | undefined> {
  const schedule = new CheckpointSchedule();
  const save = async (): Promise<void> => {
    if (checkpoint === undefined) return;
    await pool.drain();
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
      await pool.submit(pages, onFailure);
      if (schedule.isDueAfter(pages.indexes.length)) await save();
    }
  } catch (error) {
    if (schedule.dirty && !pool.signal.aborted) await save();
    throw error;
  }
  await pool.drain();
  await save();
  return stream.summary;
}

/** The batch that the checkpointed states include. A crash may have kept it from being acknowledged. */
export interface CheckpointedBatch {
  id: number;
  failures: PageFailure[];
}

export interface GroupDispatchOptions {
  /** From the checkpoint of an earlier run. */
  done?: CheckpointedBatch;
  checkpoint?(done: CheckpointedBatch, states: HandlerStates[]): void;
  onFailure(failure: PageFailure): void;
  onBatch(pages: number): void;
}

/** Gives this member's batches to the pool. Each is checkpointed before it is acknowledged, so no result is lost. */
export async function dispatchGroup(
  reader: Reader,
  name: string,
  options: GroupOptions,
  pool: HandlerPool,
  { done, checkpoint, onFailure, onBatch }: GroupDispatchOptions,
): Promise<void> {
  for await (const batch of reader.group(name, options)) {
    const isCheckpointed = batch.id === done?.id && batch.deliveries > 1;
    const failures = isCheckpointed ? done.failures : [];
    if (!isCheckpointed) {
      for await (const pages of batch.stream.blocks(TASK_PAGES))
        await pool.submit(pages, (failure) => failures.push(failure));
      await pool.drain();
      checkpoint?.({ id: batch.id, failures }, await pool.save());
    }
    for (const failure of failures) {
      onFailure(failure);
      batch.fail(failure, failure.error);
    }
    await batch.ack();
    onBatch(batch.size - new Set(failures.map(({ url }) => url)).size);
  }
}
