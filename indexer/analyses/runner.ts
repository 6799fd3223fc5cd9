import { LRUCache } from "lru-cache";
import { type AnalysisAnswer, type AnalyzeOptions, MAX_ANALYSIS_ROWS } from "../../page/report.js";
import { usageError, WebBaseError } from "../../runtime/errors.js";
import { WorkerThread } from "../../runtime/threads.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import { loadAnalysis } from "./analysis.js";
import type { AnalysisJob, AnalysisResult, AnalysisThread } from "./thread.js";

const MAX_PENDING_ANALYSES = 16;
const KEPT_CHARACTERS = 64 * 2 ** 20;

type OnProgress = AnalyzeOptions["onProgress"];

/**
 * Runs analyses on demand, each on a thread so that a server keeps answering: one costly and one
 * cheap at a time. Equal requests share a run, and recent results are kept in memory.
 */
export class AnalysisRunner {
  readonly #pending = new Map<string, Promise<string>>();
  /** Results are kept as JSON, which callers cannot change and whose size is known. */
  readonly #kept = new LRUCache<string, string>({
    maxSize: KEPT_CHARACTERS,
    sizeCalculation: (json, key) => json.length + key.length,
  });
  /** The end of the last run that each lane has queued. */
  readonly #lanes = { costly: Promise.resolve(), cheap: Promise.resolve() };

  /** `signal` stops every run; await `idle` before closing the store. */
  constructor(
    private readonly store: Store,
    private readonly signal: AbortSignal,
  ) {}

  async run(snapshot: Snapshot, name: string, options: AnalyzeOptions = {}): Promise<AnalysisAnswer> {
    const { costly, takesQuery = false, defaultLimit = MAX_ANALYSIS_ROWS } = await loadAnalysis(name);
    const { query = "", limit = defaultLimit, onProgress } = options;
    if (takesQuery !== (query.trim() !== "")) {
      const remedy = takesQuery ? "needs a query; give one" : "takes no query; leave it out";
      throw usageError("invalid_request", `the analysis ${name} ${remedy}`);
    }
    const job: AnalysisJob = { location: this.store.location, snapshot: snapshot.number, name, query, limit };
    const key = JSON.stringify([job, (await snapshot.takedowns()).size]);
    const json =
      this.#kept.get(key) ??
      this.#pending.get(key) ??
      this.#enqueue(key, job, costly ? "costly" : "cheap", onProgress);
    return { snapshot: snapshot.number, rows: JSON.parse(await json) };
  }

  async idle(): Promise<void> {
    await Promise.allSettled(this.#pending.values());
  }

  #enqueue(key: string, job: AnalysisJob, lane: "costly" | "cheap", onProgress: OnProgress): Promise<string> {
    this.signal.throwIfAborted();
    if (this.#pending.size >= MAX_PENDING_ANALYSES) {
      const message = `${MAX_PENDING_ANALYSES} analyses are waiting already; try again later`;
      throw new WebBaseError("unavailable", "too_many_analyses", message);
    }
    const turn = this.#lanes[lane];
    const run = async (): Promise<string> => {
      const hold = await this.store.snapshots.hold(job.snapshot);
      try {
        await turn;
        const { rows, provisional } = await runInThread(job, this.signal, onProgress);
        const json = JSON.stringify(rows);
        if (!provisional) this.#kept.set(key, json);
        return json;
      } finally {
        await hold.release();
      }
    };
    const result = run().finally(() => this.#pending.delete(key));
    this.#pending.set(key, result);
    this.#lanes[lane] = Promise.allSettled([turn, result]).then(() => {});
    return result;
  }
}

async function runInThread(
  job: AnalysisJob,
  signal: AbortSignal,
  onProgress: OnProgress,
): Promise<AnalysisResult> {
  signal.throwIfAborted();
  const thread = new WorkerThread<AnalysisThread>(new URL("./thread.js", import.meta.url), {
    callbacks: { onRead: (pages: number) => onProgress?.({ pages }) },
  });
  const stop = (): void => thread.notify("stop");
  signal.addEventListener("abort", stop);
  try {
    return await thread.call("run", job);
  } finally {
    signal.removeEventListener("abort", stop);
    await thread.close();
    signal.throwIfAborted();
  }
}
