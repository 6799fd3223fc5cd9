// What a crawl and a recrawl share: the lock, the crawl database, the totals, and the passes of the
// workers.
import { availableParallelism } from "node:os";
import { type Clock, systemClock } from "../../runtime/clock.js";
import { usageError } from "../../runtime/errors.js";
import { WorkerThread } from "../../runtime/threads.js";
import type { Lock } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import { ClusterScheduler } from "../cluster/cluster-scheduler.js";
import { openCrawlDb } from "../cluster/open-db.js";
import { ReplicatedCrawlDb } from "../cluster/replicated-db.js";
import { DnsCache } from "../fetch/dns.js";
import { CRAWL_LOCK, type CrawlDb } from "../frontier/crawl-db.js";
import { orderingOf } from "../frontier/ordering/built-in.js";
import type { Ordering } from "../frontier/ordering/ordering.js";
import { addCounts, describeOutcome, pagesIn } from "../outcome.js";
import { LocalScheduler } from "../schedule/local-scheduler.js";
import type { CrawlCheckpoint, CrawlLoad, Scheduler } from "../schedule/scheduler.js";
import { SiteQueue } from "../schedule/site-queue.js";
import { blocklistTest } from "../scope/blocklist.js";
import type { Scope } from "../scope/scope.js";
import type { Seed } from "../seeds/seed.js";
import type { Access, CrawlSettings, Logins } from "../settings.js";
import type { CrawlThread, SchedulerCalls } from "../worker/thread.js";
import { CrawlWorker } from "../worker/worker.js";
import { accessOf, loginsOf } from "./access.js";
import {
  type CrawlResult,
  type FetchOptions,
  type FetchSettings,
  hasOwnCode,
  settingsOf,
} from "./options.js";
import { whilePublishingStatus } from "./status.js";

const MAX_PROBLEMS = 20;
const FEWEST_SITES_AT_ONCE = 64;
const MOST_LOCAL_SITES_AT_ONCE = 4096;
const DEFAULT_MAX_WORKERS = 4;

/** One pass of the workers over the queued sites. A crawl makes one, and a round of a recrawl two. */
export interface Pass
  extends Pick<CrawlSettings, "job" | "plan" | "round" | "listingsOnly" | "namedAddresses" | "robotsSince"> {
  siteQueue: SiteQueue;
  /** Pages, or in a recrawl requests, that it may still use. */
  quota: number;
  /** The most sites that it can come to have. No more threads than this are started. */
  maxSites: number;
  maxQueue?: number;
  /** Addresses to use in place of DNS. */
  fixed: Record<string, string>;
}

interface RunNote {
  number: number;
  /** Absent while it runs, and after a crash. */
  endedAt?: number;
}

/** Runs a worker in a thread of its own, to its end. */
async function runInThread(
  store: Store,
  db: CrawlDb,
  settings: CrawlSettings,
  scheduler: Scheduler,
): Promise<void> {
  const callbacks: SchedulerCalls = {
    ...scheduler,
    checkpointFlushed: (checkpoint) => scheduler.checkpoint(checkpoint, { flush: async () => {} }),
  };
  const thread = new WorkerThread<CrawlThread>(new URL("../worker/thread.js", import.meta.url), {
    callbacks,
  });
  // Terminating it does not wait for connections that were still being made.
  await thread.call("run", store.location, db.directory, settings).finally(() => thread.terminate());
}

/** One crawl, or one round of a recrawl. It holds the repository's crawl lock and its crawl database. */
export class CrawlRun {
  readonly clock: Clock;
  readonly ordering: Ordering;
  readonly settings: FetchSettings;
  readonly access: Access;
  readonly startedAt: number;
  /** The totals of the checkpoints so far. */
  readonly result: CrawlResult = {
    ended: "finished",
    requests: 0,
    pages: 0,
    bytes: 0,
    earlierPages: 0,
    outcomes: {},
    problems: [],
  };
  readonly #number: number;
  /** The sites whose notice has been passed on. */
  readonly #noticed = new Set<string>();
  /** No earlier run made a request after this time. */
  readonly #quietSince: number;
  #load: CrawlLoad = { queued: 0, sites: 0 };

