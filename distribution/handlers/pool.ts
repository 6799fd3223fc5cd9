import { basename } from "node:path";
import type { Block } from "../../page/block.js";
import { errorMessage, usageError } from "../../runtime/errors.js";
import { WorkerPool, WorkerThread } from "../../runtime/threads.js";
import type { PagesEvent } from "../protocol/channel.js";
import type { PageFailure } from "../protocol/group.js";
import { handlerError } from "./handler-module.js";
import type { HandlerMethods, HandlerStates, HandlerWorkerApi, WorkerData } from "./worker.js";

/** Enough that a worker never waits for the main thread. */
const TASKS_PER_WORKER = 4;

type HandlerThread = WorkerThread<HandlerWorkerApi>;

/** The pages that one thread has been given. */
interface SentTasks {
  count: number;
  /** By their number, counted from 0. They are kept so that a crash can name its page. */
  unanswered: Map<number, PagesEvent>;
  /** The thread still has this block, so it is not sent again. */
  lastBlock?: Block;
}

/** Worker threads that each run every handler, on their share of the pages. */
export class HandlerPool {
  readonly #pool: WorkerPool<HandlerWorkerApi>;
  readonly #sent = new Map<HandlerThread, SentTasks>();
  readonly #running = new Set<Promise<void>>();
  readonly #failed = new AbortController();
  #methods: HandlerMethods[] = [];
  /** Saved by workers that an earlier run had and this one has not. They are carried along until the merge. */
  #extraStates: HandlerStates[] = [];

  constructor(
    private readonly paths: readonly string[],
    workers: number,
    private readonly stopOnError: boolean,
  ) {
    this.#pool = new WorkerPool(workers, () => this.#startThread());
  }

  /** Aborts, with the error, when a worker fails. */
  get signal(): AbortSignal {
    return this.#failed.signal;
  }

  /** Loads the handlers in each thread, and gives them the states of a checkpoint, if there are any. */
  async start(saved: HandlerStates[]): Promise<void> {
    const { threads } = this.#pool;
    [this.#methods] = await Promise.all(threads.map((thread, i) => thread.call("start", saved[i])));
    this.#extraStates = saved.slice(threads.length);
    const unmergeable = this.#methods.findIndex(({ save, merge }) => save && !merge);
    if (this.#extraStates.length === 0 || unmergeable < 0) return;
    const cause = `the checkpoint has the states of ${saved.length} workers, and ${basename(this.paths[unmergeable])} has no merge()`;
    throw usageError("checkpoint_mismatch", `${cause}; resume with --workers ${saved.length}`);
  }

  /** Resolves when there is room for more, not when these pages are done. */
  async submit(pages: PagesEvent, onFailure: (failure: PageFailure) => void): Promise<void> {
    const task: Promise<void> = this.#process(this.#pool.idlest(), pages)
      .then((failures) => failures.forEach(onFailure))
      .catch((error) => this.#failed.abort(error))
      .finally(() => this.#running.delete(task));
    this.#running.add(task);
    if (this.#running.size >= TASKS_PER_WORKER * this.#pool.threads.length) await Promise.race(this.#running);
    this.signal.throwIfAborted();
  }

  /** Resolves when every page submitted so far is done. */
  async drain(): Promise<void> {
    while (this.#running.size > 0 && !this.signal.aborted) await Promise.race(this.#running);
    this.signal.throwIfAborted();
  }

  /** The states after exactly the pages submitted so far. */
  async save(): Promise<HandlerStates[]> {
    await this.drain();
    return [...(await this.#pool.callAll("save")), ...this.#extraStates];
  }

  /** What the handlers' `finish` calls returned, by handler, leaving out those that returned nothing. */
  async finish(): Promise<unknown[]> {
    await this.drain();
    const states = this.#methods.some(({ save, merge }) => save && merge) ? await this.save() : undefined;
    const results: unknown[][] = [];
    for (const thread of this.#pool.threads) results.push(await thread.call("finish"));
    if (states !== undefined) {
      await this.close();
      const merger = this.#startThread();
      results.push(await merger.call("merge", states).finally(() => merger.terminate()));
    }
    return this.paths
      .flatMap((_, i) => results.map((each) => each[i]))
      .filter((result) => result !== undefined);
  }

  close(): Promise<void> {
    return this.#pool.terminate();
  }

  #startThread(): HandlerThread {
    const sent: SentTasks = { count: 0, unanswered: new Map() };
    const progress = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
    const workerData: WorkerData = { paths: this.paths, stopOnError: this.stopOnError, progress };
    const thread: HandlerThread = new WorkerThread(new URL("./worker.js", import.meta.url), {
      workerData,
      // Handlers are the user's code, which may need the host's flags, such as --import for a loader.
      execArgv: undefined,
      explain(cause, ended) {
        if (!ended) return handlerError(errorMessage(cause));
        const [task, page] = progress;
        const pages = sent.unanswered.get(task);
        const url = pages?.block.records[pages.indexes[page]]?.url;
        const where = url === undefined ? "" : ` on ${url}`;
        return handlerError(`a handler ended its thread${where}: ${errorMessage(cause)}`);
      },
    });
    this.#sent.set(thread, sent);
    return thread;
  }

  #process(thread: HandlerThread, pages: PagesEvent): Promise<PageFailure[]> {
    const { block, indexes, ranks } = pages;
    const sent = this.#sent.get(thread) as SentTasks;
    // Copied, since posting a view would clone the whole buffer behind it.
    const bytes = block === sent.lastBlock ? undefined : new Uint8Array(block.bytes);
    sent.lastBlock = block;
    const task = sent.count++;
    sent.unanswered.set(task, pages);
    return thread.call("process", { bytes, indexes, ranks }).finally(() => sent.unanswered.delete(task));
  }
}
