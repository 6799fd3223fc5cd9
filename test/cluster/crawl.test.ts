import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openCrawlDb } from "#crawler/cluster/open-db";
import { allSteps, KEYS, pack } from "#crawler/cluster/protocol";
import { ReplicatedCrawlDb } from "#crawler/cluster/replicated-db";
import { WorkerLease } from "#crawler/cluster/worker-lease";
import { crawl } from "#crawler/run/crawl";
import { CORPUS_LISTING, restartPostgres } from "#ops/services/services";
import { thisProcess } from "#storage/coordinator/process";
import { capture } from "../support/captures";
import { jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { gaps, html, randomPages, SimulatedWeb } from "../support/simulated-web";
import { cluster, ok, start } from "./support/cluster";

async function sitesOf(web, count, pages, place = (_index) => ({})) {
  const sites = [];
  for (let index = 0; index < count; index++)
    sites.push(await web.serve(randomPages(pages, index + 1), place(index)));
  return sites;
}

async function corpus(repo) {
  return (await ok([...CORPUS_LISTING, "--repo", repo])).split("\n");
}

async function oneProcessCorpus(seeds) {
  const repo = scratch();
  await ok(["crawl", "--repo", repo, "--delay", "0", "--no-index", ...seeds]);
  return corpus(repo);
}

async function holders(store) {
  const entries = await store.coordinator.list(KEYS.workers);
  return entries.filter(({ key }) => key.endsWith("/lease")).map(({ value }) => value.process.pid);
}

test("a kill, a freeze past the lease and a restart of PostgreSQL change neither the corpus nor the delay", async () => {
  const { repo, store, workers, run } = await cluster();
  const web = new SimulatedWeb();
  // Two sites to an address, and a page on each that only its neighbour links to.
  const sites = [];
  for (let index = 0; index < 6; index++) {
    const pages = { ...randomPages(60, index + 1), "/hidden": html(`Hidden ${index}`) };
    pages["/p59"] = () => html(`Last ${index}`, `${sites[(index + 1) % 6]}/hidden`);
    sites.push(
      await web.serve(pages, { address: `127.78.0.${1 + (index >> 1)}`, host: `s${index}.localhost.test` }),
    );
  }
  const seeds = [
    ...sites,
    ...sites.flatMap((site, index) => [
      "--resolve",
      `${new URL(site).hostname}=127.78.0.${1 + (index >> 1)}`,
    ]),
  ];
  const [killed, frozen, steady] = await workers(3, ["--lease", "4s", "--sites", "2"]);
  const crawling = start([
    "crawl",
    "--repo",
    repo,
    "--delay",
    "60ms",
    "--domain-delay",
    "0",
    "--no-index",
    ...seeds,
  ]);

  await expect.poll(() => sites.every((site) => web.paths(site).length > 10)).toBe(true);
  frozen.child.kill("SIGSTOP");
  const before = web.log.length;
  await expect.poll(() => web.log.length).toBeGreaterThan(before + 20);
  killed.child.kill("SIGKILL");
  await expect.poll(() => holders(store)).not.toContain(frozen.child.pid);
  frozen.child.kill("SIGCONT");
  await expect.poll(frozen.said).toMatch(/lease ran out/);
  await restartPostgres();

  const { status, stderr } = await crawling.done;
  expect(status, stderr).toBe(0);
  expect(stderr).toMatch(/is gone; others will go on/);
  for (const address of new Set(web.log.map((request) => request.address)))
    expect(
      Math.min(...gaps(web.log.filter((request) => request.address === address))),
    ).toBeGreaterThanOrEqual(60);
  const pages = await corpus(repo);
  expect(pages.filter((line) => line.includes("/hidden"))).toHaveLength(6);
  expect(pages).toEqual(await oneProcessCorpus(seeds));
  expect(await run("check")).toContain("no damage");
  await Promise.all([frozen.stop(), steady.stop()]);
});

test("a worker whose lease was taken away cannot publish", async () => {
  const { store } = await cluster();
  const { coordinator } = store;
  await coordinator.apply({ put: { [KEYS.open]: true } });
  const info = { id: "w", process: thisProcess(), sites: 1, leaseMs: 600_000 };
  const lease = await WorkerLease.begin(coordinator, info, (await coordinator.get(KEYS.open)).version);
  onTestFinished(() => lease.end());
  const publish = (number) => {
    const ingest = store.ingest();
    ingest.add(capture(`http://a.example/${number}`, "page"));
    return ingest.flush({ ...lease.fence, put: { [KEYS.report("w", number)]: pack({}) } });
  };
  await publish(1);
  await coordinator.apply({ delete: [KEYS.lease("w")] });
  await expect(publish(2)).rejects.toMatchObject({ code: "conflict" });
  expect(await coordinator.list(KEYS.reports)).toHaveLength(1);
  expect((await store.status()).pendingCaptures).toBe(1);
});

test("a crawl waits for a worker, and after a kill resumes on another machine without fetching again", async () => {
  const { repo, worker, run } = await cluster();
  const web = new SimulatedWeb();
  const sites = await sitesOf(web, 3, 60);
  const args = ["crawl", "--repo", repo, "--delay", "30ms", "--no-index", ...sites];
  const first = start(args);
  await expect.poll(first.said).toContain("start webbase worker");
  await worker();
  await expect.poll(() => web.log.length).toBeGreaterThan(40);
  first.child.kill("SIGKILL");
  await first.done;
  await ok(args);
  // Only a request that was under way when the worker stopped is made again.
  for (const site of sites) expect(web.paths(site).length).toBeLessThanOrEqual(61);
  expect(await run("outcomes", `${sites[0]}/p7`)).toContain("stored");
  expect(await corpus(repo)).toEqual(await oneProcessCorpus(sites));
});

test("page limits, budgets and recrawls hold across workers", async () => {
  const { workers, run } = await cluster();
  const web = new SimulatedWeb();
  const pages = randomPages(40, 9);
  const sites = [await web.serve(pages), ...(await sitesOf(web, 3, 40))];
  await workers(2);
  const result = async (...args) => JSON.parse(await run(...args, "--delay", "0", "--json"));
  expect(await result("crawl", "--max-pages", "50", ...sites)).toMatchObject({ pages: 50, ended: "limit" });
  expect(await result("crawl", "--order", "pagerank", ...sites)).toMatchObject({
    pages: 110,
    ended: "finished",
  });
  expect(await result("recrawl", "--budget", "25", "--no-index")).toMatchObject({ requests: 25 });
  pages["/p3"] = html("Changed", "/new");
  pages["/new"] = html("Zeppelin");
  await result("recrawl", "--all");
  expect(jsonLines(await run("search", "zeppelin", "--json"))).toMatchObject([{ url: `${sites[0]}/new` }]);
});

test("a site goes to a worker of its region, and one with no such worker is crawled all the same", async () => {
  const { worker, run } = await cluster();
  const web = new SimulatedWeb();
  const regions = { EU: 10, eu: 20, Eu: 30, us: 5, mars: 1 };
  const lines = [];
  for (const [region, pages] of Object.entries(regions))
    lines.push(`${await web.serve(randomPages(pages))}/ region=${region}`);
  const seeds = join(scratch(), "seeds.txt");
  writeFileSync(seeds, lines.join("\n"));
  const workers = [await worker(["--region", "eU"]), await worker(["--region", "us"])];
  await run("crawl", "--seeds", seeds, "--delay", "0", "--no-index");
  const [eu, us] = await Promise.all(workers.map(({ stop }) => stop()));
  expect([eu.requests, us.requests]).toEqual([60, 6]);
});

test("a worker that joins late is given sites, and one that is stopped hands its own back", async () => {
  const { repo, worker } = await cluster();
  const web = new SimulatedWeb();
  const paths = Array.from({ length: 2000 }, (_, index) => `/p${index}`);
  const sites = [];
  for (const name of ["a", "b"])
    sites.push(await web.serve((path) => html(name + path, ...(path === "/" ? paths : []))));
  const early = await worker();
  const crawling = start(["crawl", "--repo", repo, "--delay", "20ms", "--no-index", "--json", ...sites]);
  await expect.poll(() => web.log.length).toBeGreaterThan(10);
  const late = await worker();
  await expect.poll(late.said).toMatch(/working: [1-9]/);
  const { requests: first } = await early.stop();
  const before = sites.map((site) => web.paths(site).length);
  await expect
    .poll(() => sites.every((site, index) => web.paths(site).length > before[index] + 5))
    .toBe(true);
  crawling.child.kill("SIGINT");
  const result = JSON.parse((await crawling.done).stdout);
  expect(result).toMatchObject({ ended: "interrupted", pages: first + (await late.stop()).requests });
  expect(crawling.said()).not.toContain("is gone");
});

test("a shortened log gives the same crawl database to a new copy and to one that lagged", async () => {
  const { store, worker, run } = await cluster();
  const web = new SimulatedWeb();
  const sites = [
    ...(await sitesOf(web, 2, 30)),
    await web.serve({ "/": html("Out", "http://elsewhere.example/") }),
  ];
  const copy = () => {
    const db = new ReplicatedCrawlDb(scratch(), store.coordinator);
    onTestFinished(() => db.close());
    return db;
  };
  await worker();
  await run("crawl", "--delay", "0", "--no-index", "--max-pages", "10", ...sites);
  const lagging = copy();
  await lagging.catchUp();
  await run("crawl", "--delay", "0", "--no-index", ...sites);

  const lock = await store.lock("crawl", "a test");
  const writer = await openCrawlDb(store, lock);
  const contents = (db) =>
    [...allSteps(db, (site) => db.contentsOf(site))].map((step) => pack(step).toString("hex"));
  const whole = contents(writer);
  await writer.shortenLog(0);
  await writer.close();
  await lock.release();
  expect(await store.coordinator.list(KEYS.log)).toHaveLength(2);
  for (const db of [lagging, copy()]) {
    await db.catchUp();
    expect(contents(db)).toEqual(whole);
  }
});

test("a caller's functions are refused, since workers could not run them", async () => {
  const { store } = await cluster();
  const refused = crawl(store, { seeds: ["http://127.0.0.1/"], filter: () => true });
  await expect(refused).rejects.toMatchObject({ code: "invalid_option" });
});
