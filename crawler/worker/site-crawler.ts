// The crawl loop of one site. To follow one fetch, read `visit` here, then `SiteFetcher.request` in
// fetch/site-fetcher.ts, then `ResponseProcessor.process` in parse/response-processor.ts.
import { type Capture, type CaptureRecord, isSuccess } from "../../page/capture.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import { type FetchResponse, type FetchResult, isRedirect, isResponse } from "../fetch/fetcher.js";
import { retryDelayMs, SiteHealth } from "../fetch/retry.js";
import type { RobotsRules } from "../fetch/robots-parser.js";
import { robotsRejection } from "../fetch/robots-txt.js";
import { type SiteFetcher, stopsSite } from "../fetch/site-fetcher.js";
import { validators } from "../frontier/change-history.js";
import type { ReleaseReason, UrlEntry } from "../frontier/records.js";
import { isPermanentRedirect } from "../frontier/second-look.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import { AliasSample } from "../parse/duplicates.js";
import { MAX_LISTING_BYTES } from "../parse/listing.js";
import { offerSitemaps, SITEMAP_DEPTH } from "../parse/listing-links.js";
import { fallBackToHttp } from "../parse/redirects.js";
import type { RequestFacts, ResponseProcessor } from "../parse/response-processor.js";
import { SitePageQuota } from "../schedule/page-quota.js";
import type { RankCutoff } from "../schedule/priority.js";
import type { Scheduler } from "../schedule/scheduler.js";
import type { CrawlLink } from "../scope/scope.js";
import type { CrawlSettings } from "../settings.js";
import type { Checkpointer } from "./checkpointer.js";
import { PackDownloader } from "./pack-downloader.js";
import { SessionWatch } from "./session-watch.js";
import { SettingsReview } from "./settings-review.js";

/** How often a site that waits for better sites asks again whether it may go on. */
const YIELD_MS = 1000;
/** A site without /sitemap.xml is asked for it again after this long. */
const SITEMAP_GUESS_INTERVAL_MS = 30 * 86_400_000;

export interface SiteCrawlerOptions {
  settings: Pick<
    CrawlSettings,
    | "run"
    | "startedAt"
    | "access"
    | "round"
    | "job"
    | "plan"
    | "order"
    | "listingsOnly"
    | "connections"
    | "hasQuota"
    | "maxBodyBytes"
  >;
  clock: Clock;
  scheduler: Pick<Scheduler, "reserve" | "settle" | "claim">;
  checkpointer: Pick<Checkpointer, "backpressure" | "countRequest">;
  /** Set when sites must wait for much better ones. */
  cutoff: RankCutoff | undefined;
  /** Shared by the worker's sites: how many packs they have in memory. */
  packsInMemory: { count: number };
  /** The URL's current page in the repository. */
  currentPage(url: string): Promise<CaptureRecord | undefined>;
}

/** Whether the same request may well get another answer in the next run. */
function mayPass(result: FetchResult): boolean {
  if (!isResponse(result) || retryDelayMs(result, 1) !== undefined) return true;
  return isRedirect(result.status) && !isPermanentRedirect(result.status);
}

/** Crawls one leased site until it has nothing left, cannot go on, or is stopped. */
export class SiteCrawler {
  /** Why the lease ends. It is set with no `await` after the last look at the queue, so that no link arrives unseen. */
  release: ReleaseReason | undefined;
  readonly #alarm: Alarm;
  readonly #quota: SitePageQuota;
  readonly #packs: PackDownloader;
  readonly #health = new SiteHealth();
  readonly #review: SettingsReview;
  readonly #sessionWatch: SessionWatch;
  readonly #aliasSample: AliasSample | undefined;
  #inboxHasLinks = true;
  #inboxLeftUnread = false;
  #interrupted = false;

