import { formatCount } from "../../../runtime/units.js";
import { work } from "../../library/worker.js";
import type { RepoFlags } from "../flags.js";
import { interruption } from "../interruption.js";
import { note, printResult, warn } from "../output.js";
import { Progress } from "../progress.js";
import { withStore } from "./store.js";

/** Long enough for a last checkpoint through a restart of PostgreSQL. */
const STOP_GRACE_MS = 80_000;

interface WorkerFlags extends RepoFlags {
  sites: number;
  lease: number;
  region?: string;
}

export function worker(flags: WorkerFlags): Promise<void> {
  return withStore(flags, async (store) => {
    const progress = new Progress("working", "requests");
    const done = { requests: 0, shards: 0 };
    // A log that nobody reads any more is no reason to stop working.
    process.stderr.on("error", () => {});
    await work(store, {
      sites: flags.sites,
      leaseMs: flags.lease,
      region: flags.region,
      signal: interruption(STOP_GRACE_MS),
      onReady: () => note(`Taking work from ${store.location}`),
      onNotice: warn,
      onShard: () => done.shards++,
      onRequests(requests) {
        done.requests += requests;
        progress.update(done.requests);
      },
    }).finally(() => progress.end());
    const summary = `Made ${formatCount(done.requests, "request")} and built ${formatCount(done.shards, "shard")}`;
    await printResult(flags, done, summary);
  });
}
