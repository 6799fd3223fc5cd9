// Starts the threads that write shards or read their link graph. Import it on demand: most work needs no thread.
import { WebBaseError } from "../../runtime/errors.js";
import { WorkerThread } from "../../runtime/threads.js";

/** Parsing makes much short-lived garbage, which a large young generation collects for almost nothing. */
const YOUNG_GENERATION_MB = 48;
/** Far more than a thread needs. Under a limit of 2 GB or more, V8 lets garbage grow to three times what is alive. */
const OLD_GENERATION_MB = 1500;

export function startIndexThread<Api>(entry: URL): WorkerThread<Api> {
  return new WorkerThread(entry, {
    resourceLimits: {
      maxYoungGenerationSizeMb: YOUNG_GENERATION_MB,
      maxOldGenerationSizeMb: OLD_GENERATION_MB,
    },
    explain: ({ message }, ended) =>
      new WebBaseError("failed", "index_failed", ended ? `an indexing thread failed: ${message}` : message),
  });
}
