// The entry file of an import thread, which runs the jobs that pool.ts gives it.
import { workerData } from "node:worker_threads";
import { serveOwner } from "../../runtime/threads.js";
import { suspendZstdThreads } from "../../runtime/zstd-threads/pool.js";
import { Store } from "../../storage/store.js";
import { LocalJobRunner } from "./job-runner.js";
import type { JobRunner, ThreadSetup } from "./pool.js";
import type { ImportEvent } from "./record-importer.js";

const { location, baseUrl } = workerData as ThreadSetup;
suspendZstdThreads();
const store = await Store.open(location);
const runner: LocalJobRunner = new LocalJobRunner(store, baseUrl, (event) => owner.notify("emit", event));
const owner = serveOwner<{ emit(event: ImportEvent): void }>({
  run: (job) => runner.run(job),
  close: () => runner.close().finally(() => store.close()),
} satisfies JobRunner);
