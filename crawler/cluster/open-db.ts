// Opens a repository's crawl database. On a cluster, that includes recovering from a crawl that died.
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Coordinator } from "../../storage/coordinator/coordinator.js";
import { applyLocked, type Lock } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import { CRAWL_LOCK, CrawlDb, crawlDbDirectory } from "../frontier/crawl-db.js";
import type { CrawlCheckpoint } from "../schedule/scheduler.js";
import type { CrawlLink } from "../scope/scope.js";
import { allSteps, batchSteps, KEYS, POLL_MS, replaySteps, unpack } from "./protocol.js";
import { ReplicatedCrawlDb } from "./replicated-db.js";
import { WorkerRegistry } from "./worker-lease.js";

const KEYS_AT_ONCE = 1000;
const UNDELIVERED = "undelivered";

export async function clearPass(coordinator: Coordinator, lock: Lock): Promise<void> {
  for (;;) {
    const left = await coordinator.list(KEYS.pass, { limit: KEYS_AT_ONCE });
    if (left.length === 0) return;
    await applyLocked(coordinator, lock, { delete: left.map(({ key }) => key) });
  }
}

async function dismissWorkers(coordinator: Coordinator, lock: Lock): Promise<void> {
  await applyLocked(coordinator, lock, { delete: [KEYS.open] });
  const registry = new WorkerRegistry(coordinator);
  for (await registry.update(); registry.workers.some(({ gone }) => !gone); await registry.update())
    await sleep(POLL_MS);
}

/**
 * Recovers from a pass whose scheduler died: waits until its workers have left or lost their leases, and
 * applies their last checkpoints. The links in those cannot be delivered until the next crawl has a scope,
 * so they are kept for `takeUndelivered`.
 */
async function recoverPass(db: ReplicatedCrawlDb, coordinator: Coordinator, lock: Lock): Promise<void> {
  await dismissWorkers(coordinator, lock);
  const reports = await coordinator.list<Uint8Array>(KEYS.reports);
  const applyAll = (): void => {
    let undelivered = db.note<CrawlLink[]>(UNDELIVERED) ?? [];
    for (const { value } of reports) {
      const { sites, links } = unpack<CrawlCheckpoint>(value);
      for (const changes of sites) db.apply(changes);
      undelivered = undelivered.concat(links);
    }
    db.putNote(UNDELIVERED, undelivered);
  };
  if (reports.length > 0) await db.write(applyAll, { delete: reports.map(({ key }) => key) });
  await clearPass(coordinator, lock);
}

/** Removes and returns the links that `recoverPass` kept. Deliver them inside the same `CrawlDb.write`. */
export function takeUndelivered(db: CrawlDb): CrawlLink[] {
  const links = db.note<CrawlLink[]>(UNDELIVERED) ?? [];
  if (links.length > 0) db.putNote(UNDELIVERED, []);
  return links;
}

/** Opens the repository's crawl database, brought up to date. It may be written to only if the crawl lock is given. */
export async function openCrawlDb(store: Store, lock?: Lock): Promise<CrawlDb> {
  if (!store.isCluster) return new CrawlDb(crawlDbDirectory(store), { readOnly: lock === undefined });
  const db = new ReplicatedCrawlDb(crawlDbDirectory(store), store.coordinator, lock);
  try {
    await db.catchUp();
    if (lock !== undefined) await recoverPass(db, store.coordinator, lock);
    return db;
  } catch (error) {
    await db.close();
    throw error;
  }
}

/** Returns a cluster that was copied from another repository that one's frontier and outcome log. */
export async function copyCrawlDb(from: Store, to: Store): Promise<void> {
  const logged = (await from.coordinator.list(KEYS.log, { limit: 1 })).length > 0;
  if (!logged && !existsSync(crawlDbDirectory(from))) return;
  const lock = await to.lock(CRAWL_LOCK, "copying a crawl");
  const open: CrawlDb[] = [];
  try {
    open.push(await openCrawlDb(from));
    open.push(await openCrawlDb(to, lock));
    const [source, target] = open;
    for (const steps of batchSteps(allSteps(source, () => [])))
      await target.write(() => replaySteps(target, steps));
  } finally {
    for (const db of open) await db.close();
    await lock.release();
  }
}
