// A cluster's workers and their scheduler. They meet in a coordinator, and any coordinator will do.
import { expect, onTestFinished, vi } from "vitest";
import { SchedulerClient } from "#crawler/cluster/cluster-worker";
import { KEYS } from "#crawler/cluster/protocol";
import { RegisteredWorker, WorkerLease, WorkerRegistry } from "#crawler/cluster/worker-lease";
import { SiteAssigner } from "#crawler/schedule/site-assigner";
import { systemClock } from "#runtime/clock";
import { thisProcess } from "#storage/coordinator/process";
import { cli } from "../support/cli";
import { newStore } from "../support/stores";
import { MINUTE, times } from "./support/inputs";
import { limit } from "./support/limit";
import { isWaiting, stopClocks, until } from "./support/time";

const WORKER = { id: "w", process: thisProcess(), sites: 500, leaseMs: 15_000 };

/** A worker whose flags are accepted gets as far as finding that the repository is no cluster. */
async function workerSays(...flags) {
  return (await cli(["worker", "--repo", (await newStore()).location, ...flags])).stderr;
}

function assign(sites, count) {
  const waiting = new Set(times(count, (i) => `http://s${i}.test`));
  const siteQueue = {
    peek: (most) => [...waiting].slice(0, most),
    remove: (site) => waiting.delete(site),
    rulesFor: () => ({}),
  };
  const worker = new RegisteredWorker({ ...WORKER, sites });
  const options = { siteQueue, clock: systemClock, sitesAtOnce: Number.POSITIVE_INFINITY, isCluster: true };
  new SiteAssigner({ ...options, quietSince: () => 0 }).assign([worker]);
  return { held: worker.held.size, waiting: waiting.size };
}

limit("Sites under way on a worker", {
  async under() {
    expect(await workerSays("--sites", "4096")).toContain("not a cluster");
    expect(assign(4096, 4096)).toEqual({ held: 4096, waiting: 0 });
  },
  async over() {
    expect(await workerSays("--sites", "1000000")).toContain("from 1 to 4096");
    expect(assign(500, 100_000)).toEqual({ held: 500, waiting: 99_500 });
  },
});

async function joinedWorker(leaseMs) {
  const store = await newStore();
  const lease = await WorkerLease.begin(store.coordinator, { ...WORKER, leaseMs }, 0);
  onTestFinished(() => lease.end());
  return { store, lease };
}

/** What a worker and its scheduler each make of its silence. */
async function afterSilence(ms) {
  const { store, lease } = await joinedWorker(15_000);
  const registry = new WorkerRegistry(store.coordinator);
  await registry.update();
  vi.advanceTimersByTime(ms);
  await registry.update();
  return { stopped: lease.closed, revoked: registry.workers[0].revoked };
}

limit("A worker's silence", {
  async under() {
    stopClocks("performance", "Date");
    expect(await afterSilence(14_999)).toEqual({ stopped: false, revoked: false });
    for (const lease of ["1s", "10m"]) expect(await workerSays("--lease", lease)).toContain("not a cluster");
  },
  async over() {
    expect(await afterSilence(60 * MINUTE)).toEqual({ stopped: true, revoked: true });
    expect(await workerSays("--lease", "1d")).toContain("from 1s to 10m");
  },
});

/** A worker that makes `count` checkpoints, of which the scheduler applies none. */
async function checkpointing(count) {
  const { store, lease } = await joinedWorker(10 * MINUTE);
  const client = new SchedulerClient({ lease, db: { write: async () => {} }, onCheckpoint() {} });
  const work = async () => {
    for (let i = 0; i < count && !lease.closed; i++)
      await client.checkpoint({ sites: [], links: [] }, store.ingest());
  };
  const unapplied = async () => (await store.coordinator.list(KEYS.reports)).length;
  return { working: work(), unapplied, lease };
}

limit("A worker's checkpoints that the crawl has yet to file", {
  async under() {
    const { working, unapplied } = await checkpointing(7);
    await working;
    expect(await unapplied()).toBe(7);
  },
  async over() {
    const { working, unapplied, lease } = await checkpointing(1000);
    await until(async () => (await unapplied()) >= 8);
    expect([await isWaiting(working), await unapplied()]).toEqual([true, 8]);
    lease.close();
    await working;
  },
});
