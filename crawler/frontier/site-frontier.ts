import type { Clock } from "../../runtime/clock.js";
import { type DetailedOutcome, isPage, isSkipped, type Outcome } from "../outcome.js";
import { loginFor, logsOut, type SiteLogin } from "../scope/logins.js";
import type { CrawlLink } from "../scope/scope.js";
import { MAX_REDIRECTS, urlFilter } from "../scope/url-filter.js";
import type { CrawlSettings, SiteRules } from "../settings.js";
import { ContentSeen } from "./content-seen.js";
import type { CrawlDb } from "./crawl-db.js";
import { mergePriority, type Ordering, siteRank } from "./ordering/ordering.js";
import { QueueLimit } from "./queue-limit.js";
import {
  createEntry,
  newSiteState,
  type RobotsFile,
  type SiteChanges,
  type SiteState,
  type UrlEntry,
} from "./records.js";
import { isOutdatedBy, isPermanentRedirect, wasAskedInVain } from "./second-look.js";
import { UrlQueue } from "./url-queue.js";

const MAX_LISTINGS = 5000;
/** This many of a site's listings are read before its pages, and the rest after them: a small crawl needs few. */
const EARLY_LISTINGS = 8;

/** Where a frontier's side effects go. They become durable at the same checkpoint as its own changes. */
export interface FrontierOutput {
  /** Puts a link in its site's inbox, even if this worker is crawling that site. */
  addToInbox(link: CrawlLink): void;
  countOutcome(outcome: Outcome, change: number): void;
  /** One more URL has unsaved changes. */
  countChange(): void;
  /** Tells storage that a recrawl could not check a stored page, which bears on the page's lifetime. */
  reportUnchecked(url: string, reason: "disallowed" | "unverified"): void;
}

export interface FrontierOptions {
  db: CrawlDb;
  ordering: Ordering;
  clock: Clock;
  settings: Pick<CrawlSettings, "job" | "round" | "startedAt" | "listingsOnly" | "queueRoom" | "logins">;
  /** Shared by the worker's sites: how much of `queueRoom` they use together. */
  queueUsage: { urls: number };
  output: FrontierOutput;
  /** Takes a link that belongs to another site. */
  forward(link: CrawlLink): void;
  /** Why no request may go to the URL: the blocklist or a takedown. */
  ban(url: string): DetailedOutcome | undefined;
  filter?(url: string, found: { depth: number; via: string | undefined }): boolean;
}

/**
 * The frontier of one site while a worker crawls it. A URL comes in through `offer`, goes out to be
 * fetched through `take`, and ends in `markDone`. All of that happens in memory, and becomes durable
 * when a checkpoint saves `changes`. Nothing here uses the network.
 */
export class SiteFrontier {
  readonly state: SiteState;
  readonly urls: UrlQueue;
  readonly contents: ContentSeen;
  /** Set under --max-queue. */
  readonly queueLimit: QueueLimit | undefined;
  /** Set if the operator gave cookies or a password for the site. */
  readonly login: SiteLogin | undefined;
  /** Pages stored during this lease that the repository did not have. */
  newPages = 0;
  readonly #root: string;
  readonly #applyRules: ReturnType<typeof urlFilter>;
  /** Fetched URLs whose depth has dropped, and whose links have yet to get the lower depth too. */
  readonly #shortened: UrlEntry[] = [];
  #unsavedRobots: RobotsFile | undefined;
  #savedNotBefore = 0;

  constructor(
    readonly name: string,
    readonly rules: SiteRules,
    private readonly options: FrontierOptions,
  ) {
    const { db, output, queueUsage } = options;
    const { queueRoom } = options.settings;
    this.state = db.site(name) ?? newSiteState();
    this.urls = new UrlQueue(name, this.state, db, () => output.countChange());
    this.contents = new ContentSeen(db);
    this.queueLimit =
      queueRoom === undefined ? undefined : new QueueLimit(name, this.state, db, queueRoom, queueUsage);
    this.login = loginFor(name, rules.seeded, options.settings);
    this.#root = `${name}/`;
    this.#applyRules = urlFilter(rules);
  }

  /** False for a site that is visited only for a sitemap, or to check imported pages. */
  get takesPages(): boolean {
    return this.rules.prefixes?.length !== 0;
  }

