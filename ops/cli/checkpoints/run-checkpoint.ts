import { basename } from "node:path";
import type { CheckpointedBatch } from "../../../distribution/handlers/dispatch.js";
import type { HandlerStates } from "../../../distribution/handlers/worker.js";
import { isCount, isObject } from "../../../distribution/protocol/validation.js";
import { CheckpointFile } from "./checkpoint-file.js";

/** Where a run is: in a stream, or in a group. */
export interface RunPosition {
  cursor?: string;
  member?: string;
  done?: CheckpointedBatch;
  /** Pages that a handler failed on. */
  skipped?: number;
}

interface Saved extends RunPosition {
  handlers: string[];
  group?: string;
  /** By worker, then by handler: base64. */
  states: string[][];
}

function isTexts(value: unknown): boolean {
  return Array.isArray(value) && value.every((each) => typeof each === "string");
}

function isWellFormed(saved: Record<string, unknown>): boolean {
  const { cursor = "", member = "", group = "", skipped = 0, done, handlers, states } = saved;
  const isBatch = done === undefined || (isObject(done) && isCount(done.id) && Array.isArray(done.failures));
  const isPosition = isTexts([cursor, member, group]) && isCount(skipped) && isBatch;
  return isPosition && isTexts(handlers) && Array.isArray(states) && states.every(isTexts);
}

/** The handlers' states and the position that they belong to, in one file. */
export class RunCheckpoint {
  readonly position: RunPosition;
  readonly states: HandlerStates[];
  readonly #file: CheckpointFile<Saved>;
  readonly #identity: Pick<Saved, "handlers" | "group">;

  constructor(path: string, handlers: readonly string[], group: string | undefined) {
    this.#file = new CheckpointFile(path, "run", isWellFormed);
    this.#identity = { handlers: handlers.map((each) => basename(each)), group };
    const saved = this.#file.read() ?? { ...this.#identity, states: [] };
    if (String(saved.handlers) !== String(this.#identity.handlers) || saved.group !== group) {
      const where = saved.group === undefined ? "outside a group" : `in group ${saved.group}`;
      throw this.#file.mismatchError(`is from a run of ${saved.handlers} ${where}`);
    }
    this.position = saved;
    this.states = saved.states.map((states) => states.map((state) => Buffer.from(state, "base64")));
  }

  write(position: RunPosition, workers: HandlerStates[]): void {
    const states = workers.map((each) => each.map((state) => Buffer.from(state).toString("base64")));
    this.#file.write({ ...this.#identity, ...position, states }, true);
  }
}
