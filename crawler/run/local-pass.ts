// A pass on one machine: the dispenser and the first worker in this thread, and other workers in their own.
import { availableParallelism } from "node:os";
import { hasOwnCode } from "../configure.js";
import { LocalDispenser } from "../dispenser/local-dispenser.js";
import { LocalQuota } from "../dispenser/quota.js";
import type { Ledger } from "../frontier/ledger.js";
import { NameService } from "../network/name-service.js";
import { blocklistTest } from "../scope/blocklist.js";
import { runInThread } from "../worker/thread.js";
import { Worker } from "../worker/worker.js";
import { type Pass, type RunContext, settingsFor, sitesAtOnceIn } from "./pass.js";

const SITES_AT_ONCE = 4096;
const DEFAULT_MAX_WORKERS = 4;

function workerCount({ options, ordering }: RunContext, { quota }: Pass, maxSites: number): number {
  if (hasOwnCode(options)) return 1;
  // Sites give way to better ones only within a worker.
  if (Number.isFinite(quota) && ordering.rankCutoff !== undefined) return 1;
  // One core is left to compression, and to V8's compiler and collector.
  const usual = Math.max(1, Math.min(availableParallelism() - 1, DEFAULT_MAX_WORKERS));
  return Math.min(maxSites, options.workers ?? usual);
}

function dispenserFor(
  run: RunContext,
  ledger: Ledger,
  { line, quota, fixed }: Pass,
  size: { workers: number; sitesAtOnce: number },
): LocalDispenser {
  const { clock, quietSince } = run;
  const { resolver, onNotice } = run.options;
  const ended = new AbortController();
  const blockedBy = blocklistTest(run.settings.blocklist);
  const dispenser: LocalDispenser = new LocalDispenser({
    ...{ ledger, line, clock, quietSince, ...size },
    names: new NameService({ resolver, clock, fixed, signal: ended.signal, onNotice }),
    quota: new LocalQuota(quota),
    willFetch: (site) => blockedBy(`${site}/`) === undefined,
    onCheckpoint: (checkpoint, strays) => run.count(checkpoint, strays, dispenser.load),
    onEnd: () => ended.abort(),
  });
  return dispenser;
}

/** If one worker fails, the others stop and save their work before it throws. */
export async function passLocally(run: RunContext, ledger: Ledger, pass: Pass): Promise<void> {
  const { store, options, clock } = run;
  if (pass.line.peek(1).length === 0) return;
  const sitesAtOnce = sitesAtOnceIn(run, pass, SITES_AT_ONCE);
  const workers = workerCount(run, pass, Math.min(pass.maxSites, sitesAtOnce));
  const settings = settingsFor(run, pass, sitesAtOnce, workers);
  const dispenser = dispenserFor(run, ledger, pass, { workers, sitesAtOnce });
  const end = (): void => dispenser.end();
  options.signal?.addEventListener("abort", end);
  const working = Array.from({ length: workers }, async (_, index) => {
    const link = dispenser.connect(index);
    if (index === 0) return new Worker({ ...options, store, ledger, settings, dispenser: link }).run();
    return runInThread({ location: store.location, ledgerDirectory: ledger.directory, settings }, link);
  });
  const tasks = [clock.during(dispenser.start()), ...working];
  for (const task of tasks) task.catch(end);
  const failure = (await Promise.allSettled(tasks)).find(({ status }) => status === "rejected");
  options.signal?.removeEventListener("abort", end);
  if (failure?.status === "rejected") throw failure.reason;
}