  /** Does `work` as a new run, and keeps an incremental repository committing meanwhile. */
  static async perform<T>(
    store: Store,
    options: FetchOptions & { seeds?: readonly Seed[] },
    work: (run: CrawlRun) => Promise<T>,
  ): Promise<T> {
    if (store.isCluster && (hasOwnCode(options) || options.resolver !== undefined))
      throw usageError(
        "invalid_option",
        "a cluster's workers cannot run a caller's functions; leave those options out",
      );
    const logins = await loginsOf(options, store.id);
    const lock = await store.lock(CRAWL_LOCK, "crawling");
    const commits = store.commitContinuously();
    let db: CrawlDb | undefined;
    try {
      db = await openCrawlDb(store, lock);
      const run = new CrawlRun(store, lock, db, options, logins);
      await run.#saveNote(undefined);
      const result = await whilePublishingStatus(
        store,
        () => ({ result: run.result, load: run.#load }),
        () => work(run),
      );
      await run.#saveNote(run.clock.now());
      return result;
    } finally {
      await db?.close();
      await commits.stop().finally(() => lock.release());
    }
  }

  private constructor(
    readonly store: Store,
    private readonly lock: Lock,
    readonly db: CrawlDb,
    private readonly options: FetchOptions,
    private readonly logins: Logins | undefined,
  ) {
    this.clock = options.clock ?? systemClock;
    this.settings = settingsOf(options);
    this.access = accessOf(options, logins, store.id);
    this.ordering = options.ordering ?? orderingOf(this.settings.order);
    this.startedAt = this.clock.now();
    const last = db.note<RunNote>("run");
    this.#number = (last?.number ?? 0) + 1;
    this.#quietSince = last === undefined ? 0 : Math.min(last.endedAt ?? this.startedAt, this.startedAt);
  }

  /** An empty queue for the sites in a scope. */
  newSiteQueue(scope: Scope, job: string): SiteQueue {
    const siteQueue = new SiteQueue(this.db, scope, this.ordering, job);
    siteQueue.clear();
    return siteQueue;
  }

  /** Crawls until no queued site has work, the quota is spent or the caller's signal aborts. */
  async pass(pass: Pass): Promise<void> {
    if (this.options.signal?.aborted || pass.quota <= 0) return;
    if (this.db instanceof ReplicatedCrawlDb) await this.#passOnCluster(pass, this.db);
    else await this.#passLocally(pass);
  }

  /** The first worker runs in this thread. If one fails, the others save their work before this throws. */
  async #passLocally(pass: Pass): Promise<void> {
    const { store, db, options, clock } = this;
    const { siteQueue, quota, fixed } = pass;
    if (siteQueue.peek(1).length === 0) return;
    const sitesAtOnce = this.#sitesAtOnce(pass, MOST_LOCAL_SITES_AT_ONCE);
    const workers = this.#workerCount(quota, Math.min(pass.maxSites, sitesAtOnce));
    const settings = this.#workerSettings(pass, sitesAtOnce, workers);
    const { resolver, onNotice, ordering, filter, onPage, fetcher } = options;
    const ended = new AbortController();
    const dns = new DnsCache({ resolver, clock, fixed, signal: ended.signal, onNotice });
    const blockedBy = blocklistTest(settings.blocklist);
    const local: LocalScheduler = new LocalScheduler({
      ...{ db, siteQueue, clock, workers, sitesAtOnce, quota },
      quietSince: this.#quietSince,
      resolve: (host) => dns.resolve(host),
      willFetch: (site) => blockedBy(`${site}/`) === undefined,
      onCheckpoint: (checkpoint, outOfScope) => this.#count(checkpoint, outOfScope, local.load),
      onEnd: () => ended.abort(),
    });
    const end = (): void => local.end();
    options.signal?.addEventListener("abort", end);
    const working = Array.from({ length: workers }, async (_, index) => {
      const scheduler = local.connect(index);
      if (index > 0) return runInThread(store, db, settings, scheduler);
      return new CrawlWorker({
        store,
        db,
        settings,
        scheduler,
        clock,
        ordering,
        filter,
        onPage,
        fetcher,
      }).run();
    });
    const tasks = [clock.during(local.start()), ...working];
    for (const task of tasks) task.catch(end);
    const failure = (await Promise.allSettled(tasks)).find(({ status }) => status === "rejected");
    options.signal?.removeEventListener("abort", end);
    if (failure?.status === "rejected") throw failure.reason;
  }

  /** A cluster's workers come and go, so each of them is given the whole of --max-queue. */
  #passOnCluster(pass: Pass, db: ReplicatedCrawlDb): Promise<void> {
    const { siteQueue, quota, fixed } = pass;
    const { signal, onNotice = () => {} } = this.options;
    const sitesAtOnce = this.#sitesAtOnce(pass, Number.POSITIVE_INFINITY);
    const scheduler: ClusterScheduler = new ClusterScheduler({
      ...{ db, siteQueue, quota, sitesAtOnce, signal, onNotice },
      coordinator: this.store.coordinator,
      lock: this.lock,
      passSettings: { settings: this.#workerSettings(pass, sitesAtOnce, 1), fixed },
      quietSince: this.#quietSince,
      onCheckpoint: (checkpoint, outOfScope) => this.#count(checkpoint, outOfScope, scheduler.load),
    });
    return scheduler.run();
  }

  /** How many sites may be under way, which by default is at most `most`. */
  #sitesAtOnce({ quota, maxQueue = Number.POSITIVE_INFINITY }: Pass, most: number): number {
    // A small crawl of a long list should not ask every site for its robots.txt.
    const usual = Math.min(most, Math.max(FEWEST_SITES_AT_ONCE, quota));
    // Under --max-queue, one place in the queue is kept for each site under way.
    return Math.min(this.options.sitesAtOnce ?? usual, Math.ceil(maxQueue / 2));
  }

