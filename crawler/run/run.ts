import { type Clock, systemClock } from "../../runtime/clock.js";
import { usageError } from "../../runtime/errors.js";
import type { Lock } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import { openLedger } from "../cluster/open-ledger.js";
import { SharedLedger } from "../cluster/shared-ledger.js";
import { type FetchSettings, hasOwnCode, settingsOf } from "../configure.js";
import type { Checkpoint, Load } from "../dispenser/dispenser.js";
import { SiteLine } from "../dispenser/site-line.js";
import { CRAWL_LOCK, type Ledger } from "../frontier/ledger.js";
import type { Ordering } from "../frontier/ordering.js";
import type { FetchOptions } from "../options.js";
import { orderingOf } from "../ordering/orders.js";
import type { Scope } from "../scope/scope.js";
import { postBulletins } from "./bulletin.js";
import { passOnCluster } from "./cluster-pass.js";
import { passLocally } from "./local-pass.js";
import type { Pass, RunContext } from "./pass.js";
import { RunReport } from "./report.js";

interface RunNote {
  number: number;
  /** Absent while it runs, and after a crash. */
  endedAt?: number;
}

/** One crawl, or one round of a recrawl. It holds the repository's crawl lock and its ledger. */
export class Run implements RunContext {
  readonly clock: Clock;
  readonly ordering: Ordering;
  readonly settings: FetchSettings;
  readonly report: RunReport;
  readonly number: number;
  readonly startedAt: number;
  readonly quietSince: number;
  #load: Load = { queued: 0, sites: 0 };

  /** Does `work` as a new run, and keeps an incremental repository committing meanwhile. */
  static async perform<T>(store: Store, options: FetchOptions, work: (run: Run) => Promise<T>): Promise<T> {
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
      const run = new Run(store, lock, ledger, options);
      await run.#note(undefined);
      const result = await run.#withBulletins(() => work(run));
      await run.#note(run.clock.now());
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
    readonly options: FetchOptions,
  ) {
    this.clock = options.clock ?? systemClock;
    this.settings = settingsOf(options);
    this.ordering = options.ordering ?? orderingOf(this.settings.order);
    this.startedAt = this.clock.now();
    const last = ledger.note<RunNote>("run");
    this.number = (last?.number ?? 0) + 1;
    this.quietSince = last === undefined ? 0 : Math.min(last.endedAt ?? this.startedAt, this.startedAt);
    this.report = new RunReport(this.number, options.onNotice);
  }

  /** An empty line of the sites in a scope. */
  newLine(scope: Scope, job: string): SiteLine {
    const line = new SiteLine(this.ledger, scope, this.ordering, job);
    line.clear();
    return line;
  }

  /** Crawls until the line is empty, the quota is spent or the caller's signal aborts. */
  async pass(pass: Pass): Promise<void> {
    const { ledger, lock } = this;
    if (this.options.signal?.aborted || pass.quota <= 0) return;
    if (ledger instanceof SharedLedger) await passOnCluster(this, ledger, lock, pass);
    else await passLocally(this, ledger, pass);
  }

  count(checkpoint: Checkpoint, strays: number, load: Load): void {
    this.report.add(checkpoint, strays);
    this.#load = load;
    const { requests, pages, bytes } = this.report.result;
    this.options.onProgress?.({ requests, pages, bytes, ...load });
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

  #note(endedAt: number | undefined): Promise<void> {
    const note: RunNote = { number: this.number, endedAt };
    return this.ledger.write(() => this.ledger.putNote("run", note));
  }
}
