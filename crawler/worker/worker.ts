import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { type Clock, systemClock } from "../../runtime/clock.js";
import type { Store } from "../../storage/store.js";
import { addressGuard } from "../fetch/address-guard.js";
import type { Fetcher } from "../fetch/fetcher.js";
import { HttpFetcher } from "../fetch/http-fetcher.js";
import { SiteFetcher, type SiteFetcherOptions } from "../fetch/site-fetcher.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import { orderingOf } from "../frontier/ordering/built-in.js";
import type { Ordering } from "../frontier/ordering/ordering.js";
import { type FrontierOptions, SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import { type ProcessorOptions, ResponseProcessor } from "../parse/response-processor.js";
import { PrioritySemaphore, RankCutoff } from "../schedule/priority.js";
import type { LeaseUpdate, Scheduler, SiteLease } from "../schedule/scheduler.js";
import { blocklistTest } from "../scope/blocklist.js";
import type { CrawlLink } from "../scope/scope.js";
import type { CrawlSettings } from "../settings.js";
import { Checkpointer } from "./checkpointer.js";
import { SiteCrawler, type SiteCrawlerOptions } from "./site-crawler.js";

export interface CrawlWorkerOptions
  extends Pick<FrontierOptions, "filter">,
    Pick<ProcessorOptions, "onPage"> {
  store: Store;
  db: CrawlDb;
  scheduler: Scheduler;
  settings: CrawlSettings;
  /** By default the built-in ordering that the settings name. */
  ordering?: Ordering;
  /** By default an `HttpFetcher`. This is the one place where another kind, such as a browser, is put in. */
  fetcher?: Fetcher;
  clock?: Clock;
}

/** Crawls the sites that a scheduler leases to it, hundreds at once in one event loop. */
export class CrawlWorker {
  readonly #crawlers = new Map<string, SiteCrawler>();
  readonly #running = new Set<Promise<void>>();
  readonly #clock: Clock;
  readonly #checkpointer: Checkpointer;
  readonly #newCrawler: (lease: SiteLease) => SiteCrawler;
  readonly #blockedBy: (url: string) => string | undefined;
  #takedowns: { has(url: string): boolean } | undefined;
  #failure: { error: unknown } | undefined;

  constructor(private readonly options: CrawlWorkerOptions) {
    const { store, db, scheduler, settings, filter, onPage, clock = systemClock } = options;
    const ordering = options.ordering ?? orderingOf(settings.order);
    const checkpointer = new Checkpointer({
      store,
      db,
      scheduler,
      ordering,
      clock,
      settings,
      sites: this.#crawlers,
    });
    const rankCutoff = settings.hasQuota && settings.round === 0 ? ordering.rankCutoff : undefined;
    this.#clock = clock;
    this.#checkpointer = checkpointer;
    this.#blockedBy = blocklistTest(settings.blocklist);

    const forFrontier: FrontierOptions = {
      ...{ db, ordering, clock, settings, filter },
      queueUsage: { urls: 0 },
      output: checkpointer,
      forward: (link) => this.#forward(link),
      ban: (url) => this.#ban(url),
    };
    const forFetcher: SiteFetcherOptions = {
      ...{ scheduler, clock, settings },
      fetcher: options.fetcher ?? new HttpFetcher(settings),
      slots: new PrioritySemaphore(settings.fetchesAtOnce, clock),
      mayConnectTo: addressGuard(settings.namedAddresses, settings.allowPrivate),
      isBlocked: (url) => this.#ban(url) !== undefined,
      checkpointSoon: () => checkpointer.checkpointSoon(),
    };
    const forProcessor: ProcessorOptions = {
      ...{ ordering, clock, settings, onPage },
      store: (capture) => checkpointer.addCapture(capture),
    };
    const forCrawler: SiteCrawlerOptions = {
      ...{ scheduler, checkpointer, clock, settings },
      cutoff: rankCutoff === undefined ? undefined : new RankCutoff(rankCutoff, clock),
      packsInMemory: { count: 0 },
      currentPage: (url) => clock.during(this.#currentPage(url)),
    };
    this.#newCrawler = (lease) => {
      const site = new SiteFrontier(lease.site, lease.rules, forFrontier);
      site.state.lastRequestAt = Math.max(site.state.lastRequestAt, lease.quietSince);
      const fetcher = new SiteFetcher(site, forFetcher);
      return new SiteCrawler(site, fetcher, new ResponseProcessor(site, fetcher, forProcessor), forCrawler);
    };
  }

  /** Works until the scheduler says that the pass is over. Whatever goes wrong, it saves what it can before it throws. */
  async run(): Promise<void> {
    const { scheduler, store } = this.options;
    const refreshTakedowns = async (): Promise<void> => {
      this.#takedowns = await store.takedowns();
    };
    await this.#clock.during(refreshTakedowns());
    const saving = this.#checkpointer.run(refreshTakedowns).catch((error) => this.#fail(error));
    try {
      for (let update = await scheduler.next(); update !== undefined; update = await scheduler.next())
        this.#apply(update);
    } catch (error) {
      this.#fail(error);
    }
    for (const crawler of this.#crawlers.values()) crawler.interrupt();
    await Promise.all(this.#running);
    this.#checkpointer.close();
    await saving;
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  #apply({ leases, mail, recalls }: LeaseUpdate): void {
    this.options.db.refresh();
    for (const lease of leases) this.#start(lease);
    for (const site of mail) this.#crawlers.get(site)?.announceLinks();
    for (const site of recalls) this.#crawlers.get(site)?.windDown();
  }

  #start(lease: SiteLease): void {
    const crawler = this.#newCrawler(lease);
    this.#crawlers.set(lease.site, crawler);
    const running = crawler
      .run()
      .catch((error) => this.#fail(error))
      .then(() => {
        this.#running.delete(running);
        // The scheduler learns of the free place from a checkpoint. With many sites under way the timer is
        // soon enough.
        if (this.#running.size < 8 || crawler.release === "interrupted") this.#checkpointer.checkpointSoon();
      });
    this.#running.add(running);
  }

  /** A link goes straight to a site that this worker is crawling. A seed may widen the scope, so the scheduler must see it. */
  #forward(link: CrawlLink): void {
    const crawler = this.#crawlers.get(siteOf(link.url));
    if (crawler !== undefined && crawler.release === undefined && !link.seed) crawler.offer(link);
    else this.#checkpointer.addToInbox(link);
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.options.scheduler.abandon();
  }

  #ban(url: string): DetailedOutcome | undefined {
    if (this.#takedowns?.has(url)) return { outcome: "taken-down" };
    const line = this.#blockedBy(url);
    return line === undefined ? undefined : { outcome: "excluded", detail: `the blocklist has ${line}` };
  }

  async #currentPage(url: string): Promise<CaptureRecord | undefined> {
    const found = await (await this.options.store.snapshot()).find(url, { exact: true });
    return found !== undefined && isSuccess(found.record.status) ? found.record : undefined;
  }
}
