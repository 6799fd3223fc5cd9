import type { Lease } from "../dispenser/dispenser.js";
import { createEntry, type Entry, type Link } from "../frontier/entry.js";
import { Frontier } from "../frontier/frontier.js";
import { mergePriority, siteRank } from "../frontier/ordering.js";
import { newSiteState, type RobotsFile, type SiteChanges, type SiteState } from "../frontier/site-state.js";
import { QueueBound } from "../ordering/queue-bound.js";
import { isPage, isPassedOver, isWorthAnotherTry, type Verdict } from "../outcome.js";
import { MAX_REDIRECTS, ruleJudge } from "../scope/url-rules.js";
import type { SiteRules } from "../settings.js";
import type { Workshop } from "./workshop.js";

export const MAX_LISTINGS = 5000;
/** So many of a site's listings are read before its pages, and the rest after: a small crawl needs few. */
const EARLY_LISTINGS = 8;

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
  readonly #root: string;
  readonly #judgeByRules: ReturnType<typeof ruleJudge>;
  /** Digests that the ledger may not have yet, each with its first URL. */
  #contents = new Map<string, string>();
  #newContents: [string, string][] = [];
  #savedNotBefore = 0;
  /** Entries whose links have yet to hear that the path to them got shorter. */
  readonly #shortened: Entry[] = [];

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
    this.#judgeByRules = ruleJudge(this.rules);
  }

  get hasChanges(): boolean {
    return (
      this.frontier.hasChanges || this.robots !== undefined || this.state.notBefore !== this.#savedNotBefore
    );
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
    return this.#judge(createEntry({ url, depth: 0, listing: true })) === undefined;
  }

  /** Whether a queued entry is for this round, and its rules still want it. */
  isWanted(entry: Entry): boolean {
    return !this.#isLeftOver(entry) && !entry.listing && this.#judge(entry) === undefined;
  }

  /** Takes a link, for this site or another. */
  offer(link: Link): void {
    this.#route(link);
    for (let entry = this.#shortened.pop(); entry !== undefined; entry = this.#shortened.pop()) {
      for (const next of entry.links ?? [])
        this.#route({ ...next, depth: entry.depth + next.depth, via: entry.url });
    }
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
    if (entry !== undefined && !entry.queued) this.#admit(entry, entry.priority);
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
      const verdict = leftOver ? undefined : this.#judge(entry);
      if (leftOver) this.shelve(entry);
      else if (verdict !== undefined) this.#passOver(entry, verdict);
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

  /** Mercator's content-seen test: the other URL that first had this body, if one did. */
  originalOf(digest: Uint8Array, url: string): string | undefined {
    const key = Buffer.from(digest.buffer, digest.byteOffset, 12).toString("base64");
    const first = this.#contents.get(key) ?? this.shop.ledger.firstWithContent(key);
    if (first !== undefined) return first === url ? undefined : first;
    this.#contents.set(key, url);
    this.#newContents.push([key, url]);
    return undefined;
  }

  /** What changed since the last call. */
  changes(): SiteChanges {
    const entries = this.frontier.changes();
    const changes = {
      site: this.name,
      state: structuredClone(this.state),
      entries,
      contents: this.#newContents,
      robots: this.robots,
    };
    this.#newContents = [];
    this.robots = undefined;
    this.#savedNotBefore = this.state.notBefore;
    return changes;
  }

  /** Frees memory. The ledger must hold all that `changes` has handed out. */
  shrink(): void {
    this.frontier.shrink();
    this.#contents = new Map(this.#newContents);
  }

  /** It was queued for another round, or is past the new pages that a recrawl may add. */
  #isLeftOver(entry: Entry): boolean {
    const { round } = this.shop.settings;
    if (entry.revisit) return entry.round !== round;
    return round > 0 && (entry.round === 0 || this.newPages >= this.rules.maxPages);
  }

  #route(link: Link): void {
    if (!this.owns(link.url)) this.shop.output.send(link);
    else {
      const known = this.frontier.find(link.url);
      if (known === undefined) this.#discover(link);
      else if (!link.nofollow) this.#seeAgain(known, link);
    }
  }

  #discover(link: Link): void {
    if (link.listing && !link.revisit && this.state.listings++ >= MAX_LISTINGS) return;
    this.#admit(createEntry(link), link.priority, link.revisit);
  }

  #seeAgain(entry: Entry, link: Link): void {
    const shorter = link.depth < entry.depth;
    const better = shorter || entry.nofollow || (link.seed === true && !entry.seed);
    if (better && !link.revisit) {
      entry.depth = link.depth;
      entry.via = link.via;
      entry.hops = link.hops ?? 0;
      entry.seed ||= link.seed === true;
      entry.nofollow = false;
      this.frontier.save(entry);
    }
    if (link.listedAt !== undefined && link.listedAt !== entry.listedAt) {
      entry.listedAt = link.listedAt;
      // A page that this run fetched before it read the listing is as new as the listing says.
      if (entry.history !== undefined && entry.at >= this.shop.settings.startedAt) {
        entry.history = { ...entry.history, listedAt: link.listedAt };
      }
      this.frontier.save(entry);
    }
    if (link.revisit) this.#admit(entry, link.priority, true);
    else if (entry.queued) {
      if (link.priority === undefined || entry.listing || entry.revisit) return;
      this.frontier.enqueue(entry, mergePriority(this.shop.ordering, entry.priority, link.priority));
    } else if ((better && isPassedOver(entry.outcome)) || (this.bound && entry.outcome === "queued"))
      this.#admit(entry, link.priority);
    else if (link.seed && entry.outcome === "redirect") this.#repeatRedirect(entry, link);
    else if (shorter && Number.isFinite(this.rules.maxDepth)) this.#passOnDepth(entry, link);
  }

  /** An earlier crawl fetched this seed; where it led must be in this crawl's scope too. */
  #repeatRedirect({ url, detail }: Entry, link: Link): void {
    const hops = (link.hops ?? 0) + 1;
    if (detail !== undefined && hops <= MAX_REDIRECTS) this.#route({ ...link, url: detail, via: url, hops });
  }

  #passOnDepth(entry: Entry, link: Link): void {
    if (entry.links !== undefined) this.#shortened.push(entry);
    // It was fetched by a crawl with no depth limit, which kept no links.
    else if (isPage(entry.outcome) || entry.outcome === "redirect") this.#admit(entry, link.priority);
  }

  #admit(entry: Entry, priority: number | undefined, revisit = false): void {
    const { settings, output } = this.shop;
    const earlier = entry.outcome;
    entry.revisit = revisit;
    const verdict = this.#judge(entry);
    const same = verdict?.outcome === earlier || (verdict?.outcome === "nofollow" && earlier === "trap");
    if (verdict !== undefined && same && !entry.queued) return;
    if (isPassedOver(earlier)) {
      if (earlier !== undefined && earlier !== "queued" && entry.at >= settings.startedAt)
        output.count(earlier, -1);
      entry.outcome = undefined;
    }
    if (verdict !== undefined) this.#passOver(entry, verdict);
    else if (this.bound?.admits(entry) !== false) this.#enqueue(entry, priority);
    else this.#defer(entry, priority, earlier !== undefined);
  }

  /** A new URL leaves no entry behind, which is what saves the space. */
  #defer(entry: Entry, priority: number | undefined, known: boolean): void {
    const { url, depth, hops, via, seed, listing, viaCopy, listedAt } = entry;
    this.shop.output.post({ url, depth, hops, via, seed, listing, viaCopy, listedAt, priority });
    if (!known) return;
    entry.outcome = "queued";
    this.frontier.save(entry);
  }

  #enqueue(entry: Entry, priority: number | undefined): void {
    const { settings, ordering } = this.shop;
    entry.round = settings.round;
    const early =
      settings.round > 0 || this.state.listings <= EARLY_LISTINGS || priority === Number.MAX_VALUE;
    const listingPriority = early ? Number.MAX_VALUE : -Number.MAX_VALUE;
    // In a recrawl, a page that the repository lacks gains more than any revisit.
    const pagePriority = settings.round > 0 && !entry.revisit ? Number.MAX_SAFE_INTEGER : priority;
    this.frontier.enqueue(
      entry,
      entry.listing ? listingPriority : (pagePriority ?? ordering.start(entry.url, entry.depth)),
    );
  }

  #judge(entry: Entry): Verdict | undefined {
    const { url, depth, via } = entry;
    const verdict = this.shop.ban(url) ?? this.#judgeByRules(entry, this.shop.clock.now());
    if (verdict !== undefined) return verdict;
    if (this.shop.filter?.(url, { depth, via }) === false)
      return { outcome: "excluded", detail: "by the filter" };
    const { aliasOf } = this.state;
    if (aliasOf === undefined || entry.revisit) return undefined;
    return { outcome: "alias", detail: aliasOf + url.slice(this.name.length) };
  }

  #passOver(entry: Entry, verdict: Verdict): void {
    const { depth, priority, via, listing } = entry;
    this.settle(entry, verdict);
    if (verdict.outcome === "alias" && verdict.detail !== undefined) {
      this.shop.output.send({ url: verdict.detail, depth, priority, via, listing });
    }
  }
}
