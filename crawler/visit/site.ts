import type { Capture } from "../../page/capture.js";
import type { Lease } from "../dispenser/dispenser.js";
import { ContentSeen } from "../frontier/content-seen.js";
import { createEntry, type Entry, type Link } from "../frontier/entry.js";
import { Frontier } from "../frontier/frontier.js";
import { siteRank } from "../frontier/ordering.js";
import { newSiteState, type RobotsFile, type SiteChanges, type SiteState } from "../frontier/site-state.js";
import { QueueBound } from "../ordering/queue-bound.js";
import { isFailure, isWorthAnotherTry, type Verdict } from "../outcome.js";
import type { SiteRules } from "../settings.js";
import { Intake } from "./intake.js";
import type { Workshop } from "./workshop.js";

/** One leased site's books: which URLs it has, which of them are wanted, and what became of each. No network. */
export class Site {
  readonly name: string;
  readonly rules: SiteRules;
  readonly state: SiteState;
  readonly frontier: Frontier;
  /** Set under a limit on the queue. */
  readonly bound: QueueBound | undefined;
  /** Set when robots.txt was just fetched, until the next checkpoint. */
  robots: RobotsFile | undefined;
  /** Pages stored in this lease that the repository did not have. */
  newPages = 0;
  readonly contents: ContentSeen;
  readonly #root: string;
  readonly #intake: Intake;
  #savedNotBefore = 0;

  constructor(
    lease: Lease,
    private readonly shop: Workshop,
  ) {
    this.name = lease.site;
    this.rules = lease.rules;
    this.state = shop.ledger.site(lease.site) ?? newSiteState();
    this.state.lastRequestAt = Math.max(this.state.lastRequestAt, lease.quietSince);
    this.frontier = new Frontier(this.name, this.state, shop.ledger, () => shop.output.countChange());
    const { queueRoom } = shop.settings;
    this.bound = queueRoom === undefined ? undefined : new QueueBound(this.name, this.state, queueRoom, shop);
    this.#root = `${this.name}/`;
    this.contents = new ContentSeen(shop.ledger);
    this.#intake = new Intake(this, shop);
  }

  get hasChanges(): boolean {
    return (
      this.frontier.hasChanges || this.robots !== undefined || this.state.notBefore !== this.#savedNotBefore
    );
  }

  /** False for a site that is visited only for a sitemap, or to check imported pages. */
  get takesPages(): boolean {
    return this.rules.prefixes?.length !== 0;
  }

