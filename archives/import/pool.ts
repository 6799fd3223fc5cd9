// Spreads an import's jobs over the calling thread and, once the work proves large, over worker threads.

import { setTimeout as sleep } from "node:timers/promises";
import { WebBaseError } from "../../runtime/errors.js";
import { WorkerThread } from "../../runtime/threads.js";
import { suspendZstdThreads } from "../../runtime/zstd-threads/pool.js";
import { MIN_PART_BYTES } from "../warc/split.js";
import type { JobResult } from "./job-runner.js";
import { type ImportJob, jobBytes } from "./jobs.js";
import type { ImportEvent } from "./record-importer.js";

export interface JobRunner {
  run(job: ImportJob): Promise<JobResult>;
  close(): Promise<void>;
}

export interface ThreadSetup {
  location: string;
  baseUrl: string | undefined;
}

/** Starts a thread that runs jobs, and passes their events to `emit` on the calling thread. */
export function startImportThread(workerData: ThreadSetup, emit: (event: ImportEvent) => void): JobRunner {
  // While import threads use the cores, further threads for zstd would only compete with them.
  const allowZstdThreads = suspendZstdThreads();
  // The thread does not wait for `emit`, so its failures are kept, and thrown when the job ends.
  const emitFailures: unknown[] = [];
  const thread = new WorkerThread<JobRunner>(new URL("./worker.js", import.meta.url), {
    workerData,
    callbacks: {
      emit(event: ImportEvent): void {
        try {
          emit(event);
        } catch (error) {
          emitFailures[0] ??= error;
        }
      },
    },
    explain: (cause, ended) => (ended ? cause : new WebBaseError("failed", "import_failed", cause.message)),
  });
  return {
    async run(job) {
      const result = await thread.call("run", job);
      if (emitFailures.length > 0) throw emitFailures[0];
      return result;
    },
    close() {
      allowZstdThreads();
      return thread.call("close").finally(() => thread.terminate());
    },
  };
}

interface PoolOptions {
  /** Runs on the calling thread, which alone can read standard input. */
  local: JobRunner;
  /** The most runners, the local one included. */
  size: number;
  startThread(): JobRunner;
  onResult(result: JobResult): void;
  signal?: AbortSignal;
}

/** Threads start only once the import has run this long, since starting one costs more than a small job does. */
const THREAD_AFTER_MS = 50;

/**
 * Runs the jobs and those that they give rise to, then closes every runner. After a failure no
 * further job is started, and it is thrown once the running ones have ended.
 */
export async function runJobs(planned: Iterator<ImportJob>, options: PoolOptions): Promise<void> {
  const { local, size, startThread, onResult, signal } = options;
  const runners = [local];
  const busy = new Map<JobRunner, Promise<void>>();
  /** A stack, so that a file's parts are read before the next file is opened. */
  const next: ImportJob[] = [];
  const failures: unknown[] = [];
  const mayGrow = sleep(THREAD_AFTER_MS).then(() => true);
  let growing = false;

  const runnerFor = (job: ImportJob): JobRunner | undefined => {
    // A large file will soon come back in parts, and by then a thread can be ready for them.
    if (runners.length === 1 && size > 1 && jobBytes(job) > 2 * MIN_PART_BYTES) runners.push(startThread());
    if (job.kind === "stream") return busy.has(local) ? undefined : local;
    const idle = runners.find((runner) => !busy.has(runner));
    if (idle !== undefined || runners.length >= size || !growing) return idle;
    return runners[runners.push(startThread()) - 1];
  };
  const run = async (runner: JobRunner, job: ImportJob): Promise<void> => {
    try {
      const result = await runner.run(job);
      onResult(result);
      for (const each of result.jobs.toReversed()) next.push(each);
    } catch (error) {
      failures.push(error);
    }
    busy.delete(runner);
  };

  for (;;) {
    const job: ImportJob | undefined =
      failures.length > 0 || signal?.aborted ? undefined : (next.pop() ?? planned.next().value);
    const runner = job && runnerFor(job);
    if (job !== undefined && runner !== undefined) busy.set(runner, run(runner, job));
    else if (job === undefined && busy.size === 0) break;
    else {
      if (job !== undefined) next.push(job);
      growing = (await Promise.race([...busy.values(), ...(growing ? [] : [mayGrow])])) ?? growing;
    }
  }
  await Promise.all(runners.map((runner) => runner.close().catch((error) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
  signal?.throwIfAborted();
}
