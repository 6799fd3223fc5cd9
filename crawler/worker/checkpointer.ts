// Makes a worker's results durable. A checkpoint is a flush of the fetched pages, and then one transaction
// that records their URLs as done. A crash therefore repeats a second's work and loses none.
import { LRUCache } from "lru-cache";
import type { Capture } from "../../page/capture.js";
import { hostOf } from "../../page/url.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import { sum } from "../../runtime/collections.js";
import { reportRecrawls } from "../../storage/maintain/lifetime.js";
import type { Store } from "../../storage/store.js";
import type { Ingest } from "../../storage/update/ingest.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import { mergePriority, type Ordering } from "../frontier/ordering/ordering.js";
import type { ReleaseReason, SiteChanges } from "../frontier/records.js";
import type { FrontierOutput, SiteFrontier } from "../frontier/site-frontier.js";
import type { Outcome } from "../outcome.js";
import type { CrawlCheckpoint, Scheduler } from "../schedule/scheduler.js";
import type { CrawlLink } from "../scope/scope.js";
import type { CrawlSettings } from "../settings.js";

const FLUSH_BYTES = 32 * 2 ** 20;
const FLUSH_URLS = 20_000;
const MAX_HOST_LENGTH = 254;
const REMEMBERED_CHARACTERS = 8 * 2 ** 20;

/** Collects links for other sites until the next checkpoint, and drops those that would tell nothing new. */
class Outbox {
  #links = new Map<string, CrawlLink>();
  /** The lowest depth and latest priority sent for each recent URL. Most such links repeat on every page. */
  readonly #sent = new LRUCache<string, { depth: number; priority: number }>({
    maxSize: REMEMBERED_CHARACTERS,
    sizeCalculation: (_, url) => url.length + 100,
  });

  constructor(private readonly ordering: Ordering) {}

  get size(): number {
    return this.#links.size;
  }

  add(link: CrawlLink): void {
    const { url, priority = Number.NEGATIVE_INFINITY } = link;
    const plain = !link.seed && !link.listing && link.listedAt === undefined;
    const depth = link.nofollow ? Number.POSITIVE_INFINITY : link.depth;
    const sent = this.#sent.get(url);
    const addsUp = this.ordering.merge !== undefined && !link.nofollow;
    if (sent !== undefined && plain && !addsUp && sent.depth <= depth && sent.priority >= priority) return;
    if (hostOf(url).length > MAX_HOST_LENGTH) return;
    this.#sent.set(url, { depth: Math.min(depth, sent?.depth ?? depth), priority });
    const waiting = this.#links.get(url);
    this.#links.set(url, waiting === undefined ? link : this.#merge(waiting, link));
  }

  take(): CrawlLink[] {
    const links = [...this.#links.values()];
    this.#links = new Map();
    return links;
  }

  #merge(a: CrawlLink, b: CrawlLink): CrawlLink {
    if (a.nofollow || b.nofollow) return a.nofollow ? b : a;
    const both = a.priority !== undefined && b.priority !== undefined;
    return {
      ...(b.depth < a.depth ? b : a),
      priority: both
        ? mergePriority(this.ordering, a.priority ?? 0, b.priority ?? 0)
        : (a.priority ?? b.priority),
      seed: a.seed || b.seed,
      listing: a.listing || b.listing,
      listedAt: b.listedAt ?? a.listedAt,
    };
  }
}

export interface CheckpointerOptions {
  store: Store;
  db: Pick<CrawlDb, "refresh">;
  scheduler: Pick<Scheduler, "checkpoint">;
  ordering: Ordering;
  clock: Clock;
  settings: Pick<CrawlSettings, "checkpointMs" | "cachedUrls">;
  /** The worker's sites by name. A site is removed from here by the checkpoint that releases it. */
  sites: Map<string, { site: SiteFrontier; release: ReleaseReason | undefined }>;
}

