import type { Failure, GroupOptions } from "../protocol/group.js";
import type { Reader } from "../protocol/reader.js";
import { TASK_PAGES } from "./feed-stream.js";
import type { HandlerPool } from "./pool.js";
import type { States } from "./worker.js";

/** A batch that the handlers' states include, and that may not have been acknowledged yet. */
export interface DoneBatch {
  id: number;
  failures: Failure[];
}

export interface GroupFeeding {
  /** From the checkpoint of an earlier run. */
  done?: DoneBatch;
  checkpoint?(done: DoneBatch, states: States[]): void;
  onFailure(failure: Failure): void;
  onBatch(pages: number): void;
}

/** Gives this member's batches to the pool. Each is checkpointed before it is acknowledged, so no result is lost. */
export async function feedGroup(
  reader: Reader,
  name: string,
  options: GroupOptions,
  pool: HandlerPool,
  { done, checkpoint, onFailure, onBatch }: GroupFeeding,
): Promise<void> {
  for await (const batch of reader.group(name, options)) {
    const counted = batch.id === done?.id && batch.deliveries > 1;
    const failures = counted ? done.failures : [];
    if (!counted) {
      for await (const pages of batch.stream.blocks(TASK_PAGES))
        await pool.give(pages, (failure) => failures.push(failure));
      await pool.settle();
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
