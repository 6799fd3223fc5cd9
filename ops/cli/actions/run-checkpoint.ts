import { basename } from "node:path";
import type { CheckpointedBatch } from "../../../distribution/handlers/dispatch.js";
import type { HandlerStates } from "../../../distribution/handlers/worker.js";
import { isCount, isObject } from "../../../distribution/protocol/validation.js";
import { CheckpointFile } from "../checkpoint-file.js";

/** Where a run is: in a stream, or in a group. */
export interface RunPlace {
  cursor?: string;
  member?: string;
  done?: CheckpointedBatch;
  /** Pages that a handler failed on. */
  skipped?: number;
}

interface Saved extends RunPlace {
  handlers: string[];
  group?: string;
  /** By worker, then by handler: base64. */
  states: string[][];
}

function isTexts(value: unknown): boolean {
  return Array.isArray(value) && value.every((each) => typeof each === "string");
}

function isSound(saved: Record<string, unknown>): boolean {
  const { cursor = "", member = "", group = "", skipped = 0, done, handlers, states } = saved;
  const isBatch = done === undefined || (isObject(done) && isCount(done.id) && Array.isArray(done.failures));
  const isPlace = isTexts([cursor, member, group]) && isCount(skipped) && isBatch;
  return isPlace && isTexts(handlers) && Array.isArray(states) && states.every(isTexts);
}

/** The handlers' states and the place that they belong to, in one file. */
export class RunCheckpoint {
  readonly place: RunPlace;
  readonly states: HandlerStates[];
  readonly #file: CheckpointFile<Saved>;
  readonly #identity: Pick<Saved, "handlers" | "group">;

  constructor(path: string, handlers: readonly string[], group: string | undefined) {
    this.#file = new CheckpointFile(path, "run", isSound);
    this.#identity = { handlers: handlers.map((each) => basename(each)), group };
    const saved = this.#file.read() ?? { ...this.#identity, states: [] };
    if (String(saved.handlers) !== String(this.#identity.handlers) || saved.group !== group) {
      const where = saved.group === undefined ? "outside a group" : `in group ${saved.group}`;
      throw this.#file.misfit(`is from a run of ${saved.handlers} ${where}`);
    }
    this.place = saved;
    this.states = saved.states.map((states) => states.map((state) => Buffer.from(state, "base64")));
  }

  write(place: RunPlace, workers: HandlerStates[]): void {
    const states = workers.map((each) => each.map((state) => Buffer.from(state).toString("base64")));
    this.#file.write({ ...this.#identity, ...place, states }, true);
  }
}
