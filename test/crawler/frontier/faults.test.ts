// Cuts the power, or fills the disk, at every step of a crawl's writes, and then resumes the crawl.
import { cpSync, rmSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { CrawlDb, crawlDbDirectory } from "#crawler/frontier/crawl-db";
import { isPage } from "#crawler/outcome";
import { crawl } from "#crawler/run/crawl";
import { VirtualClock } from "#runtime/virtual-clock";
import { LOCK_EXPIRY_MS } from "#storage/coordinator/lock";
import { check } from "#storage/maintain/check";
import { directoryBackend } from "#storage/nodes/backend";
import { Store } from "#storage/store";
import { storedPages } from "../../support/crawling";
import { FaultyDisk } from "../../support/faulty-disk";
import { scratch } from "../../support/scratch";
import { html, randomPages, redirect, SimulatedWeb } from "../../support/simulated-web";

const [A, B] = ["http://a.test", "http://b.test"];

/** Two seeded sites. Each has a page that only the other links to, so links pass through the inboxes too. */
const SITES = {
  [A]: {
    ...randomPages(4, 1),
    "/": html("A", "/p1", "/p2", "/p3", "/old", `${B}/only`),
    "/old": redirect("/new"),
    "/new": html("New"),
    "/only": html("From B"),
  },
  [B]: { "/": html("B", `${A}/only`), "/only": html("From A") },
};
const PAGES = Object.fromEntries(
  Object.entries(SITES).flatMap(([site, pages]) =>
    Object.entries(pages).flatMap(([path, body]) => (typeof body === "string" ? [[site + path, body]] : [])),
  ),
);

/** One site at a time, with a checkpoint after about every third request. */
function crawlInto(store, clock, web = new SimulatedWeb(clock)) {
  for (const [site, pages] of Object.entries(SITES)) web.add(site, pages);
  const { fetcher, resolver } = web;
  return crawl(store, {
    seeds: [A, B],
    clock,
    fetcher,
    resolver,
    allowPrivate: true,
    sitesAtOnce: 1,
    checkpointMs: 3000,
  });
}

/** LMDB's transactions are atomic, so a fault comes either before one or, with a power cut, just after it. */
function failCrawlDbWith(disk) {
  const { write } = CrawlDb.prototype;
  const step = () => disk.syncDirectory("");
  return vi.spyOn(CrawlDb.prototype, "write").mockImplementation(async function (change) {
    await step();
    const result = await write.call(this, change);
    if (disk.fault !== "full") await step();
    return result;
  });
}

/** After a reboot the old process's locks have expired; here the clock says so. */
function afterReboot(directory) {
  const backend = directoryBackend(directory);
  backend.coordinator.now = async () => Date.now() + LOCK_EXPIRY_MS + 1;
  return Store.over(backend);
}

/** Checks the crawl database against itself and against storage, and returns the URLs that it has as done. */
async function expectConsistent(store) {
  await store.commit();
  const stored = await storedPages(store);
  const db = new CrawlDb(crawlDbDirectory(store));
  const done = [];
  try {
    for (const { site, state } of db.sites()) {
      const entries = [...db.entries(site)];
      const waiting = entries.filter(({ queued }) => queued).map(({ url }) => url);
      const pages = entries.filter(({ outcome }) => isPage(outcome)).map(({ url }) => url);
      expect(
        db
          .queued(site, undefined, 100)
          .map(({ url }) => url)
          .sort(),
      ).toEqual(waiting);
      expect(state.queued).toBe(waiting.length);
      expect(Object.values(state.pages)[0] ?? 0).toBe(pages.length);
      expect(entries.filter(({ queued, outcome }) => !queued && outcome === undefined)).toEqual([]);
      for (const url of pages) expect(stored.get(url)?.body.toString(), `${url} is done`).toBe(PAGES[url]);
      done.push(...entries.filter(({ queued }) => !queued).map(({ url }) => url));
    }
  } finally {
    await db.close();
  }
  return done;
}

test.each(["power", "power-names-kept", "full"])(
  "after the fault %s at any step, a resumed crawl loses no page",
  async (fault) => {
    const template = await Store.create(scratch(), {});
    await template.close();
    const doneAtCrash = new Set();
    let failures = 0;
    for (let failAt = 0; ; failAt++) {
      const directory = scratch();
      cpSync(template.location, directory, { recursive: true, filter: (path) => !path.endsWith("lock.mdb") });
      const clock = new VirtualClock(Date.UTC(2026, 0));
      const disk = new FaultyDisk(fault, failAt);
      const failing = await Store.over(disk.backend(directory));
      const spy = failCrawlDbWith(disk);
      const error = await crawlInto(failing, clock).then(
        () => undefined,
        (thrown) => thrown,
      );
      spy.mockRestore();
      await failing.close();
      if (error !== undefined) expect(error.message).toMatch(/injected|is full; free some space/);
      failures += Number(error !== undefined);
      disk.reboot();

      const store = await afterReboot(directory);
      const done = await expectConsistent(store);
      doneAtCrash.add(done.length);
      const web = new SimulatedWeb(clock);
      expect(await crawlInto(store, clock, web)).toMatchObject({ ended: "finished", problems: [] });
      expect(web.log.map(({ site, path }) => site + path).filter((url) => done.includes(url))).toEqual([]);
      expect((await expectConsistent(store)).sort()).toEqual([...Object.keys(PAGES), `${A}/old`].sort());
      expect((await check(store)).problems).toEqual([]);
      await store.close();
      rmSync(directory, { recursive: true });
      if (!disk.failed) break;
    }
    expect(failures).toBeGreaterThan(25);
    // The faults fell between several checkpoints, not only before the first and after the last.
    expect(doneAtCrash.size).toBeGreaterThan(3);
  },
);