  constructor(
    readonly site: SiteFrontier,
    private readonly fetcher: SiteFetcher,
    private readonly processor: ResponseProcessor,
    private readonly options: SiteCrawlerOptions,
  ) {
    const { settings, clock, scheduler } = options;
    const pages = site.state.accounts?.[site.rules.account ?? ""] ?? 0;
    const pagesLeft = settings.round > 0 ? Number.POSITIVE_INFINITY : site.rules.maxPages - pages;
    this.#alarm = new Alarm(clock);
    fetcher.signal.addEventListener("abort", () => this.#alarm.ring());
    this.#quota = new SitePageQuota(pagesLeft, settings.hasQuota ? scheduler : undefined, () =>
      fetcher.stop(),
    );
    this.#packs = new PackDownloader(site, fetcher, this, options);
    this.#review = new SettingsReview(site, options, () => this.#interrupted);
    this.#sessionWatch = new SessionWatch(site.login !== undefined);
    this.#aliasSample = settings.round === 0 && pages === 0 ? new AliasSample(site.name) : undefined;
  }

  async run(): Promise<void> {
    const { settings, cutoff } = this.options;
    try {
      if (this.site.state.problem?.run === settings.run) this.fetcher.stop();
      await this.#review.applySettings();
      do {
        await Promise.all(Array.from({ length: settings.connections }, () => this.#fetchLoop()));
        if (this.#isActive) await this.#guessSitemap();
        if (this.fetcher.signal.aborted) await this.#cleanUpAfterStop();
      } while (!this.#interrupted && (this.#inboxHasLinks || (this.#isActive && this.#hasWork())));
    } finally {
      if (this.#interrupted || this.#quota.crawlLimitReached) this.release = "interrupted";
      else this.release = this.#inboxLeftUnread ? "stopped" : "finished";
      this.site.queueLimit?.release();
      cutoff?.leave(this.site.name);
      this.fetcher.stop();
    }
  }

  /** Takes URLs from the frontier and visits them, one at a time. One loop runs for each connection. */
  async #fetchLoop(): Promise<void> {
    const { site } = this;
    const { checkpointer, cutoff, clock } = this.options;
    while (this.#isActive) {
      const saved = checkpointer.backpressure();
      if (saved !== undefined) await saved;
      if (this.#inboxHasLinks && this.#wantsLinks()) {
        this.#inboxHasLinks = site.readInbox();
        continue;
      }
      if (this.#packs.hasOffer) {
        if (await this.#robotsRules()) await this.#packs.takeNext();
        this.#alarm.ring();
        continue;
      }
      const entry = site.take();
      if (entry === undefined) {
        cutoff?.leave(site.name);
        const { busy, nextRetryAt } = site.urls;
        if (!busy && !Number.isFinite(nextRetryAt)) return;
        if (this.#isActive) await this.#alarm.wait(nextRetryAt - clock.now());
      } else if (this.#yieldsToBetterSites(entry)) {
        site.urls.putBack(entry);
        await this.#alarm.wait(YIELD_MS);
      } else {
        await this.visit(entry);
        site.urls.putBack(entry); // This does nothing if the visit marked it done.
        this.#alarm.ring();
      }
    }
  }

  /**
   * One fetch, from robots.txt to the outcome. The entry, which the caller has taken, is marked done
   * unless it is to be tried again or the site has stopped. Returns the capture if a page was stored.
   */
  async visit(entry: UrlEntry): Promise<Capture | undefined> {
    const { site, fetcher, processor } = this;
    const { settings, checkpointer, currentPage } = this.options;
    const rules = fetcher.robots.rules ?? (await this.#loadRobots(false));
    if (rules === undefined) return undefined;
    const disallowed = robotsRejection(rules, entry.url);
    if (disallowed !== undefined) {
      site.markFailed(entry, disallowed);
      return undefined;
    }

    const previous = entry.revisit ? await currentPage(entry.url) : undefined;
    const { url, priority, listing, revisit } = entry;
    let sentCookies = "";
    let reserved = false;
    let used = false;
    try {
      const result = await fetcher.request({
        url,
        priority,
        headers:
          previous === undefined
            ? revisit
              ? entry.validators
              : undefined
            : validators(previous, settings.maxBodyBytes),
        onCookies: (cookies) => {
          sentCookies = cookies;
        },
        bodyLimit: (status, headers) => processor.bodyLimit(entry, status, headers),
        // Reserved only after the delays, or a site that waits would keep pages from sites that are ready.
        confirm: async () => {
          reserved = await this.#quota.reserve();
          return reserved;
        },
      });
      if (result === undefined) return undefined;
      if (!isResponse(result) && stopsSite(result)) return this.#giveUp(result);
      checkpointer.countRequest(isResponse(result) ? result.body.length : 0);

      let page: Capture | undefined;
      const retryInMs = retryDelayMs(result, entry.attempts + 1);
      if (retryInMs !== undefined) this.#retryLater(entry, retryInMs);
      else if (isResponse(result)) page = await this.#process(entry, result, { previous, sentCookies });
      else site.markFailed(entry, result);
      // A recrawl's budget is for requests; a crawl's limit is on pages.
      used = settings.round > 0 ? !listing : page !== undefined;

      const signature = page && this.#aliasSample?.add(page, fetcher.address, fetcher.robots.body);
      if (signature !== undefined) await this.#checkAlias(signature);
      const advice = this.#health.note(result);
      if (advice === "check") await this.#loadRobots(true);
      else if (advice !== undefined) this.#giveUp(advice);
      return page;
    } finally {
      if (reserved) this.#quota.settle(used);
    }
  }

  async #process(
    entry: UrlEntry,
    response: FetchResponse,
    request: RequestFacts,
  ): Promise<Capture | undefined> {
    const { state } = this.site;
    const { settings, currentPage } = this.options;
    const text = this.#sessionWatch.note(entry, response);
    if (text !== undefined && state.notice?.run !== settings.run) state.notice = { text, run: settings.run };
    // Even on a first visit, the repository may have the page from an import or an earlier crawl database.
    const mayReplacePage = !entry.revisit && !isSuccess(response.status) && response.status !== 304;
    const previous = mayReplacePage ? await currentPage(entry.url) : request.previous;
    return this.processor.process(entry, response, { ...request, previous });
  }

  /** Processes a page that came in a pack. It counts against the page limits as a fetched one does. */
  async receive(entry: UrlEntry, response: FetchResponse): Promise<void> {
    const previous = entry.revisit ? await this.options.currentPage(entry.url) : undefined;
    if (!(await this.#quota.reserve())) return;
    let page: Capture | undefined;
    try {
      page = await this.processor.process(
        entry,
        { ...response, address: this.fetcher.address },
        { previous },
      );
    } finally {
      this.#quota.settle(page !== undefined);
    }
  }

  /** Takes a link from another site of the same worker. */
  offer(link: CrawlLink): void {
    this.site.offer(link);
    this.#alarm.ring();
  }

  /** Says that the site's inbox has new links. */
  announceLinks(): void {
    this.#inboxHasLinks = true;
    this.#alarm.ring();
  }

  /** Ends the lease early. Requests under way are dropped, and their URLs stay queued. */
  interrupt(): void {
    this.#interrupted = true;
    this.fetcher.stop();
  }

  /** Ends the lease early, once the requests under way are done. */
  windDown(): void {
    this.#interrupted = true;
    this.#alarm.ring();
  }

  get #isActive(): boolean {
    return !this.#interrupted && !this.fetcher.signal.aborted;
  }

  #hasWork(): boolean {
    const entry = this.site.take();
    if (entry !== undefined) this.site.urls.putBack(entry);
    return entry !== undefined;
  }

  /** Under --max-queue, the inbox is read only when the queue has run dry. */
  #wantsLinks(): boolean {
    const { queueLimit, urls } = this.site;
    return (
      queueLimit === undefined || (queueLimit.hasRoom() && urls.peek(this.options.clock.now()) === undefined)
    );
  }

  #yieldsToBetterSites({ listing, priority }: UrlEntry): boolean {
    const { site } = this;
    const { cutoff } = this.options;
    if (cutoff === undefined || listing) return false;
    const wake = (): void => this.#alarm.ring();
    return !cutoff.mayFetch(site.name, { rank: site.rank(priority), delayMs: site.rules.delayMs, wake });
  }

  #retryLater(entry: UrlEntry, delayMs: number): void {
    entry.attempts++;
    entry.notBefore = this.options.clock.now() + delayMs;
    this.site.urls.save(entry);
  }

  /** Undefined if the site has stopped. */
  async #robotsRules(): Promise<RobotsRules | undefined> {
    return this.fetcher.robots.rules ?? this.#loadRobots(false);
  }

  async #loadRobots(refetch: boolean): Promise<RobotsRules | undefined> {
    const rules = await this.fetcher.robots.load(refetch);
    if (rules === undefined || "outcome" in rules) return rules && this.#giveUp(rules);
    if (this.site.takesPages) offerSitemaps(this.site, rules.sitemaps);
    await this.#review.applyRobots(this.fetcher.robots.body, rules);
    return rules;
  }

  /** A site with the same signature as an earlier one is that site's alias. */
  async #checkAlias(signature: string): Promise<void> {
    const first = await this.options.scheduler.claim(signature, this.site.name);
    if (first !== this.site.name) this.site.state.aliasOf = first;
  }

