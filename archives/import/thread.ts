import { Worker } from "node:worker_threads";
import { type ErrorKind, WebBaseError } from "../../runtime/errors.js";
import { workAlone } from "../../runtime/zstd-threads/pool.js";
import type { ImportEvent } from "./job-run.js";
import type { Job } from "./jobs.js";
import type { JobResult } from "./runner.js";

export interface ThreadSetup {
  location: string;
  baseUrl: string | undefined;
}

export type ThreadMessage =
  | ImportEvent
  | { type: "done"; result: JobResult | undefined }
  | { type: "failed"; kind: ErrorKind; code: string; message: string };

/** A Runner on a thread of its own. It takes one call at a time. */
export class ThreadRunner {
  readonly #worker: Worker;
  #call: { resolve(result: JobResult | undefined): void; reject(error: unknown): void } | undefined;
  #crash: unknown;
  /** Further threads for zstd would only compete with this one. */
  readonly #shareAgain = workAlone();

  constructor(setup: ThreadSetup, emit: (event: ImportEvent) => void) {
    // The host's flags, such as --input-type, may not suit a thread that is started from a file.
    this.#worker = new Worker(new URL("./worker.js", import.meta.url), { workerData: setup, execArgv: [] });
    this.#worker.on("message", (message: ThreadMessage) => {
      if (message.type === "done") this.#call?.resolve(message.result);
      else if (message.type !== "failed") emit(message);
      else this.#call?.reject(new WebBaseError(message.kind, message.code, message.message));
    });
    this.#worker.on("error", (error) => {
      this.#crash = error;
      this.#call?.reject(error);
    });
  }

  async run(job: Job): Promise<JobResult> {
    return (await this.#send(job)) as JobResult;
  }

  async close(): Promise<void> {
    this.#shareAgain();
    await this.#send(undefined).finally(() => this.#worker.terminate());
  }

  #send(job: Job | undefined): Promise<JobResult | undefined> {
    if (this.#crash !== undefined) return Promise.reject(this.#crash);
    this.#worker.postMessage(job);
    return new Promise((resolve, reject) => {
      this.#call = { resolve, reject };
    });
  }
}
