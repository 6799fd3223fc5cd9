import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { systemClock } from "../../runtime/clock.js";
import { formatCount } from "../../runtime/units.js";
import type { Change, Coordinator } from "../../storage/coordinator/coordinator.js";
import { applyLocked, type Lock, liveHolders, WORKER_LOCKS } from "../../storage/coordinator/lock.js";
import { pagesIn } from "../outcome.js";
import type { CrawlCheckpoint, CrawlLoad, LeaseUpdate } from "../schedule/scheduler.js";
import { loadOf, SiteAssigner } from "../schedule/site-assigner.js";
import type { SiteQueue } from "../schedule/site-queue.js";
import { clearPass, takeUndelivered } from "./open-db.js";
import {
  batchSteps,
  inboxSteps,
  KEYS,
  type PassSettings,
  POLL_MS,
  pack,
  siteSteps,
  unpack,
  type WorkerMessage,
  type WriteStep,
} from "./protocol.js";
import type { ReplicatedCrawlDb } from "./replicated-db.js";
import { closeShare, isQuotaSpent, newQuota } from "./shared-page-quota.js";
import { type RegisteredWorker, WorkerRegistry } from "./worker-lease.js";

/** How long the scheduler waits for running workers to join before it assigns the first sites. */
const JOIN_WAIT_MS = 5000;
const NO_WORKER_NOTICE_MS = 3000;

export interface ClusterSchedulerOptions {
  coordinator: Coordinator;
  /** The crawl lock, which guards every write. */
  lock: Lock;
  db: ReplicatedCrawlDb;
  siteQueue: SiteQueue;
  passSettings: PassSettings;
  quota: number;
  sitesAtOnce: number;
  quietSince: number;
  signal?: AbortSignal;
  onCheckpoint(checkpoint: CrawlCheckpoint, outOfScope: number): void;
  onNotice(message: string): void;
}

/** Schedules one pass for a cluster's workers, and saves their checkpoints. It fetches nothing itself. */
export class ClusterScheduler {
  readonly #registry: WorkerRegistry;
  readonly #sender: UpdateSender;
  readonly #assigner: SiteAssigner;
  /** Any request that the crawl database has no record of was made before this time. */
  #quietSince: number;
  #aloneSince: number | undefined = performance.now();