  owns(url: string): boolean {
    return url.startsWith(this.#root);
  }

  /** The site's priority among other sites, when its next URL has the priority `best`. */
  rank(best: number): number {
    const { ordering, settings } = this.options;
    const { queued, pages } = this.state;
    return siteRank(ordering, { site: this.name, queued, best, pages: pages[settings.job] ?? 0 });
  }

  /** Why the URL must not be fetched, or undefined if it is wanted. robots.txt is checked later, at the fetch. */
  rejection(entry: UrlEntry): DetailedOutcome | undefined {
    const { url, depth, via } = entry;
    const { options } = this;
    const rejection = options.ban(url) ?? this.#applyRules(entry, options.clock.now());
    if (rejection !== undefined) return rejection;
    if (this.login !== undefined && (entry.logsOut || logsOut(url)) && !(entry.seed && entry.hops === 0))
      return { outcome: "excluded", detail: "it would end the session" };
    if (options.filter?.(url, { depth, via }) === false)
      return { outcome: "excluded", detail: "by the filter" };
    const { aliasOf } = this.state;
    if (aliasOf === undefined || entry.revisit) return undefined;
    return { outcome: "alias", detail: aliasOf + url.slice(this.name.length) };
  }

  // Links come in.

  /** Takes a link to any site. It may add a URL, raise a waiting one's priority, lower a depth, or do nothing. */
  offer(link: CrawlLink): void {
    this.#route(link);
    for (let entry = this.#shortened.pop(); entry !== undefined; entry = this.#shortened.pop()) {
      for (const next of entry.links ?? [])
        this.#route({ ...next, depth: entry.depth + next.depth, via: entry.url });
    }
  }

  /** Offers the links that a fetch of `entry` found. Under a depth limit, the entry keeps them: see `UrlEntry.links`. */
  offerLinksOf(entry: UrlEntry, links: readonly CrawlLink[]): void {
    if (this.queueLimit === undefined || entry.listing) for (const link of links) this.offer(link);
    else this.queueLimit.offerBestFirst(links, (link) => this.offer(link));
    if (!Number.isFinite(this.rules.maxDepth)) return;
    const distinct = new Map(links.filter(({ nofollow }) => !nofollow).map((link) => [link.url, link]));
    entry.links = [...distinct.values()].map(({ url, depth, hops, listing }) => ({
      url,
      depth: depth - entry.depth,
      hops,
      listing,
    }));
  }

  /** Offers the next batch of links from the site's inbox. False if the inbox is empty. */
  readInbox(): boolean {
    if (this.queueLimit !== undefined) return this.queueLimit.refill((link) => this.offer(link));
    const [batch] = this.options.db.inbox(this.name, this.state.mailRead);
    if (batch === undefined) return false;
    for (const link of batch.links) this.offer(link);
    this.state.mailRead = batch.number;
    this.state.mailOffset = 0;
    return true;
  }

  /** Queues a URL that an earlier run was done with, if today's rules want it. */
  reconsider(url: string): void {
    const entry = this.urls.find(url);
    if (entry === undefined || entry.queued) return;
    const fetched = isPage(entry.outcome) || (this.options.settings.round > 0 && wasAskedInVain(entry));
    // What a request showed is not overwritten by the flags of one recrawl.
    if (fetched && this.rejection(entry) !== undefined) return;
    this.#askAgain(entry, entry.priority);
  }

  /** Takes back the outcome that this lease gave a URL, and queues it again. */
  requeue(url: string, revisit: boolean): void {
    const entry = this.urls.find(url);
    if (entry?.outcome === undefined || entry.queued || isPage(entry.outcome)) return;
    this.options.output.countOutcome(entry.outcome, -1);
    entry.outcome = undefined;
    this.#admit(entry, entry.priority, revisit);
  }

  /** In a recrawl, a URL that has been a page is revisited, so that it is not counted as new if it is still stored. */
  #askAgain(entry: UrlEntry, priority: number | undefined): void {
    const wasPage = entry.history !== undefined || (!this.takesPages && wasAskedInVain(entry));
    this.#admit(entry, priority, isPage(entry.outcome) || (this.options.settings.round > 0 && wasPage));
  }

  /** Returns a URL that was queued under another ordering a priority from the present one. */
  rescore({ url, queued, listing, revisit }: UrlEntry): void {
    const entry = queued && !listing && !revisit ? this.urls.find(url) : undefined;
    if (entry?.queued) this.urls.enqueue(entry, this.options.ordering.start(url, entry.depth, entry.via));
  }

