import { basename } from "node:path";
import { usageError } from "../../runtime/errors.js";
import type { PagesEvent } from "../protocol/channel.js";
import type { Failure } from "../protocol/group.js";
import { HandlerThread } from "./thread.js";
import type { Abilities, States } from "./worker.js";

/** Enough that a worker never waits for the main thread. */
const TASKS_PER_WORKER = 4;

/** Worker threads that each run every handler, on their share of the pages. */
export class HandlerPool {
  readonly #threads: HandlerThread[];
  readonly #running = new Set<Promise<void>>();
  readonly #failed = new AbortController();
  #abilities: Abilities[] = [];
  /** Saved by workers that an earlier run had and this one has not. They are carried along until the merge. */
  #spare: States[] = [];
  #turn = 0;

  constructor(
    private readonly paths: readonly string[],
    workers: number,
    stopOnError: boolean,
  ) {
    this.#threads = Array.from({ length: workers }, () => new HandlerThread(paths, stopOnError));
  }

  /** Aborts, with the error, when a worker fails. */
  get signal(): AbortSignal {
    return this.#failed.signal;
  }

  async start(saved: States[]): Promise<void> {
    [this.#abilities] = await Promise.all(this.#threads.map((thread, i) => thread.call("start", saved[i])));
    this.#spare = saved.slice(this.#threads.length);
    const stuck = this.#abilities.findIndex(({ save, merge }) => save && !merge);
    if (this.#spare.length === 0 || stuck < 0) return;
    const cause = `the checkpoint has the states of ${saved.length} workers, and ${basename(this.paths[stuck])} has no merge()`;
    throw usageError("checkpoint_mismatch", `${cause}; resume with --workers ${saved.length}`);
  }

  /** Resolves when there is room for more, not when these pages are done. */
  async give(pages: PagesEvent, onFailure: (failure: Failure) => void): Promise<void> {
    const least = Math.min(...this.#threads.map(({ load }) => load));
    const idlest = this.#threads.filter(({ load }) => load === least);
    const task: Promise<void> = idlest[this.#turn++ % idlest.length]
      .process(pages)
      .then((failures) => failures.forEach(onFailure))
      .catch((error) => this.#failed.abort(error))
      .finally(() => this.#running.delete(task));
    this.#running.add(task);
    if (this.#running.size >= TASKS_PER_WORKER * this.#threads.length) await Promise.race(this.#running);
    this.signal.throwIfAborted();
  }

  /** Resolves when every page given so far is done. */
  async settle(): Promise<void> {
    while (this.#running.size > 0 && !this.signal.aborted) await Promise.race(this.#running);
    this.signal.throwIfAborted();
  }

  /** The states after exactly the pages given so far. */
  async save(): Promise<States[]> {
    await this.settle();
    return [...(await Promise.all(this.#threads.map((thread) => thread.call("save")))), ...this.#spare];
  }

  /** What the handlers' `finish` calls returned, by handler, leaving out those that returned nothing. */
  async finish(): Promise<unknown[]> {
    await this.settle();
    const states = this.#abilities.some(({ save, merge }) => save && merge) ? await this.save() : undefined;
    const results: unknown[][] = [];
    for (const thread of this.#threads) results.push(await thread.call("finish"));
    if (states !== undefined) {
      await this.close();
      const merger = new HandlerThread(this.paths, true);
      results.push(await merger.call("merge", states).finally(() => merger.close()));
    }
    return this.paths
      .flatMap((_, i) => results.map((each) => each[i]))
      .filter((result) => result !== undefined);
  }

  async close(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.close()));
  }
}
