// The entry point of an import thread: a Runner that takes its calls as messages.
import { parentPort, workerData } from "node:worker_threads";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import { workAlone } from "../../runtime/zstd-threads/pool.js";
import { Store } from "../../storage/store.js";
import type { Job } from "./jobs.js";
import { Runner } from "./runner.js";
import type { ThreadMessage, ThreadSetup } from "./thread.js";

const { location, baseUrl } = workerData as ThreadSetup;
const send = (message: ThreadMessage): void => parentPort?.postMessage(message);
workAlone();
const store = await Store.open(location);
const runner = new Runner(store, baseUrl, send);

async function close(): Promise<undefined> {
  await runner.close().finally(() => store.close());
}

parentPort?.on("message", async (job: Job | undefined) => {
  try {
    send({ type: "done", result: await (job === undefined ? close() : runner.run(job)) });
  } catch (error) {
    const { kind, code } =
      error instanceof WebBaseError ? error : ({ kind: "failed", code: "import_failed" } as const);
    send({ type: "failed", kind, code, message: errorMessage(error) });
  }
});