/** Collects what a worker's sites produce, and saves it on a timer, or sooner when there is much. */
export class Checkpointer implements FrontierOutput {
  readonly #ingest: Ingest;
  readonly #outbox: Outbox;
  readonly #due: Alarm;
  readonly #saved: Alarm;
  #counts: Omit<CrawlCheckpoint, "sites" | "links"> = { outcomes: {}, requests: 0, bytes: 0 };
  #unchecked: Parameters<typeof reportRecrawls>[1][number][] = [];
  #unsavedBytes = 0;
  #unsavedUrls = 0;
  #requested = false;
  #closing = false;

  constructor(private readonly options: CheckpointerOptions) {
    this.#ingest = options.store.ingest();
    this.#outbox = new Outbox(options.ordering);
    this.#due = new Alarm(options.clock);
    this.#saved = new Alarm(options.clock);
  }

  addCapture(capture: Capture): void {
    this.#ingest.add(capture);
    this.#unsavedBytes += capture.body.length;
  }

  addToInbox(link: CrawlLink): void {
    this.#outbox.add(link);
  }

  countOutcome(outcome: Outcome, change: number): void {
    this.#counts.outcomes[outcome] = (this.#counts.outcomes[outcome] ?? 0) + change;
  }

  countRequest(bytes: number): void {
    this.#counts.requests++;
    this.#counts.bytes += bytes;
  }

  countChange(): void {
    this.#unsavedUrls++;
  }

  reportUnchecked(url: string, reason: "disallowed" | "unverified"): void {
    this.#unchecked.push({ url, verdict: reason, at: this.options.clock.now() });
  }

  /** Starts the next checkpoint without waiting for the timer. */
  checkpointSoon(): void {
    this.#requested = true;
    this.#due.ring();
  }

  /** Starts a checkpoint if much is unsaved. If twice that much is, the caller must wait for the promise. */
  backpressure(): Promise<void> | undefined {
    const load = Math.max(
      this.#unsavedBytes / FLUSH_BYTES,
      (this.#unsavedUrls + this.#outbox.size) / FLUSH_URLS,
    );
    if (load < 1 || this.#closing) return undefined;
    this.checkpointSoon();
    return load < 2 ? undefined : this.#saved.wait();
  }

  /** Makes checkpoints until `close`, and a last one then. `afterEach` follows every checkpoint. */
  async run(afterEach: () => Promise<void>): Promise<void> {
    const { clock, settings, sites } = this.options;
    try {
      for (let last = false; !last; ) {
        if (!this.#requested) await this.#due.wait(settings.checkpointMs);
        last = this.#closing && [...sites.values()].every(({ release }) => release !== undefined);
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
    this.checkpointSoon();
  }

  async #save(): Promise<void> {
    const { store, scheduler, db } = this.options;
    const checkpoint = { ...this.#counts, sites: this.#siteChanges(), links: this.#outbox.take() };
    const unchecked = this.#unchecked;
    this.#counts = { outcomes: {}, requests: 0, bytes: 0 };
    this.#unchecked = [];
    this.#unsavedBytes = 0;
    this.#unsavedUrls = 0;
    this.#requested = false;
    if (checkpoint.sites.length + checkpoint.links.length + checkpoint.requests === 0) return;
    if (unchecked.length > 0) await reportRecrawls(store, unchecked);
    await scheduler.checkpoint(checkpoint, this.#ingest);
    db.refresh();
    this.#shrinkCaches();
  }

  #siteChanges(): SiteChanges[] {
    const { sites } = this.options;
    const all: SiteChanges[] = [];
    for (const [name, { site, release }] of sites) {
      if (release !== undefined) sites.delete(name);
      site.state.unfinished = release === undefined || release === "interrupted";
      if (release !== undefined || site.hasChanges) all.push({ ...site.changes(), release });
    }
    return all;
  }

  /** When more than `cachedUrls` are in memory, empties the largest caches until half of that is left. */
  #shrinkCaches(): void {
    const { cachedUrls } = this.options.settings;
    const sites = [...this.options.sites.values()].map(({ site }) => site);
    let cached = sum(sites, ({ urls }) => urls.cached);
    if (cached <= cachedUrls) return;
    for (const site of sites.sort((a, b) => b.urls.cached - a.urls.cached)) {
      if (cached <= cachedUrls / 2) return;
      cached -= site.urls.cached;
      site.shrink();
    }
  }
}