  #workerCount(quota: number, maxSites: number): number {
    if (hasOwnCode(this.options)) return 1;
    // `RankCutoff` compares the sites of one worker only.
    if (Number.isFinite(quota) && this.ordering.rankCutoff !== undefined) return 1;
    // One core is left to compression, and to V8's compiler and collector.
    const usual = Math.max(1, Math.min(availableParallelism() - 1, DEFAULT_MAX_WORKERS));
    return Math.min(maxSites, this.options.workers ?? usual);
  }

  #workerSettings(pass: Pass, sitesAtOnce: number, workers: number): CrawlSettings {
    const { job, plan, round, listingsOnly, namedAddresses, robotsSince, maxQueue } = pass;
    return {
      ...this.settings,
      ...{ job, plan, round, listingsOnly, namedAddresses, robotsSince },
      logins: this.logins,
      access: this.access,
      run: this.#number,
      startedAt: this.startedAt,
      hasQuota: Number.isFinite(pass.quota),
      queueRoom: maxQueue && Math.floor((maxQueue - sitesAtOnce) / workers),
    };
  }

  /** Adds a saved checkpoint to the totals, and tells the caller of progress and of sites that failed. */
  #count({ outcomes, requests, bytes, sites }: CrawlCheckpoint, outOfScope: number, load: CrawlLoad): void {
    const { result, options } = this;
    addCounts(result.outcomes, outcomes);
    addCounts(result.outcomes, { "out-of-scope": outOfScope });
    result.requests += requests;
    result.bytes += bytes;
    result.pages += pagesIn(outcomes);
    for (const { site, state } of sites) {
      if (
        state.notice?.run === this.#number &&
        this.#noticed.size < MAX_PROBLEMS &&
        !this.#noticed.has(site)
      ) {
        this.#noticed.add(site);
        options.onNotice?.(`${site}: ${state.notice.text}`);
      }
      if (state.problem?.run !== this.#number || result.problems.length >= MAX_PROBLEMS) continue;
      if (result.problems.some((known) => known.site === site)) continue;
      const { outcome, detail } = state.problem;
      result.problems.push({ site, outcome, detail });
      options.onNotice?.(`${site}: ${describeOutcome(state.problem)}`);
    }
    this.#load = load;
    options.onProgress?.({ requests: result.requests, pages: result.pages, bytes: result.bytes, ...load });
  }

  #saveNote(endedAt: number | undefined): Promise<void> {
    const note: RunNote = { number: this.#number, endedAt };
    return this.db.write(() => this.db.putNote("run", note));
  }
}
