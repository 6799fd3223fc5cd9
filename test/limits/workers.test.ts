// A cluster's workers and their dispenser. They meet in a coordinator, and any coordinator will do.
import { expect, onTestFinished, vi } from "vitest";
import { Dealer } from "#crawler/cluster/dealer";
import { KEYS } from "#crawler/cluster/protocol";
import { Roster, Seat } from "#crawler/cluster/roster";
import { Tenure } from "#crawler/cluster/tenure";
import { WorkerLink } from "#crawler/cluster/worker-link";
import { thisProcess } from "#storage/coordinator/process";
import { cli } from "../support/cli";
import { newStore } from "../support/stores";
import { MINUTE, times } from "./support/inputs";
import { limit } from "./support/limit";
import { isWaiting, stopClocks, until } from "./support/time";

const MEMBER = { id: "w", process: thisProcess(), sites: 500, leaseMs: 15_000 };

/** A worker whose flags are accepted gets as far as finding that the repository is no cluster. */
async function workerSays(...flags) {
  return (await cli(["worker", "--repo", (await newStore()).location, ...flags])).stderr;
}

function deal(sites, count) {
  const waiting = new Set(times(count, (i) => `http://s${i}.test`));
  const line = {
    peek: (most) => [...waiting].slice(0, most),
    remove: (site) => waiting.delete(site),
    rulesFor: () => ({}),
  };
  const seat = new Seat({ ...MEMBER, sites });
  const lease = (_, site, rules) => seat.lease({ site, rules }, Date.now());
  new Dealer({ line, sitesAtOnce: Number.POSITIVE_INFINITY, keeperOf() {}, lease }).deal([seat]);
  return { held: seat.held.size, waiting: waiting.size };
}

limit("Sites under way on a worker", {
  async under() {
    expect(await workerSays("--sites", "4096")).toContain("not a cluster");
    expect(deal(4096, 4096)).toEqual({ held: 4096, waiting: 0 });
  },
  async over() {
    expect(await workerSays("--sites", "1000000")).toContain("from 1 to 4096");
    expect(deal(500, 100_000)).toEqual({ held: 500, waiting: 99_500 });
  },
});

async function joinedWorker(leaseMs) {
  const store = await newStore();
  const tenure = await Tenure.begin(store.coordinator, { ...MEMBER, leaseMs }, 0);
  onTestFinished(() => tenure.end());
  return { store, tenure };
}

/** What a worker and its dispenser each make of its silence. */
async function afterSilence(ms) {
  const { store, tenure } = await joinedWorker(15_000);
  const roster = new Roster(store.coordinator);
  await roster.update();
  vi.advanceTimersByTime(ms);
  await roster.update();
  return { stopped: tenure.closed, revoked: roster.seats[0].revoked };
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

/** A worker that makes `count` checkpoints, of which nothing files any. */
async function checkpointing(count) {
  const { store, tenure } = await joinedWorker(10 * MINUTE);
  const link = new WorkerLink({ tenure, ledger: { write: async () => {} }, onCheckpoint() {} });
  const work = async () => {
    for (let i = 0; i < count && !tenure.closed; i++)
      await link.checkpoint({ sites: [], links: [] }, store.ingest());
  };
  const unfiled = async () => (await store.coordinator.list(KEYS.reports)).length;
  return { working: work(), unfiled, tenure };
}

limit("A worker's checkpoints that the crawl has yet to file", {
  async under() {
    const { working, unfiled } = await checkpointing(7);
    await working;
    expect(await unfiled()).toBe(7);
  },
  async over() {
    const { working, unfiled, tenure } = await checkpointing(1000);
    await until(async () => (await unfiled()) >= 8);
    expect([await isWaiting(working), await unfiled()]).toEqual([true, 8]);
    tenure.close();
    await working;
  },
});
