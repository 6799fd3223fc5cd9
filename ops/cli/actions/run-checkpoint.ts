import { basename } from "node:path";
import type { DoneBatch } from "../../../distribution/handlers/feed-group.js";
import type { States } from "../../../distribution/handlers/worker.js";
import { CheckpointFile } from "../checkpoint-file.js";

/** Where a run is: in a stream, or in a group. */
export interface RunPlace {
  cursor?: string;
  member?: string;
  done?: DoneBatch;
  /** Pages that a handler failed on. */
  skipped?: number;
}

interface Saved extends RunPlace {
  handlers: string[];
  group?: string;
  /** By worker, then by handler: base64. */
  states: string[][];
}

/** The handlers' states and the place that they belong to, in one file. */
export class RunCheckpoint {
  readonly place: RunPlace;
  readonly states: States[];
  readonly #file: CheckpointFile<Saved>;
  readonly #identity: Pick<Saved, "handlers" | "group">;

  constructor(path: string, handlers: readonly string[], group: string | undefined) {
    this.#file = new CheckpointFile(path, "run");
    this.#identity = { handlers: handlers.map((each) => basename(each)), group };
    const saved = this.#file.read() ?? { ...this.#identity, states: [] };
    if (String(saved.handlers) !== String(this.#identity.handlers) || saved.group !== group) {
      const where = saved.group === undefined ? "outside a group" : `in group ${saved.group}`;
      throw this.#file.misfit(`is from a run of ${saved.handlers} ${where}`);
    }
    this.place = saved;
    this.states = saved.states.map((states) => states.map((state) => Buffer.from(state, "base64")));
  }

  write(place: RunPlace, workers: States[]): void {
    const states = workers.map((each) => each.map((state) => Buffer.from(state).toString("base64")));
    this.#file.write({ ...this.#identity, ...place, states }, true);
  }
}
