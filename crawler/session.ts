import { setMaxListeners } from "node:events";
import { availableParallelism } from "node:os";
import { usageError } from "../page/errors.js";
import type { Lock } from "../storage/coordinator/lock.js";
import type { Store } from "../storage/store.js";
import { type CrawlState, postBulletins } from "./bulletin.js";
import { ClusterDispenser } from "./cluster/cluster-dispenser.js";
import { openLedger } from "./cluster/open-ledger.js";
import { SharedLedger } from "./cluster/shared-ledger.js";
import { checked, type FetchSettings, fixedAddresses, settingsOf } from "./configure.js";
import type { Checkpoint } from "./dispenser/dispenser.js";
import { LocalDispenser } from "./dispenser/local-dispenser.js";
import { LocalQuota } from "./dispenser/quota.js";
import { SiteLine } from "./dispenser/site-line.js";
import { CRAWL_LOCK, type Ledger } from "./frontier/ledger.js";
import type { Ordering } from "./frontier/ordering.js";
import { addressesNamedBy } from "./network/address-guard.js";
import { NameService } from "./network/name-service.js";
import { besideProxy, proxyChooser } from "./network/proxy.js";
import { systemResolver } from "./network/system-resolver.js";
import type { FetchOptions } from "./options.js";
import { orderingOf } from "./ordering/orders.js";
import { RunReport } from "./run-report.js";
import { blocklistTest } from "./scope/blocklist.js";
import type { Scope } from "./scope/scope.js";
import type { Settings } from "./settings.js";
import { type Clock, systemClock } from "./time/clock.js";
import { runInThread } from "./worker/thread.js";
import { Worker } from "./worker/worker.js";

const MAX_THREADS = 64;
const DEFAULT_MAX_THREADS = 4;
const SITES_AT_ONCE = 4096;
const FEWEST_SITES_AT_ONCE = 64;

interface RunNote {
  number: number;
  /** Absent while it runs, and after a crash. */
  endedAt?: number;
}

/** One pass of the workers over the sites in line. */
export interface Pass
  extends Pick<Settings, "job" | "plan" | "round" | "listingsOnly" | "namedAddresses" | "robotsSince"> {
  line: SiteLine;
  /** Pages, or in a recrawl requests, that it may still use. */
  quota: number;
  /** The most sites that it can come to have; no more threads are started. */
  maxSites: number;
  maxQueue?: number;
  fixed: Record<string, string>;
}

/** Checks options before anything is created or locked. */
export function checkOptions(options: FetchOptions): void {
  settingsOf(options);
  fixedAddresses(options);
  checked("the number of workers", options.workers, 1, MAX_THREADS);
  checked("sitesAtOnce", options.sitesAtOnce, 1);
  if (options.fetcher === undefined) proxyChooser(process.env);
}

/** The non-public addresses that the operator wrote, in these seeds' hosts or in `resolve`. */
export function namedAddresses(hosts: Iterable<string>, fixed: Record<string, string>): string[] {
  return [...new Set([...hosts, ...Object.values(fixed)].flatMap(addressesNamedBy))];
}

function hasOwnCode({ ordering, filter, onPage, clock, fetcher }: FetchOptions): boolean {
  return (ordering ?? filter ?? onPage ?? clock ?? fetcher) !== undefined;
}

/** One run of the crawler: it holds the repository's crawl lock and its ledger. */
export class Session {
  readonly clock: Clock;
  readonly ordering: Ordering;
  readonly settings: FetchSettings;
  readonly report: RunReport;
  readonly startedAt: number;
  readonly #run: number;
  readonly #quietSince: number;
  #load: CrawlState["load"] = { queued: 0, sites: 0 };

  /** Runs `work`, and keeps an incremental repository committing meanwhile. */
  static async run<T>(
    store: Store,
    options: FetchOptions,
    work: (session: Session) => Promise<T>,
  ): Promise<T> {
    if (store.isCluster && (hasOwnCode(options) || options.resolver !== undefined))
      throw usageError(
        "invalid_option",
        "a cluster's workers cannot run a caller's functions; leave those options out",
      );
    const lock = await store.lock(CRAWL_LOCK, "crawling");
    const commits = store.commitContinuously();
    let ledger: Ledger | undefined;
    try {
      ledger = await openLedger(store, lock);
      const session = new Session(store, lock, ledger, options);
      await session.#noteRun(undefined);
      const result = await session.#withBulletins(() => work(session));
      await session.#noteRun(session.clock.now());
      return result;
    } finally {
      await ledger?.close();
      await commits.stop().finally(() => lock.release());
    }
  }

