import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import { systemClock } from "../../runtime/clock.js";
import type { Store } from "../../storage/store.js";
import type { Dispenser, Lease, News } from "../dispenser/dispenser.js";
import type { Ledger } from "../frontier/ledger.js";
import { addressGuard } from "../network/address-guard.js";
import { HttpFetcher } from "../network/http-fetcher.js";
import type { Extensions } from "../options.js";
import { orderingOf } from "../ordering/orders.js";
import { Standings } from "../ordering/standings.js";
import type { Verdict } from "../outcome.js";
import { Slots } from "../politeness/slots.js";
import { blocklistTest } from "../scope/blocklist.js";
import type { Settings } from "../settings.js";
import { SiteCrawler } from "../visit/site-crawler.js";
import type { Workshop } from "../visit/workshop.js";
import { Checkpointer } from "./checkpointer.js";

export interface WorkerOptions extends Extensions {
  store: Store;
  ledger: Ledger;
  dispenser: Dispenser;
  settings: Settings;
}

/** Crawls the sites that a dispenser leases to it, hundreds at once in one event loop. */
export class Worker {
  readonly #crawlers = new Map<string, SiteCrawler>();
  readonly #running = new Set<Promise<void>>();
  readonly #checkpointer: Checkpointer;
  readonly #shop: Workshop;
  readonly #blockedBy: (url: string) => string | undefined;
  #takedowns: { has(url: string): boolean } | undefined;
  #failure: { error: unknown } | undefined;

  constructor(private readonly options: WorkerOptions) {
    const { store, ledger, dispenser, settings, filter, onPage, clock = systemClock } = options;
    const tools = {
      settings,
      clock,
      ledger,
      dispenser,
      ordering: options.ordering ?? orderingOf(settings.order),
    };
    this.#checkpointer = new Checkpointer(store, tools, this.#crawlers);
    this.#blockedBy = blocklistTest(settings.blocklist);
    const cutoff = settings.hasQuota && settings.round === 0 ? tools.ordering.rankCutoff : undefined;
    this.#shop = {
      ...tools,
      filter,
      onPage,
      fetcher: options.fetcher ?? new HttpFetcher(settings),
      slots: new Slots(settings.fetchesAtOnce, clock),
      standings: cutoff === undefined ? undefined : new Standings(cutoff, clock),
      inUse: { queueRoom: 0, packs: 0 },
      output: this.#checkpointer,
      mayConnectTo: addressGuard(settings.namedAddresses, settings.allowPrivate),
      ban: (url) => this.#ban(url),
      current: (url) => clock.during(this.#currentPage(url)),
    };
  }

  /** Works until the dispenser says that the crawl is over. Whatever goes wrong, it saves what it can first. */
  async run(): Promise<void> {
    const { dispenser, store } = this.options;
    const refreshTakedowns = async (): Promise<void> => {
      this.#takedowns = await store.takedowns();
    };
    await this.#shop.clock.during(refreshTakedowns());
    const saving = this.#checkpointer.run(refreshTakedowns).catch((error) => this.#fail(error));
    try {
      for (let news = await dispenser.next(); news !== undefined; news = await dispenser.next())
        this.#hear(news);
    } catch (error) {
      this.#fail(error);
    }
    for (const crawler of this.#crawlers.values()) crawler.interrupt();
    await Promise.all(this.#running);
    this.#checkpointer.close();
    await saving;
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  #hear({ leases, mail, recalls }: News): void {
    this.options.ledger.refresh();
    for (const lease of leases) this.#start(lease);
    for (const site of mail) this.#crawlers.get(site)?.announceMail();
    for (const site of recalls) this.#crawlers.get(site)?.windDown();
  }

  #start(lease: Lease): void {
    const crawler = new SiteCrawler(lease, this.#shop);
    this.#crawlers.set(lease.site, crawler);
    const running = crawler
      .run()
      .catch((error) => this.#fail(error))
      .then(() => {
        this.#running.delete(running);
        // With many sites under way the timer is soon enough.
        if (this.#running.size < 8 || crawler.release === "interrupted") this.#checkpointer.hurry();
      });
    this.#running.add(running);
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.options.dispenser.abandon();
  }

  #ban(url: string): Verdict | undefined {
    if (this.#takedowns?.has(url)) return { outcome: "taken-down" };
    const line = this.#blockedBy(url);
    return line === undefined ? undefined : { outcome: "excluded", detail: `the blocklist has ${line}` };
  }

  async #currentPage(url: string): Promise<CaptureRecord | undefined> {
    const found = await (await this.options.store.snapshot()).find(url, { exact: true });
    return found !== undefined && isSuccess(found.record.status) ? found.record : undefined;
  }
}
