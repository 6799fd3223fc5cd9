import { createEntry, type Entry, type Link } from "../frontier/entry.js";
import { mergePriority } from "../frontier/ordering.js";
import { isPage, isPassedOver, type Verdict } from "../outcome.js";
import { MAX_REDIRECTS, ruleJudge } from "../scope/url-rules.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

const MAX_LISTINGS = 5000;
/** So many of a site's listings are read before its pages, and the rest after: a small crawl needs few. */
const EARLY_LISTINGS = 8;

/** Decides what each link does to a site's frontier: add a URL, move one up, shorten a path, or nothing. */
export class Intake {
  readonly #judgeByRules: ReturnType<typeof ruleJudge>;
  /** Entries whose links have yet to hear that the path to them got shorter. */
  readonly #shortened: Entry[] = [];

  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
  ) {
    this.#judgeByRules = ruleJudge(site.rules);
  }

  offer(link: Link): void {
    this.#route(link);
    for (let entry = this.#shortened.pop(); entry !== undefined; entry = this.#shortened.pop()) {
      for (const next of entry.links ?? [])
        this.#route({ ...next, depth: entry.depth + next.depth, via: entry.url });
    }
  }

  #route(link: Link): void {
    if (!this.site.owns(link.url)) this.shop.output.send(link);
    else {
      const known = this.site.frontier.find(link.url);
      if (known === undefined) this.#discover(link);
      else if (!link.nofollow) this.#seeAgain(known, link);
    }
  }

  #discover(link: Link): void {
    if (link.listing && !link.revisit && this.site.state.listings++ >= MAX_LISTINGS) return;
    this.admit(createEntry(link), link.priority, link.revisit);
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
      this.site.frontier.save(entry);
    }
    if (link.listedAt !== undefined && link.listedAt !== entry.listedAt) {
      entry.listedAt = link.listedAt;
      // A page that this run fetched before it read the listing is as new as the listing says.
      if (entry.history !== undefined && entry.at >= this.shop.settings.startedAt) {
        entry.history = { ...entry.history, listedAt: link.listedAt };
      }
      this.site.frontier.save(entry);
    }
    if (link.revisit) this.admit(entry, link.priority, true);
    else if (entry.queued) {
      if (link.priority === undefined || entry.listing || entry.revisit) return;
      this.site.frontier.enqueue(entry, mergePriority(this.shop.ordering, entry.priority, link.priority));
    } else if ((better && isPassedOver(entry.outcome)) || (this.site.bound && entry.outcome === "queued"))
      this.admit(entry, link.priority);
    else if (link.seed && entry.outcome === "redirect") this.#repeatRedirect(entry, link);
    else if (link.seed && !isPage(entry.outcome) && entry.at < this.shop.settings.startedAt)
      this.admit(entry, link.priority);
    else if (shorter && Number.isFinite(this.site.rules.maxDepth)) this.#passOnDepth(entry, link);
  }

  /** An earlier crawl fetched this seed; where it led must be in this crawl's scope too. */
  #repeatRedirect({ url, detail }: Entry, link: Link): void {
    const hops = (link.hops ?? 0) + 1;
    if (detail !== undefined && hops <= MAX_REDIRECTS) this.#route({ ...link, url: detail, via: url, hops });
  }

  #passOnDepth(entry: Entry, link: Link): void {
    if (entry.links !== undefined) this.#shortened.push(entry);
    // It was fetched by a crawl with no depth limit, which kept no links.
    else if (isPage(entry.outcome) || entry.outcome === "redirect") this.admit(entry, link.priority);
  }

  /** Queues the entry, or logs why not. */
  admit(entry: Entry, priority: number | undefined, revisit = false): void {
    const { settings, output } = this.shop;
    const earlier = entry.outcome;
    entry.revisit = revisit;
    const verdict = this.judge(entry);
    const same = verdict?.outcome === earlier || (verdict?.outcome === "nofollow" && earlier === "trap");
    if (verdict !== undefined && same && !entry.queued) return;
    if (isPassedOver(earlier)) {
      if (earlier !== undefined && earlier !== "queued" && entry.at >= settings.startedAt)
        output.count(earlier, -1);
      entry.outcome = undefined;
    }
    if (verdict !== undefined) this.passOver(entry, verdict);
    else if (this.site.bound?.admits(entry) !== false) this.#enqueue(entry, priority);
    else this.#defer(entry, priority, earlier !== undefined);
  }

  /** A new URL leaves no entry behind, which is what saves the space. */
  #defer(entry: Entry, priority: number | undefined, known: boolean): void {
    const { url, depth, hops, via, seed, listing, viaCopy, listedAt } = entry;
    this.shop.output.post({ url, depth, hops, via, seed, listing, viaCopy, listedAt, priority });
    if (!known) return;
    entry.outcome = "queued";
    this.site.frontier.save(entry);
  }

  #enqueue(entry: Entry, priority: number | undefined): void {
    const { settings, ordering } = this.shop;
    entry.round = settings.round;
    const early =
      settings.round > 0 || this.site.state.listings <= EARLY_LISTINGS || priority === Number.MAX_VALUE;
    const listingPriority = early ? Number.MAX_VALUE : -Number.MAX_VALUE;
    // In a recrawl, a page that the repository lacks gains more than any revisit.
    const pagePriority = settings.round > 0 && !entry.revisit ? Number.MAX_SAFE_INTEGER : priority;
    this.site.frontier.enqueue(
      entry,
      entry.listing ? listingPriority : (pagePriority ?? ordering.start(entry.url, entry.depth)),
    );
  }

  /** Why the URL is not wanted, if it is not. */
  judge(entry: Entry): Verdict | undefined {
    const { url, depth, via } = entry;
    const verdict = this.shop.ban(url) ?? this.#judgeByRules(entry, this.shop.clock.now());
    if (verdict !== undefined) return verdict;
    if (this.shop.filter?.(url, { depth, via }) === false)
      return { outcome: "excluded", detail: "by the filter" };
    const { aliasOf } = this.site.state;
    if (aliasOf === undefined || entry.revisit) return undefined;
    return { outcome: "alias", detail: aliasOf + url.slice(this.site.name.length) };
  }

  passOver(entry: Entry, verdict: Verdict): void {
    const { depth, priority, via, listing } = entry;
    this.site.settle(entry, verdict);
    if (verdict.outcome === "alias" && verdict.detail !== undefined) {
      this.shop.output.send({ url: verdict.detail, depth, priority, via, listing });
    }
  }
}