  private constructor(
    readonly store: Store,
    private readonly lock: Lock,
    readonly ledger: Ledger,
    private readonly options: FetchOptions,
  ) {
    this.clock = options.clock ?? systemClock;
    this.settings = settingsOf(options);
    this.ordering = options.ordering ?? orderingOf(this.settings.order);
    this.startedAt = this.clock.now();
    const last = ledger.note<RunNote>("run");
    this.#run = (last?.number ?? 0) + 1;
    this.#quietSince = last === undefined ? 0 : Math.min(last.endedAt ?? this.startedAt, this.startedAt);
    this.report = new RunReport(this.#run, options.onNotice);
  }

  /** An empty line of the sites in a scope. */
  newLine(scope: Scope, job: string): SiteLine {
    const line = new SiteLine(this.ledger, scope, this.ordering, job);
    line.clear();
    return line;
  }

  /** Crawls until the line is empty, the quota is spent or the caller's signal aborts. */
  async pass(pass: Pass): Promise<void> {
    const { store, ledger, options } = this;
    if (options.signal?.aborted || pass.quota <= 0) return;
    if (ledger instanceof SharedLedger) return this.#passOnCluster(pass, ledger);
    if (pass.line.peek(1).length === 0) return;
    const sitesAtOnce = this.#sitesAtOnce(pass, SITES_AT_ONCE);
    const workers = this.#workers(Math.min(pass.maxSites, sitesAtOnce), Number.isFinite(pass.quota));
    const settings = this.#settingsFor(pass, sitesAtOnce, workers);
    const dispenser = this.#dispenser(pass, workers, sitesAtOnce);
    const end = (): void => dispenser.end();
    options.signal?.addEventListener("abort", end);
    const tasks = Array.from({ length: workers }, async (_, index) => {
      const line = dispenser.connect(index);
      if (index === 0) return new Worker({ ...options, store, ledger, settings, dispenser: line }).run();
      return runInThread({ location: store.location, ledgerDirectory: ledger.directory, settings }, line);
    });
    const started = this.clock.during(dispenser.start());
    for (const task of [started, ...tasks]) task.catch(end);
    const failure = (await Promise.allSettled([started, ...tasks])).find(
      (each) => each.status === "rejected",
    );
    options.signal?.removeEventListener("abort", end);
    if (failure !== undefined) throw failure.reason;
  }

  async #withBulletins<T>(work: () => Promise<T>): Promise<T> {
    const end = await postBulletins(this.store, () => ({ result: this.report.result, load: this.#load }));
    let succeeded = false;
    try {
      const result = await work();
      succeeded = true;
      return result;
    } finally {
      await end(succeeded);
    }
  }

  /** Workers come and go, so each is given the whole of a queue limit. */
  #passOnCluster(pass: Pass, ledger: SharedLedger): Promise<void> {
    const { signal, onNotice = () => {} } = this.options;
    const sitesAtOnce = this.#sitesAtOnce(pass, Number.POSITIVE_INFINITY);
    const dispenser: ClusterDispenser = new ClusterDispenser({
      coordinator: this.store.coordinator,
      lock: this.lock,
      ledger,
      line: pass.line,
      orders: { settings: this.#settingsFor(pass, sitesAtOnce, 1), fixed: pass.fixed },
      quota: pass.quota,
      sitesAtOnce,
      quietSince: this.#quietSince,
      signal,
      onNotice,
      onCheckpoint: (checkpoint, strays) => this.#count(checkpoint, strays, dispenser.load),
    });
    return dispenser.run();
  }

  #settingsFor(pass: Pass, sitesAtOnce: number, workers: number): Settings {
    const { job, plan, round, listingsOnly, namedAddresses } = pass;
    return {
      ...this.settings,
      run: this.#run,
      startedAt: this.startedAt,
      job,
      plan,
      round,
      listingsOnly,
      namedAddresses,
      hasQuota: Number.isFinite(pass.quota),
      robotsSince: pass.robotsSince,
      queueRoom: pass.maxQueue && Math.floor((pass.maxQueue - sitesAtOnce) / workers),
    };
  }

  #count(checkpoint: Checkpoint, strays: number, load: { sites: number; queued: number }): void {
    this.report.add(checkpoint, strays);
    this.#load = load;
    const { requests, pages, bytes } = this.report.result;
    this.options.onProgress?.({ requests, pages, bytes, ...load });
  }

  #noteRun(endedAt: number | undefined): Promise<void> {
    return this.ledger.write(() =>
      this.ledger.putNote("run", { number: this.#run, endedAt } satisfies RunNote),
    );
  }

  #sitesAtOnce({ quota, maxQueue = Number.POSITIVE_INFINITY }: Pass, most: number): number {
    // A small crawl of a long list should not ask every site for its robots.txt.
    const usual = Math.min(most, Math.max(FEWEST_SITES_AT_ONCE, quota));
    // Each site under way has a place in a bounded queue kept for it.
    return Math.min(this.options.sitesAtOnce ?? usual, Math.ceil(maxQueue / 2));
  }

  #workers(maxSites: number, hasQuota: boolean): number {
    const { workers } = this.options;
    if (hasOwnCode(this.options)) return 1;
    // Sites give way to better ones only within a worker.
    if (hasQuota && this.ordering.rankCutoff !== undefined) return 1;
    return Math.min(maxSites, workers ?? Math.min(availableParallelism(), DEFAULT_MAX_THREADS));
  }

  #dispenser({ line, quota, fixed }: Pass, workers: number, sitesAtOnce: number): LocalDispenser {
    const { ledger, clock, options } = this;
    const { resolver = besideProxy(systemResolver(), process.env), onNotice = () => {} } = options;
    const ended = new AbortController();
    setMaxListeners(0, ended.signal);
    const blockedBy = blocklistTest(this.settings.blocklist);
    const dispenser: LocalDispenser = new LocalDispenser({
      ledger,
      line,
      clock,
      workers,
      names: new NameService({ resolver, clock, fixed, signal: ended.signal, onNotice }),
      quota: new LocalQuota(quota),
      sitesAtOnce,
      quietSince: this.#quietSince,
      willFetch: (site) => blockedBy(`${site}/`) === undefined,
      onCheckpoint: (checkpoint, strays) => this.#count(checkpoint, strays, dispenser.load),
      onEnd: () => ended.abort(),
    });
    return dispenser;
  }
}
