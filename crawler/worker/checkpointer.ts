import type { Capture } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { Alarm } from "../../runtime/clock.js";
import { sum } from "../../runtime/collections.js";
import { reportVerdicts } from "../../storage/maintain/lifetime.js";
import type { Store } from "../../storage/store.js";
import type { Ingest } from "../../storage/update/ingest.js";
import type { Checkpoint } from "../dispenser/dispenser.js";
import type { Link } from "../frontier/entry.js";
import type { SiteChanges } from "../frontier/site-state.js";
import type { Outcome } from "../outcome.js";
import type { SiteCrawler } from "../visit/site-crawler.js";
import type { Output, Workshop } from "../visit/workshop.js";
import { Outbox } from "./outbox.js";

const FLUSH_BYTES = 32 * 2 ** 20;
const FLUSH_URLS = 20_000;

function nothingYet(): Omit<Checkpoint, "sites" | "links"> {
  return { outcomes: {}, requests: 0, bytes: 0 };
}

/** Gathers what a worker's sites produce and makes it durable: on a timer, and sooner when there is much. */
export class Checkpointer implements Output {
  readonly #ingest: Ingest;
  readonly #outbox: Outbox;
  readonly #due: Alarm;
  readonly #saved: Alarm;
  #counts = nothingYet();
  #verdicts: Parameters<typeof reportVerdicts>[1][number][] = [];
  #unsavedBytes = 0;
  #unsavedUrls = 0;
  #hurried = false;
  #closing = false;

  /** `crawlers` is the worker's own map, from which released sites are removed. */
  constructor(
    private readonly repository: Store,
    private readonly shop: Pick<Workshop, "settings" | "clock" | "ledger" | "dispenser" | "ordering">,
    private readonly crawlers: Map<string, SiteCrawler>,
  ) {
    this.#ingest = repository.ingest();
    this.#outbox = new Outbox(shop.ordering);
    this.#due = new Alarm(shop.clock);
    this.#saved = new Alarm(shop.clock);
  }

  store(capture: Capture): void {
    this.#ingest.add(capture);
    this.#unsavedBytes += capture.body.length;
  }

  send(link: Link): void {
    const crawler = this.crawlers.get(siteOf(link.url));
    if (crawler !== undefined && crawler.release === undefined && !link.seed) crawler.offer(link);
    else this.#outbox.add(link);
  }

  post(link: Link): void {
    this.#outbox.add(link);
  }

  count(outcome: Outcome, change: number): void {
    this.#counts.outcomes[outcome] = (this.#counts.outcomes[outcome] ?? 0) + change;
  }

  countRequest(bytes: number): void {
    this.#counts.requests++;
    this.#counts.bytes += bytes;
  }

  countChange(): void {
    this.#unsavedUrls++;
  }

  report(url: string, verdict: "disallowed" | "unverified"): void {
    this.#verdicts.push({ url, verdict, at: this.shop.clock.now() });
  }

  hurry(): void {
    this.#hurried = true;
    this.#due.ring();
  }

  relief(): Promise<void> | undefined {
    const load = Math.max(
      this.#unsavedBytes / FLUSH_BYTES,
      (this.#unsavedUrls + this.#outbox.size) / FLUSH_URLS,
    );
    if (load < 1 || this.#closing) return undefined;
    this.hurry();
    return load < 2 ? undefined : this.#saved.wait();
  }

  /** Saves again and again until `close`, and once more then. `afterEach` follows every checkpoint. */
  async run(afterEach: () => Promise<void>): Promise<void> {
    const { clock, settings } = this.shop;
    try {
      for (let last = false; !last; ) {
        if (!this.#hurried) await this.#due.wait(settings.checkpointMs);
        last = this.#closing && [...this.crawlers.values()].every(({ release }) => release !== undefined);
        await clock.during(this.#save().then(afterEach));
        this.#saved.ring();
      }
    } finally {
      this.#closing = true;
      this.#saved.ring();
    }
  }

  close(): void {
    this.#closing = true;
    this.hurry();
  }

  async #save(): Promise<void> {
    const checkpoint = { ...this.#counts, sites: this.#siteChanges(), links: this.#outbox.take() };
    const verdicts = this.#verdicts;
    this.#counts = nothingYet();
    this.#verdicts = [];
    this.#unsavedBytes = 0;
    this.#unsavedUrls = 0;
    this.#hurried = false;
    if (checkpoint.sites.length + checkpoint.links.length + checkpoint.requests === 0) return;
    if (verdicts.length > 0) await reportVerdicts(this.repository, verdicts);
    await this.shop.dispenser.checkpoint(checkpoint, this.#ingest);
    this.shop.ledger.refresh();
    this.#shrinkCaches();
  }

  #siteChanges(): SiteChanges[] {
    const all: SiteChanges[] = [];
    for (const [name, { site, release }] of this.crawlers) {
      if (release !== undefined) this.crawlers.delete(name);
      site.state.unfinished = release === undefined || release === "interrupted";
      if (release !== undefined || site.hasChanges) all.push({ ...site.changes(), release });
    }
    return all;
  }

  /** Empties the largest caches until the rest fit in half the allowance. */
  #shrinkCaches(): void {
    const sites = [...this.crawlers.values()].map(({ site }) => site);
    let cached = sum(sites, ({ frontier }) => frontier.cached);
    if (cached <= this.shop.settings.cachedUrls) return;
    for (const site of sites.sort((a, b) => b.frontier.cached - a.frontier.cached)) {
      if (cached <= this.shop.settings.cachedUrls / 2) return;
      cached -= site.frontier.cached;
      site.shrink();
    }
  }
}
