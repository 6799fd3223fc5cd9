// A worker's side of a cluster's crawl: it joins the open pass, and reaches the scheduler through the
// coordinator.
import { hash, randomBytes } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Alarm, systemClock } from "../../runtime/clock.js";
import { liveHolders } from "../../storage/coordinator/lock.js";
import { thisProcess } from "../../storage/coordinator/process.js";
import type { Store } from "../../storage/store.js";
import type { Ingest } from "../../storage/update/ingest.js";
import { DnsCache } from "../fetch/dns.js";
import type { Fetcher } from "../fetch/fetcher.js";
import { HttpFetcher } from "../fetch/http-fetcher.js";
import { CRAWL_LOCK, CrawlDb } from "../frontier/crawl-db.js";
import type { RateLimit } from "../schedule/politeness.js";
import type { CrawlCheckpoint, DnsAnswer, LeaseUpdate, Scheduler } from "../schedule/scheduler.js";
import { CrawlWorker } from "../worker/worker.js";
import {
  KEYS,
  type PassSettings,
  POLL_MS,
  pack,
  replaySteps,
  unpack,
  unpackPassSettings,
  type WorkerMessage,
} from "./protocol.js";
import { SharedPageQuota } from "./shared-page-quota.js";
import { SharedRateLimiter } from "./shared-rate-limiter.js";
import { WorkerLease } from "./worker-lease.js";

/** A worker waits while the scheduler has this many of its checkpoints still to apply. */
const MAX_UNAPPLIED = 8;
const MESSAGES_AT_ONCE = 64;
const POLLS_PER_HOUSEKEEPING = 5;

export interface SchedulerClientOptions {
  lease: WorkerLease;
  /** The version of the pass's `open` entry. */
  open: number;
  /** The worker's own copy, which lasts as long as its lease. */
  db: CrawlDb;
  dns: DnsCache;
  hasQuota: boolean;
  onCheckpoint(checkpoint: CrawlCheckpoint): void;
}

/** The scheduler as a cluster's worker sees it. Every call goes through the coordinator. */
export class SchedulerClient implements Scheduler {
  readonly #lease: WorkerLease;
  readonly #limiter: SharedRateLimiter;
  readonly #quota: SharedPageQuota;
  readonly #updates: LeaseUpdate[] = [];
  readonly #alarm = new Alarm(systemClock);
  #reports = 0;
  #abandoned = false;

