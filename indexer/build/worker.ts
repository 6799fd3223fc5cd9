// The work of a build that can run on other threads, and the choice of where it runs.
import { availableParallelism } from "node:os";
import { BLOCK_TARGET_BYTES, Block } from "../../page/block.js";
import type { Caller } from "../../runtime/threads.js";
import { RunBuilder, type SortedRun } from "./run-builder.js";
import { type ShardFileKind, type ShardSpec, writeShardFile } from "./shard-writer.js";

/** Arguments and results may cross threads, so they are plain data. */
export class BuildWorker {
  #builder: RunBuilder | undefined;
  readonly #bodies = Buffer.allocUnsafeSlow(4 * BLOCK_TARGET_BYTES);

  /** Parses the captures at `indexes` of each block, and adds them to this worker's sorted runs. */
  readBlocks(
    scratchDirectory: string,
    snapshot: number,
    blocks: { bytes: Uint8Array; indexes: number[] }[],
  ): void {
    this.#builder ??= new RunBuilder(scratchDirectory, snapshot);
    for (const { bytes, indexes } of blocks) {
      for (const capture of new Block(bytes).captures(indexes, this.#bodies)) this.#builder.add(capture);
    }
  }

  finishRuns(): SortedRun[] {
    const runs = this.#builder?.finish() ?? [];
    this.#builder = undefined;
    return runs;
  }

  writeFile(kind: ShardFileKind, path: string, spec: ShardSpec): Promise<void> {
    return writeShardFile(kind, path, spec);
  }
}

/** Calls a `BuildWorker`, whichever thread it is on. */
export type BuildCaller = Pick<Caller<BuildWorker>, "call">;

/**
 * Runs `work` with up to `threads` workers, each on a thread that ends afterwards. With 0 there is one worker
 * in the calling thread, for work that takes less time than starting a thread.
 */
export async function withWorkers<T>(
  threads: number,
  work: (workers: readonly BuildCaller[]) => Promise<T>,
): Promise<T> {
  if (threads === 0) {
    const worker = new BuildWorker();
    return work([{ call: async (name, ...args) => Reflect.apply(worker[name], worker, args) as never }]);
  }
  const { WorkerPool } = await import("../../runtime/threads.js");
  const { startIndexThread } = await import("../shards/worker-thread.js");
  const pool = new WorkerPool(Math.min(threads, availableParallelism()), () =>
    startIndexThread<BuildWorker>(new URL("./thread.js", import.meta.url)),
  );
  try {
    return await work(pool.threads);
  } finally {
    await pool.close();
  }
}