  #route(link: CrawlLink): void {
    if (!this.owns(link.url)) this.options.forward(link);
    else {
      const known = this.urls.find(link.url);
      if (known === undefined) this.#addNew(link);
      else if (!link.nofollow) this.#updateKnown(known, link);
    }
  }

  #addNew(link: CrawlLink): void {
    if (link.listing && !link.revisit && this.state.listings++ >= MAX_LISTINGS) return;
    const entry = createEntry(link);
    if (link.logsOut) entry.logsOut = true;
    this.#admit(entry, link.priority, link.revisit);
  }

  #updateKnown(entry: UrlEntry, link: CrawlLink): void {
    const { settings, ordering } = this.options;
    const shorter = link.depth < entry.depth;
    const better = shorter || entry.nofollow || (link.seed === true && !entry.seed);
    if (better && !link.revisit) {
      entry.depth = link.depth;
      entry.via = link.via;
      entry.hops = link.hops ?? 0;
      entry.seed ||= link.seed === true;
      entry.nofollow = false;
      this.urls.save(entry);
    }
    if (link.logsOut && !entry.logsOut) {
      entry.logsOut = true;
      this.urls.save(entry);
    }
    if (link.listedAt !== undefined && link.listedAt !== entry.listedAt) {
      entry.listedAt = link.listedAt;
      // A page that this run fetched before it read the listing is as new as the listing says.
      if (entry.history !== undefined && entry.at >= settings.startedAt)
        entry.history = { ...entry.history, listedAt: link.listedAt };
      this.urls.save(entry);
    }
    if (link.revisit) {
      const asPage = entry.queued && entry.revisit;
      this.#admit(entry, link.priority, asPage || !link.retry);
    } else if (entry.queued) {
      if (link.priority === undefined || entry.listing || entry.revisit) return;
      this.urls.enqueue(entry, mergePriority(ordering, entry.priority, link.priority));
    } else if ((better && isSkipped(entry.outcome)) || (this.queueLimit && entry.outcome === "queued"))
      this.#admit(entry, link.priority);
    else if (link.seed && entry.outcome === "redirect") this.#repeatRedirect(entry, link);
    else if (isOutdatedBy(link, entry, settings.startedAt)) this.#askAgain(entry, link.priority);
    else if (shorter && Number.isFinite(this.rules.maxDepth)) this.#propagateDepth(entry, link);
  }

  /**
   * A seed is known to redirect, and the target must be in this crawl's scope too. What an earlier run saw is
   * checked by a new request, and until then is believed only if the redirect was permanent.
   */
  #repeatRedirect(entry: UrlEntry, link: CrawlLink): void {
    const { url, detail, status } = entry;
    const hops = (link.hops ?? 0) + 1;
    const outdated = isOutdatedBy(link, entry, this.options.settings.startedAt);
    if (outdated) this.#askAgain(entry, link.priority);
    if (outdated && !isPermanentRedirect(status)) return;
    if (detail !== undefined && hops <= MAX_REDIRECTS) this.#route({ ...link, url: detail, via: url, hops });
  }

  #propagateDepth(entry: UrlEntry, link: CrawlLink): void {
    if (entry.links !== undefined) this.#shortened.push(entry);
    // A crawl with no depth limit fetched it and kept no links, so it has to be fetched again.
    else if (isPage(entry.outcome) || entry.outcome === "redirect") this.#admit(entry, link.priority);
  }

  /** Queues the entry, or records why not. */
  #admit(entry: UrlEntry, priority: number | undefined, revisit = false): void {
    const { settings, output } = this.options;
    const earlier = entry.outcome;
    entry.revisit = revisit;
    const rejection = this.rejection(entry);
    const same = rejection?.outcome === earlier || (rejection?.outcome === "nofollow" && earlier === "trap");
    if (rejection !== undefined && same && !entry.queued) return;
    if (isSkipped(earlier)) {
      if (earlier !== undefined && earlier !== "queued" && entry.at >= settings.startedAt)
        output.countOutcome(earlier, -1);
      entry.outcome = undefined;
    }
    if (rejection !== undefined) this.#skip(entry, rejection);
    else if (this.queueLimit?.admits(entry) !== false) this.#enqueue(entry, priority);
    else this.#spillToInbox(entry, priority, earlier !== undefined);
  }

  #enqueue(entry: UrlEntry, priority: number | undefined): void {
    const { settings, ordering } = this.options;
    entry.round = settings.round;
    const early =
      settings.round > 0 || this.state.listings <= EARLY_LISTINGS || priority === Number.MAX_VALUE;
    const listingPriority = early ? Number.MAX_VALUE : -Number.MAX_VALUE;
    // In a recrawl, a page that the repository lacks gains more than any revisit.
    const pagePriority = settings.round > 0 && !entry.revisit ? Number.MAX_SAFE_INTEGER : priority;
    this.urls.enqueue(
      entry,
      entry.listing ? listingPriority : (pagePriority ?? ordering.start(entry.url, entry.depth)),
    );
  }

  /** For a URL that does not fit under --max-queue. A new one gets no entry, which is what saves the space. */
  #spillToInbox(entry: UrlEntry, priority: number | undefined, known: boolean): void {
    const { url, depth, hops, via, seed, listing, viaCopy, listedAt } = entry;
    this.options.output.addToInbox({ url, depth, hops, via, seed, listing, viaCopy, listedAt, priority });
    if (!known) return;
    entry.outcome = "queued";
    this.urls.save(entry);
  }

  // URLs go out to be fetched.

  /** The best URL that is still wanted and may be fetched now. The caller must mark it done or put it back. */
  take(): UrlEntry | undefined {
    const { settings, clock } = this.options;
    for (;;) {
      const entry = this.urls.peek(clock.now());
      if (entry === undefined || (settings.listingsOnly && !entry.listing)) return undefined;
      const forAnotherRun = this.#isForAnotherRun(entry);
      const rejection = forAnotherRun ? undefined : this.rejection(entry);
      if (forAnotherRun) this.postpone(entry);
      else if (rejection !== undefined) this.#skip(entry, rejection);
      else {
        this.urls.take(entry);
        return entry;
      }
    }
  }

  /** Whether a queued entry is a page that `take` would give out in its turn. */
  isWantedPage(entry: UrlEntry): boolean {
    return !this.#isForAnotherRun(entry) && !entry.listing && this.rejection(entry) === undefined;
  }

  /** It was queued for another round of a recrawl, or is beyond the number of new pages that this round may add. */
  #isForAnotherRun(entry: UrlEntry): boolean {
    const { round } = this.options.settings;
    if (entry.revisit) return entry.round !== round;
    return round > 0 && (entry.round === 0 || this.newPages >= this.rules.maxPages);
  }

  // Each URL ends with an outcome.

  /** Takes the URL out of the queue and records what became of it. Store its capture first, with no `await` between. */
  markDone(entry: UrlEntry, { outcome, detail }: DetailedOutcome, status?: number): void {
    this.urls.dequeue(entry);
    entry.revisit = false;
    if (entry.outcome === outcome && !isPage(outcome)) entry.since ??= entry.at;
    else if (entry.since !== undefined) entry.since = undefined;
    entry.outcome = outcome;
    entry.detail = detail?.slice(0, 8192);
    entry.status = status;
    entry.at = this.options.clock.now();
    this.options.output.countOutcome(outcome, 1);
  }

  /** `markDone` for a URL that got no usable response. If that leaves a stored page unchecked, storage is told. */
  markFailed(entry: UrlEntry, failure: DetailedOutcome, status?: number): void {
    const neverFetched = entry.history === undefined && wasAskedInVain(entry);
    const reason = failure.outcome === "robots-disallowed" ? "disallowed" : "unverified";
    if (entry.revisit && !entry.listing && !neverFetched)
      this.options.output.reportUnchecked(entry.url, reason);
    this.markDone(entry, failure, status);
  }

  /** Records a new URL as part of a trap. A later link to it from a page outside the trap still queues it. */
  markTrap(link: CrawlLink, detail: string): void {
    if (this.urls.find(link.url) !== undefined) return;
    this.markDone(createEntry({ ...link, nofollow: true }), { outcome: "trap", detail });
  }

  /**
   * Takes an entry out of the queue without fetching it, for a later crawl to pick up. If the site's `problem`
   * is the cause, it counts as failed, and so a recrawl tries it too.
   */
  postpone(entry: UrlEntry, problem?: DetailedOutcome, at = this.options.clock.now()): void {
    this.urls.dequeue(entry);
    entry.revisit = false;
    if (problem !== undefined) {
      Object.assign(entry, { outcome: problem.outcome, detail: problem.detail, at });
      this.state.plan = "";
    }
    entry.outcome ??= "queued";
    if (entry.outcome === "queued") this.state.plan = "";
  }

  #skip(entry: UrlEntry, rejection: DetailedOutcome): void {
    const { depth, priority, via, listing } = entry;
    this.markDone(entry, rejection);
    if (rejection.outcome === "alias" && rejection.detail !== undefined)
      this.options.forward({ url: rejection.detail, depth, priority, via, listing });
  }

  // What is saved.

  /** The site's entries as of the last checkpoint. */
  savedEntries(): Iterable<UrlEntry> {
    return this.options.db.entries(this.name);
  }

  /** The site's robots.txt as of the last checkpoint. */
  savedRobots(): RobotsFile | undefined {
    return this.options.db.robots(this.name);
  }

  saveRobots(file: RobotsFile): void {
    this.#unsavedRobots = file;
  }

  get hasChanges(): boolean {
    return (
      this.urls.hasChanges ||
      this.#unsavedRobots !== undefined ||
      this.state.notBefore !== this.#savedNotBefore
    );
  }

  /** What changed since the last call. */
  changes(): SiteChanges {
    const entries = this.urls.changes();
    const [state, robots] = [structuredClone(this.state), this.#unsavedRobots];
    this.#unsavedRobots = undefined;
    this.#savedNotBefore = state.notBefore;
    return { site: this.name, state, entries, contents: this.contents.changes(), robots };
  }

  /** Frees memory. The crawl database must hold all that `changes` has returned. */
  shrink(): void {
    this.urls.shrink();
    this.contents.shrink();
  }
}
