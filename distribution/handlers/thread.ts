import { Worker } from "node:worker_threads";
import type { Block } from "../../page/block.js";
import { errorMessage } from "../../runtime/errors.js";
import type { PagesEvent } from "../protocol/channel.js";
import type { Failure } from "../protocol/group.js";
import { fromProblem } from "../protocol/problem.js";
import { handlerError } from "./modules.js";
import type { Tasks, WorkerData } from "./worker.js";

interface Waiting {
  resolve(result: never): void;
  reject(error: unknown): void;
  pages: PagesEvent | undefined;
}

/** The main thread's end of a worker. Tasks are done in the order given. */
export class HandlerThread {
  readonly #worker: Worker;
  readonly #waiting: Waiting[] = [];
  readonly #current = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  #lastBlock: Block | undefined;
  #failure: unknown;

  constructor(paths: readonly string[], stopOnError: boolean) {
    const workerData: WorkerData = { paths, stopOnError, current: this.#current };
    this.#worker = new Worker(new URL("./worker.js", import.meta.url), { workerData });
    this.#worker.on("message", ({ result, problem }) => {
      if (problem === undefined) this.#waiting.shift()?.resolve(result as never);
      else this.#fail(fromProblem(problem));
    });
    this.#worker.on("error", (error) => this.#crashed(errorMessage(error)));
    this.#worker.on("exit", (status) => this.#crashed(`it exited with status ${status}`));
  }

  /** Tasks given and not yet done. */
  get load(): number {
    return this.#waiting.length;
  }

  call<Name extends keyof Tasks>(
    name: Name,
    argument?: Parameters<Tasks[Name]>[0],
    pages?: PagesEvent,
  ): Promise<Awaited<ReturnType<Tasks[Name]>>> {
    if (this.#failure !== undefined) return Promise.reject(this.#failure);
    this.#worker.postMessage({ name, argument });
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject, pages }));
  }

  process(pages: PagesEvent): Promise<Failure[]> {
    const { block, indexes, ranks } = pages;
    // Copied, since posting a view would clone the whole buffer behind it.
    const bytes = block === this.#lastBlock ? undefined : new Uint8Array(block.bytes);
    this.#lastBlock = block;
    return this.call("process", { bytes, indexes, ranks }, pages);
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }

  #crashed(cause: string): void {
    const pages = this.#waiting[0]?.pages;
    const url = pages?.block.records[pages.indexes[this.#current[0]]]?.url;
    this.#fail(handlerError(`a handler ended its thread${url === undefined ? "" : ` on ${url}`}: ${cause}`));
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
  }
}