  owns(url: string): boolean {
    return url.startsWith(this.#root);
  }

  /** The site's priority among others, for fetching a URL of this priority. */
  rank(best: number): number {
    const { queued, pages } = this.state;
    return siteRank(this.shop.ordering, {
      site: this.name,
      queued,
      best,
      pages: pages[this.shop.settings.job] ?? 0,
    });
  }

  /** Whether the operator's bans and exclusions leave the URL open to a request of the crawler's own. */
  isPermitted(url: string): boolean {
    return this.#intake.judge(createEntry({ url, depth: 0, listing: true })) === undefined;
  }

  /** Why the URL is not wanted, if it is not. */
  judge(entry: Entry): Verdict | undefined {
    return this.#intake.judge(entry);
  }

  /** Whether a queued entry is for this round, and its rules still want it. */
  isWanted(entry: Entry): boolean {
    return !this.#isLeftOver(entry) && !entry.listing && this.#intake.judge(entry) === undefined;
  }

  /** Takes a link, for this site or another. */
  offer(link: Link): void {
    this.#intake.offer(link);
  }

  /** Offers the links that a fetch of `entry` found. */
  follow(entry: Entry, links: readonly Link[]): void {
    if (this.bound === undefined || entry.listing) for (const link of links) this.offer(link);
    else this.bound.ration(links, (link) => this.offer(link));
    if (!Number.isFinite(this.rules.maxDepth)) return;
    const distinct = new Map(links.filter(({ nofollow }) => !nofollow).map((link) => [link.url, link]));
    entry.links = [...distinct.values()].map(({ url, depth, hops, listing }) => ({
      url,
      depth: depth - entry.depth,
      hops,
      listing,
    }));
  }

  /** Logs a new URL as part of a trap. Any link to it from elsewhere still counts. */
  refuse(link: Link, detail: string): void {
    if (this.frontier.find(link.url) !== undefined) return;
    this.settle(createEntry({ ...link, nofollow: true }), { outcome: "trap", detail });
  }

  /** Takes the next batch from the inbox. False if there is none. */
  readMail(): boolean {
    if (this.bound !== undefined) return this.bound.refill((link) => this.offer(link));
    const [batch] = this.shop.ledger.mail(this.name, this.state.mailRead);
    if (batch === undefined) return false;
    for (const link of batch.links) this.offer(link);
    this.state.mailRead = batch.number;
    this.state.mailOffset = 0;
    return true;
  }

  /** Gives a URL that an earlier crawl passed over, or failed to get, another chance. */
  reconsider({ url, outcome, queued }: Entry): void {
    const entry = !queued && isWorthAnotherTry(outcome) ? this.frontier.find(url) : undefined;
    if (entry !== undefined && !entry.queued) this.#intake.admit(entry, entry.priority);
  }

  /** Gives a URL that another ordering queued a priority from this one. */
  rescore({ url, queued, listing, revisit }: Entry): void {
    const entry = queued && !listing && !revisit ? this.frontier.find(url) : undefined;
    if (entry?.queued) this.frontier.enqueue(entry, this.shop.ordering.start(url, entry.depth, entry.via));
  }

  /** The best URL that is still wanted and may be fetched now. It is the caller's until settled or put back. */
  take(): Entry | undefined {
    const { listingsOnly } = this.shop.settings;
    for (;;) {
      const entry = this.frontier.peek(this.shop.clock.now());
      if (entry === undefined || (listingsOnly && !entry.listing)) return undefined;
      const leftOver = this.#isLeftOver(entry);
      const verdict = leftOver ? undefined : this.#intake.judge(entry);
      if (leftOver) this.shelve(entry);
      else if (verdict !== undefined) this.#intake.passOver(entry, verdict);
      else {
        this.frontier.take(entry);
        return entry;
      }
    }
  }

  /** Takes an entry out of the queue without a verdict, for a later crawl to pick up. */
  shelve(entry: Entry): void {
    this.frontier.dequeue(entry);
    entry.revisit = false;
    entry.outcome ??= "queued";
    if (entry.outcome === "queued") this.state.plan = "";
  }

  /** Records what became of a URL. */
  settle(entry: Entry, { outcome, detail }: Verdict, status?: number): void {
    this.frontier.dequeue(entry);
    entry.revisit = false;
    entry.outcome = outcome;
    entry.detail = detail?.slice(0, 8192);
    entry.status = status;
    entry.at = this.shop.clock.now();
    this.shop.output.count(outcome, 1);
  }

  /** Settles an entry that got no usable response, and tells storage if that leaves a page unchecked. */
  fail(entry: Entry, verdict: Verdict, status?: number): void {
    const neverFetched = entry.history === undefined && isFailure(entry.outcome);
    if (entry.revisit && !entry.listing && !neverFetched)
      this.shop.output.report(
        entry.url,
        verdict.outcome === "robots-disallowed" ? "disallowed" : "unverified",
      );
    this.settle(entry, verdict, status);
  }

  store(capture: Capture): void {
    this.shop.output.store(capture);
  }

  /** What changed since the last call. */
  changes(): SiteChanges {
    const entries = this.frontier.changes();
    const changes = {
      site: this.name,
      state: structuredClone(this.state),
      entries,
      contents: this.contents.changes(),
      robots: this.robots,
    };
    this.robots = undefined;
    this.#savedNotBefore = this.state.notBefore;
    return changes;
  }

  /** Frees memory. The ledger must hold all that `changes` has handed out. */
  shrink(): void {
    this.frontier.shrink();
    this.contents.shrink();
  }

  /** It was queued for another round, or is past the new pages that a recrawl may add. */
  #isLeftOver(entry: Entry): boolean {
    const { round } = this.shop.settings;
    if (entry.revisit) return entry.round !== round;
    return round > 0 && (entry.round === 0 || this.newPages >= this.rules.maxPages);
  }
}
