import { LRUCache } from "lru-cache";
import { hostOf } from "../../page/url.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import { LocalPageQuota } from "./page-quota.js";
import { LocalRateLimiter } from "./politeness.js";
import type { CrawlCheckpoint, CrawlLoad, DnsAnswer, LeaseUpdate, Scheduler } from "./scheduler.js";
import { loadOf, SiteAssigner, WorkerSites } from "./site-assigner.js";
import type { SiteQueue } from "./site-queue.js";

const MAX_SIGNATURES = 100_000;

export interface LocalSchedulerOptions {
  db: CrawlDb;
  siteQueue: SiteQueue;
  clock: Clock;
  workers: number;
  sitesAtOnce: number;
  /** How many pages, or in a recrawl requests, the pass may use. */
  quota: number;
  quietSince: number;
  resolve(host: string): Promise<DnsAnswer>;
  /** Whether a waiting site's name is worth resolving ahead of its lease. */
  willFetch(site: string): boolean;
  /** `outOfScope` counts the checkpoint's links to sites out of scope. */
  onCheckpoint(checkpoint: CrawlCheckpoint, outOfScope: number): void;
  onEnd(): void;
}

/** Schedules one pass for the workers of this process, and is the only writer of the crawl database meanwhile. */
export class LocalScheduler {
  readonly #workers: WorkerSites[];
  /** For each worker, the updates that it has yet to fetch with `next`. */
  readonly #updates: LeaseUpdate[][];
  readonly #updated: Alarm;
  readonly #assigner: SiteAssigner;
  readonly #limiter: LocalRateLimiter;
  readonly #quota: LocalPageQuota;
  readonly #signatures = new LRUCache<string, string>({ max: MAX_SIGNATURES });
  #lastWrite: Promise<void> = Promise.resolve();
  #ended = false;

  constructor(private readonly options: LocalSchedulerOptions) {
    const { db, siteQueue, clock, sitesAtOnce, quietSince } = options;
    this.#workers = Array.from({ length: options.workers }, () => new WorkerSites(sitesAtOnce));
    this.#updates = this.#workers.map(() => []);
    this.#updated = new Alarm(clock);
    this.#assigner = new SiteAssigner({
      db,
      siteQueue,
      clock,
      sitesAtOnce,
      isCluster: false,
      quietSince: () => quietSince,
    });
    this.#limiter = new LocalRateLimiter(clock);
    this.#quota = new LocalPageQuota(options.quota);
  }

  get load(): CrawlLoad {
    return loadOf(this.#workers);
  }

  /** Leases the first sites in the queue. */
  start(): Promise<void> {
    return this.#write(() => {});
  }

  end(): void {
    this.#ended = true;
    this.#updated.ring();
    this.#limiter.end();
    this.options.onEnd();
  }

  /** The scheduler as one worker sees it. Workers are numbered from 0. */
  connect(index: number): Scheduler {
    const updates = this.#updates[index];
    return {
      next: async () => {
        while (!this.#ended && updates.length === 0) await this.#updated.wait();
        return this.#ended ? undefined : updates.shift();
      },
      checkpoint: async (checkpoint, pages) => {
        // In the other order, a crash between the two would leave URLs done whose pages were never stored.
        await pages.flush();
        let outOfScope = 0;
        await this.#write(() => {
          outOfScope = this.#assigner.applyCheckpoint(this.#workers, this.#workers[index], checkpoint);
        });
        this.options.onCheckpoint(checkpoint, outOfScope);
      },
      resolve: this.options.resolve,
      claim: async (signature, site) => {
        if (!this.#signatures.has(signature)) this.#signatures.set(signature, site);
        return this.#signatures.get(signature) ?? site;
      },
      enter: (limits) => this.#limiter.enter(limits),
      leave: (limits) => this.#limiter.leave(limits),
      reserve: () => this.#quota.reserve(),
      settle: (used) => {
        this.#quota.settle(used);
        if (this.#quota.spent) this.end();
      },
      abandon: () => this.end(),
    };
  }

  /** Makes a change and assigns sites, in one transaction. Writes run one at a time, since each also changes `#workers`. */
  #write(change: () => void): Promise<void> {
    this.#lastWrite = this.#lastWrite.then(async () => {
      const { db, resolve, willFetch } = this.options;
      const upcoming = await db.write(() => {
        change();
        return this.#ended || this.#quota.spent ? [] : this.#assigner.assign(this.#workers);
      });
      for (const [index, worker] of this.#workers.entries()) {
        const update = worker.takeUpdate();
        if (update !== undefined) this.#updates[index].push(update);
      }
      this.#updated.ring();
      if (this.#workers.every(({ held }) => held.size === 0)) this.end();
      // This only warms the cache. The site's worker gets any error when it asks for itself.
      for (const site of upcoming.filter(willFetch)) resolve(hostOf(site)).catch(() => {});
    });
    return this.#lastWrite;
  }
}