  /** Stops the site, and leaves its URLs queued for a later run. */
  #giveUp(problem: DetailedOutcome): undefined {
    if (this.fetcher.signal.aborted) return;
    this.fetcher.stop();
    if (!fallBackToHttp(this.site, problem))
      this.site.state.problem = { ...problem, run: this.options.settings.run, at: this.options.clock.now() };
  }

  /** Once links give out, a site whose robots.txt names no sitemap may still have one at /sitemap.xml. */
  async #guessSitemap(): Promise<void> {
    const { name, state, rules, urls, newPages } = this.site;
    const url = `${name}/sitemap.xml`;
    const { job, startedAt, listingsOnly } = this.options.settings;
    const hasPages = newPages > 0 || Object.hasOwn(state.pages, job);
    const due = state.triedSitemap ? (state.sitemapDueAt ?? 0) < startedAt && !listingsOnly : hasPages;
    if (!due || rules.maxDepth <= SITEMAP_DEPTH) return;
    if (state.aliasOf !== undefined || urls.find(url) !== undefined) return;
    const namesNone = (await this.#robotsRules())?.sitemaps.length === 0;
    const result = namesNone ? await this.fetcher.fetchResource(url, MAX_LISTING_BYTES) : undefined;
    if (this.fetcher.signal.aborted) return;
    state.triedSitemap = true;
    state.sitemapDueAt =
      startedAt + (result !== undefined && mayPass(result) ? 0 : SITEMAP_GUESS_INTERVAL_MS);
    if (result !== undefined && isResponse(result)) this.processor.processGuessedSitemap(url, result);
  }

  /** A stopped site still reads its inbox, and in a recrawl records the pages that it could not check. */
  async #cleanUpAfterStop(): Promise<void> {
    const { site } = this;
    const { settings, checkpointer } = this.options;
    this.#inboxLeftUnread = site.queueLimit !== undefined;
    if (this.#inboxLeftUnread) this.#inboxHasLinks = false;
    while (!this.#interrupted && this.#inboxHasLinks) {
      this.#inboxHasLinks = site.readInbox();
      await checkpointer.backpressure();
    }
    const { problem } = site.state;
    if (problem === undefined || settings.round === 0 || settings.listingsOnly) return;
    while (!this.#interrupted) {
      const entry = site.urls.peek(Number.POSITIVE_INFINITY);
      if (entry === undefined) return;
      if (entry.revisit) site.markFailed(entry, problem);
      else site.postpone(entry, entry.round === 0 ? undefined : problem);
      await checkpointer.backpressure();
    }
  }
}