  constructor(private readonly options: SchedulerClientOptions) {
    this.#lease = options.lease;
    this.#limiter = new SharedRateLimiter(options.lease);
    this.#quota = new SharedPageQuota(options.lease);
    options.lease.signal.addEventListener("abort", () => this.#alarm.ring());
  }

  /** Polls for messages until the lease closes, and closes the lease when the pass is over. */
  async listen(): Promise<void> {
    const lease = this.#lease;
    try {
      for (let polls = 1; !lease.closed; polls++) {
        if ((await lease.coordinator.get(KEYS.open))?.version !== this.options.open) return lease.close();
        if (polls % POLLS_PER_HOUSEKEEPING === 0) await this.#housekeeping();
        if (!(await this.#readMessages())) await lease.pause(POLL_MS);
      }
    } catch (error) {
      lease.fail(error);
    }
  }

  async next(): Promise<LeaseUpdate | undefined> {
    while (!this.#lease.closed && this.#updates.length === 0) await this.#alarm.wait();
    return this.#lease.closed ? undefined : this.#updates.shift();
  }

  /**
   * Publishes pages and checkpoint in one transaction, which fails if the lease was revoked. Nothing is
   * awaited before the flush, or pages from after the checkpoint would be part of it.
   */
  async checkpoint(checkpoint: CrawlCheckpoint, pages: Pick<Ingest, "flush">): Promise<void> {
    const { db, onCheckpoint } = this.options;
    const lease = this.#lease;
    // A site whose crawler threw looks finished. Publishing nothing more hands it to another worker.
    if (this.#abandoned || lease.failure !== undefined) return;
    const key = KEYS.report(lease.info.id, ++this.#reports);
    await Promise.all([
      pages.flush({ ...lease.fence, put: { [key]: pack(checkpoint) } }),
      // Begun now, so that it comes before any lease that answers the checkpoint.
      db.write(() => {
        for (const changes of checkpoint.sites) db.apply(changes);
      }),
    ]);
    onCheckpoint(checkpoint);
    await this.#awaitApplied();
  }

  resolve(host: string): Promise<DnsAnswer> {
    return this.options.dns.resolve(host);
  }

  async claim(signature: string, site: string): Promise<string> {
    const key = KEYS.signature(hash("sha256", signature, "base64url"));
    if (await this.#lease.apply({ expect: { [key]: 0 }, put: { [key]: site } })) return site;
    return (await this.#lease.coordinator.get<string>(key))?.value ?? site;
  }

  enter(limits: readonly RateLimit[]): Promise<void> {
    return this.#limiter.enter(limits);
  }

  leave(limits: readonly RateLimit[]): void {
    this.#limiter.leave(limits);
  }

  reserve(): Promise<boolean> {
    return this.#quota.reserve();
  }

  settle(used: boolean): void {
    this.#quota.settle(used);
  }

  abandon(): void {
    this.#abandoned = true;
    this.#lease.close();
  }

  async #awaitApplied(): Promise<void> {
    const lease = this.#lease;
    if (this.#reports < MAX_UNAPPLIED) return;
    const oldest = KEYS.report(lease.info.id, this.#reports - MAX_UNAPPLIED + 1);
    while (!lease.closed && (await lease.coordinator.get(oldest))) await lease.pause(POLL_MS);
  }

  async #housekeeping(): Promise<void> {
    this.#limiter.handOverIdle();
    if (this.options.hasQuota) await this.#quota.rebalance();
    if ((await liveHolders(this.#lease.coordinator, CRAWL_LOCK)).size === 0) this.#lease.close();
  }

  /**
   * Returns whether there were messages. A request for a rate limit is deleted before it is granted, or a
   * newer request under the same key could be lost.
   */
  async #readMessages(): Promise<boolean> {
    const { db } = this.options;
    const { coordinator, info } = this.#lease;
    const entries = await coordinator.list<Uint8Array | string>(KEYS.inbox(info.id), {
      limit: MESSAGES_AT_ONCE,
    });
    if (entries.length === 0) return false;
    await coordinator.apply({ delete: entries.map(({ key }) => key) });
    for (const { value } of entries) {
      if (typeof value === "string") this.#limiter.handOver(value);
      else {
        const { steps, news: update } = unpack<WorkerMessage>(value);
        await db.write(() => replaySteps(db, steps));
        if (update !== undefined) this.#queueUpdate(update);
      }
    }
    return true;
  }

  #queueUpdate(update: LeaseUpdate): void {
    for (const site of update.leases) site.quietSince += Date.now();
    this.#updates.push(update);
    this.#alarm.ring();
  }
}

export interface ClusterWorkerOptions {
  /** For this worker's own copy of the crawl database, which is deleted when it leaves the pass. */
  directory: string;
  /** The most sites to crawl at once. */
  sites: number;
  leaseMs: number;
  /** Sites whose seed names this region are assigned to this worker first. */
  region?: string;
  /** Makes the worker save its sites, hand them back and leave. */
  signal: AbortSignal;
  onNotice(message: string): void;
  /** Called with the number of requests in each checkpoint, once it is durable. */
  onRequests(requests: number): void;
}

/** Wraps a fetcher so that no request is made once the lease has ended. */
function fenced(fetcher: HttpFetcher, lease: WorkerLease): Fetcher {
  return {
    async fetch(request) {
      if (!lease.closed) return fetcher.fetch(request);
      await nextTurn(); // By then the site has been stopped, and ignores the answer.
      return { outcome: "connection-failed", detail: "the worker has stopped" };
    },
    disconnect: (site, when) => fetcher.disconnect(site, when),
    isProxied: (url) => fetcher.isProxied(url),
  };
}

async function work(
  store: Store,
  lease: WorkerLease,
  open: number,
  { settings, fixed }: PassSettings,
  options: ClusterWorkerOptions,
): Promise<void> {
  const { onNotice, onRequests } = options;
  const directory = join(options.directory, lease.info.id);
  const db = new CrawlDb(directory);
  const scheduler = new SchedulerClient({
    lease,
    open,
    db,
    dns: new DnsCache({ fixed, signal: lease.signal, onNotice }),
    hasQuota: settings.hasQuota,
    onCheckpoint: ({ requests }) => onRequests(requests),
  });
  const listening = scheduler.listen();
  try {
    const fetcher = fenced(new HttpFetcher(settings), lease);
    await new CrawlWorker({ store, db, scheduler, settings, fetcher }).run();
  } finally {
    lease.close();
    await listening;
    await db.close();
    await rm(directory, { recursive: true, force: true });
  }
}

/** Takes part in the pass that is open, until it ends. False if there is none. Throws `lease_lost` if the lease ran out. */
export async function joinCrawl(store: Store, options: ClusterWorkerOptions): Promise<boolean> {
  const { coordinator } = store;
  const { sites, leaseMs, region, signal } = options;
  const open = await coordinator.get(KEYS.open);
  if (open === undefined || (await liveHolders(coordinator, CRAWL_LOCK)).size === 0) return false;
  const packed = await coordinator.get<Uint8Array>(KEYS.passSettings);
  if (packed === undefined) return false;
  const passSettings = unpackPassSettings(packed.value);
  const id = randomBytes(8).toString("hex");
  const info = { id, process: thisProcess(), region: region?.toLowerCase(), sites, leaseMs };
  const lease = await WorkerLease.begin(coordinator, info, open.version);
  if (lease === undefined) return false;
  const close = (): void => lease.close();
  signal.addEventListener("abort", close);
  if (!signal.aborted)
    await work(store, lease, open.version, passSettings, options).catch((error) => lease.fail(error));
  signal.removeEventListener("abort", close);
  const { failure } = lease;
  await lease.end();
  if (failure !== undefined) throw failure.error;
  return true;
}
