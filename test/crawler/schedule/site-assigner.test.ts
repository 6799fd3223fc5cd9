import { expect, test } from "vitest";
import { SiteAssigner, WorkerSites } from "#crawler/schedule/site-assigner";
import { VirtualClock } from "#runtime/virtual-clock";

/** An assigner over a queue of sites, each given with its region if it has one. */
function assignerOf(regions, options = {}) {
  const waiting = new Set(Object.keys(regions));
  const siteQueue = {
    peek: (most) => [...waiting].slice(0, most),
    remove: (site) => waiting.delete(site),
    rulesFor: (site) => ({ region: regions[site] }),
  };
  const clock = new VirtualClock();
  const assigner = new SiteAssigner({
    siteQueue,
    clock,
    sitesAtOnce: 100,
    isCluster: false,
    quietSince: () => 0,
    ...options,
  });
  return { clock, assign: (...workers) => assigner.assign(workers) };
}

/** A worker that holds these sites, each with so many URLs waiting. */
function holding(queues, region) {
  const worker = new WorkerSites(10);
  for (const [site, queued] of Object.entries(queues)) {
    worker.lease({ site, rules: { region } }, Date.now());
    worker.held.get(site).queued = queued;
  }
  worker.takeUpdate();
  return worker;
}

const held = (worker) => [...worker.held.keys()];
const recalls = (worker) => worker.takeUpdate()?.recalls ?? [];

test("sites are shared in proportion to capacity, up to the limit on all workers together", () => {
  const [small, large] = [new WorkerSites(2), new WorkerSites(6)];
  const { assign } = assignerOf(
    { a: undefined, b: undefined, c: undefined, d: undefined, e: undefined },
    { sitesAtOnce: 4 },
  );
  expect(assign(small, large)).toEqual(["e"]);
  expect([held(small), held(large)]).toEqual([["a"], ["b", "c", "d"]]);
});

test("a site goes to a worker of its region, or else to the one that held it last", () => {
  const workers = [new WorkerSites(5), new WorkerSites(5, "eu"), new WorkerSites(5)];
  assignerOf({ a: undefined, b: "EU" }, { isCluster: true, lastHolderOf: () => workers[2] }).assign(
    ...workers,
  );
  expect(workers.map(held)).toEqual([[], ["b"], ["a"]]);
});

test("while others wait, a site is recalled after ten minutes", () => {
  const worker = new WorkerSites(1);
  const { assign, clock } = assignerOf({ a: undefined, b: undefined });
  assign(worker);
  clock.advance(600_000);
  assign(worker);
  expect(recalls(worker)).toEqual([]);
  clock.advance(1);
  assign(worker);
  expect(recalls(worker)).toEqual(["a"]);
});

test.each([
  [{ a: 100, b: 500, c: 200 }, ["b"]],
  [{ a: 99, b: 50 }, []],
  [{ a: 500 }, []],
])("for an idle thread, a thread that holds %j gives up %j", (queues, expected) => {
  const busy = holding(queues);
  assignerOf({}).assign(busy, new WorkerSites(10));
  expect(recalls(busy)).toEqual(expected);
});

test("a worker that joins a cluster gets an even share, and the sites of its region", () => {
  const { assign } = assignerOf({}, { isCluster: true });
  const queues = { a: 100, b: 100, c: 100, d: 100 };
  const [busy, abroad] = [holding(queues), holding(queues, "eu")];
  assign(busy, new WorkerSites(10));
  assign(abroad, new WorkerSites(10, "eu"));
  expect([recalls(busy), recalls(abroad)]).toEqual([
    ["a", "b"],
    ["a", "b", "c", "d"],
  ]);
});
