// A cluster's worker: it crawls the sites and builds the shards that it is offered, until it is stopped.
import { randomUUID } from "node:crypto";
import { mkdir, readdir, rm } from "node:fs/promises";
import { type ClusterWorkerOptions, joinCrawl } from "../../crawler/cluster/cluster-worker.js";
import { POLL_MS } from "../../crawler/cluster/protocol.js";
import { SharedIndexFiles } from "../../indexer/files/shared-files.js";
import { buildQueuedRange } from "../../indexer/update/cluster-build.js";
import { sleep, systemClock } from "../../runtime/clock.js";
import { errorMessage, usageError, WebBaseError } from "../../runtime/errors.js";
import { liveHolders, WORKER_LOCKS } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";

const PAUSE_AFTER_FAULT_MS = 1000;

export interface WorkOptions extends Omit<ClusterWorkerOptions, "directory"> {
  onReady(): void;
  onShard(): void;
}

/** Deletes what killed workers left on this machine. Folders are listed first, so a new worker's is never among them. */
async function clearDeadWorkers(store: Store): Promise<void> {
  await mkdir(store.localPath("workers"), { recursive: true });
  const folders = await readdir(store.localPath("workers"));
  const live = await liveHolders(store.coordinator, WORKER_LOCKS);
  for (const folder of folders.filter((name) => !live.has(WORKER_LOCKS + name)))
    await rm(store.localPath("workers", folder), { recursive: true, force: true });
}

async function crawlAndIndex(store: Store, directory: string, options: WorkOptions): Promise<void> {
  const { signal, onNotice, onShard } = options;
  const files = new SharedIndexFiles(store, directory);
  const tried = new Set<string>();
  const buildShard = async (): Promise<boolean> => {
    const built = await buildQueuedRange(store, files, tried);
    if (built) onShard();
    return built;
  };
  const repeat = async (
    task: () => Promise<boolean>,
    isFatal: (error: unknown) => boolean,
  ): Promise<void> => {
    while (!stop.aborted) {
      try {
        if (!(await task())) await sleep(systemClock, POLL_MS, stop);
      } catch (error) {
        if (isFatal(error)) throw error;
        onNotice(errorMessage(error));
        await sleep(systemClock, PAUSE_AFTER_FAULT_MS, stop);
      }
    }
  };
  const failed = new AbortController();
  const stop = AbortSignal.any([signal, failed.signal]);
  // No failure to build a shard is fatal here: the process that asked for it then builds it, and reports the error.
  const building = repeat(buildShard, () => false);
  const isPermanent = (error: unknown): boolean =>
    !(error instanceof WebBaseError && error.kind === "unavailable");
  try {
    await repeat(() => joinCrawl(store, { ...options, directory }), isPermanent);
  } finally {
    failed.abort();
    await building;
  }
}

/** Waits out outages of PostgreSQL and S3. It ends when the signal aborts, or at a fault that an operator must mend. */
export async function work(store: Store, options: WorkOptions): Promise<void> {
  if (!store.isCluster) {
    const remedy = "give --repo postgres://HOST/DATABASE; on one machine, crawl and index need no worker";
    throw usageError("not_a_cluster", `${store.location} is not a cluster; ${remedy}`);
  }
  await store.nodes.writable("update");
  const id = randomUUID();
  const directory = store.localPath("workers", id);
  const lock = await store.lock(WORKER_LOCKS + id, "a worker");
  try {
    await clearDeadWorkers(store);
    options.onReady();
    await crawlAndIndex(store, directory, options);
  } finally {
    await rm(directory, { recursive: true, force: true });
    await lock.release();
  }
}