  constructor(private readonly options: ClusterSchedulerOptions) {
    const { coordinator, db, siteQueue, sitesAtOnce } = options;
    this.#registry = new WorkerRegistry(coordinator);
    this.#sender = new UpdateSender(db, (change) => this.#apply(change));
    this.#assigner = new SiteAssigner({
      db,
      siteQueue,
      sitesAtOnce,
      clock: systemClock,
      isCluster: true,
      // Clocks differ between machines, so this is sent relative to now, and the worker adds its own time.
      quietSince: (site, now) => ((db.site(site)?.lastRequestAt ?? 0) > 0 ? 0 : this.#quietSince - now),
      lastHolderOf: (site) => this.#sender.lastHolderOf(site),
    });
    this.#quietSince = options.quietSince;
  }

  get load(): CrawlLoad {
    return loadOf(this.#registry.workers);
  }

  /** Runs until no site has work, the quota is spent or the signal aborts, and then waits for every worker to leave. */
  async run(): Promise<void> {
    const { coordinator, lock, db, passSettings, quota } = this.options;
    await db.write(() => this.#assigner.deliver([], takeUndelivered(db)));
    if (await this.#isOver()) return;
    await this.#apply({
      put: { [KEYS.open]: true, [KEYS.passSettings]: pack(passSettings), [KEYS.quota]: newQuota(quota) },
    });
    for (await this.#awaitWorkers(); !(await this.#isOver()); await sleep(POLL_MS)) {
      await this.#collect();
      await this.#assign();
    }
    await this.#apply({ delete: [KEYS.open] });
    for (await this.#collect(); this.#registry.workers.length > 0; await this.#collect())
      await sleep(POLL_MS);
    await clearPass(coordinator, lock);
    await db.shortenLog();
  }

  /** Waits for the running workers to join, so that the first one is not given every site. */
  async #awaitWorkers(): Promise<void> {
    const running = (await liveHolders(this.options.coordinator, WORKER_LOCKS)).size;
    const deadline = performance.now() + JOIN_WAIT_MS;
    while (this.#registry.workers.length < running && performance.now() < deadline) {
      await sleep(POLL_MS / 4);
      await this.#registry.update();
    }
  }

  async #isOver(): Promise<boolean> {
    const { coordinator, siteQueue, signal, passSettings } = this.options;
    if (signal?.aborted || (siteQueue.peek(1).length === 0 && this.load.sites === 0)) return true;
    return passSettings.settings.hasQuota && isQuotaSpent(coordinator);
  }

  /** Applies checkpoints. Who is gone is decided first, so no worker is removed with one still unread. */
  async #collect(): Promise<void> {
    const { coordinator, db, onCheckpoint } = this.options;
    await this.#registry.update();
    const { workers } = this.#registry;
    const lists = await Promise.all(
      workers.map(({ info }) => coordinator.list<Uint8Array>(KEYS.reportsOf(info.id))),
    );
    const keys = lists.flat().map(({ key }) => key);
    const applyAll = (): void => {
      for (const [index, worker] of workers.entries()) {
        for (const { value } of lists[index]) {
          const checkpoint = unpack<CrawlCheckpoint>(value);
          this.#account(worker, checkpoint);
          onCheckpoint(checkpoint, this.#assigner.applyCheckpoint(workers, worker, checkpoint));
        }
      }
    };
    if (keys.length > 0) await db.write(applyAll, { delete: keys });
    for (const worker of workers.filter(({ gone }) => gone)) await this.#removeWorker(worker);
  }

  #account(worker: RegisteredWorker, { sites, outcomes, requests }: CrawlCheckpoint): void {
    // A site that was recalled must not go straight back.
    for (const { site, release } of sites) if (release === "interrupted") this.#sender.forget(site);
    worker.used += this.options.passSettings.settings.round > 0 ? requests : pagesIn(outcomes);
  }

  async #removeWorker(worker: RegisteredWorker): Promise<void> {
    const { coordinator, db, siteQueue, passSettings, onNotice } = this.options;
    if (worker.held.size > 0) {
      this.#quietSince = Date.now();
      if (worker.revoked)
        onNotice(
          `${worker.name} is gone; others will go on with its ${formatCount(worker.held.size, "site")}`,
        );
      await db.write(() => {
        for (const site of worker.held.keys()) siteQueue.enqueue(site);
      });
    }
    if (passSettings.settings.hasQuota) await closeShare(coordinator, worker.info.id, worker.used);
    await this.#registry.remove(worker);
  }

  async #assign(): Promise<void> {
    const { workers } = this.#registry;
    await this.options.db.write(() => this.#assigner.assign(workers));
    for (const worker of workers) await this.#sender.deliver(worker);
    if (workers.length > 0) this.#aloneSince = performance.now();
    else if (this.#aloneSince !== undefined && performance.now() - this.#aloneSince > NO_WORKER_NOTICE_MS) {
      this.#aloneSince = undefined;
      this.options.onNotice(
        "the sites are queued, but no worker is running; start webbase worker with the same --repo",
      );
    }
  }

  #apply(change: Change): Promise<void> {
    return applyLocked(this.options.coordinator, this.options.lock, change);
  }
}

const REMEMBERED_SITES = 200_000;

/** Sends a worker its lease updates, after whatever its copy of the database lacks about their sites. */
class UpdateSender {
  /** For each site, the worker that last held it, and the number of the last inbox batch that this worker was sent. */
  readonly #copies = new LRUCache<string, { worker: RegisteredWorker; inboxSent: number }>({
    max: REMEMBERED_SITES,
  });

  constructor(
    private readonly db: ReplicatedCrawlDb,
    private readonly apply: (change: Change) => Promise<void>,
  ) {}

  lastHolderOf(site: string): RegisteredWorker | undefined {
    return this.#copies.get(site)?.worker;
  }

  forget(site: string): void {
    this.#copies.delete(site);
  }

  async deliver(worker: RegisteredWorker): Promise<void> {
    const update = worker.takeUpdate();
    if (update === undefined) return;
    let steps: WriteStep[] = [];
    for (const batch of batchSteps(this.#stepsFor(worker, update))) {
      if (steps.length > 0) await this.#send(worker, { steps });
      steps = batch;
    }
    await this.#send(worker, { steps, news: update });
  }

  *#stepsFor(worker: RegisteredWorker, { leases, mail }: LeaseUpdate): Generator<WriteStep> {
    const { db } = this;
    const leased = new Set(leases.map(({ site }) => site));
    for (const site of new Set([...leased, ...mail])) {
      let copy = this.#copies.get(site);
      if (copy?.worker !== worker) {
        if (leased.has(site)) yield* siteSteps(db, site, db.contentsOf(site));
        else if (!worker.held.has(site)) continue;
        copy = { worker, inboxSent: 0 };
        this.#copies.set(site, copy);
      }
      for (const step of inboxSteps(db, site, copy.inboxSent)) {
        copy.inboxSent = step.number;
        yield step;
      }
    }
  }

  #send(worker: RegisteredWorker, message: WorkerMessage): Promise<void> {
    return this.apply({ put: { [KEYS.message(worker.info.id, ++worker.messagesSent)]: pack(message) } });
  }
}
