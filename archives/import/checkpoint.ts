import { hash } from "node:crypto";
import { newerFormat } from "../../page/block.js";
import type { Store } from "../../storage/store.js";
import type { Place } from "../bytes/content.js";
import type { Counts } from "./reasons.js";

export const CHECKPOINT_VERSION = 1;

/** How far a job has come. It is kept until the whole import has succeeded. */
export interface Checkpoint {
  version: number;
  /** Unset once the job is done. */
  next?: Place;
  counts: Counts;
}

export function checkpointKey(identity: string): string {
  return `import/job/${hash("sha256", identity)}`;
}

export async function readCheckpoint(store: Store, key: string): Promise<Checkpoint | undefined> {
  const checkpoint = (await store.coordinator.get<Checkpoint>(key))?.value;
  if (checkpoint === undefined || checkpoint.version <= CHECKPOINT_VERSION) return checkpoint;
  throw newerFormat("an interrupted import's checkpoint", checkpoint.version, CHECKPOINT_VERSION);
}
