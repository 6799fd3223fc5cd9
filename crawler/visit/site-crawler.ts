import { setMaxListeners } from "node:events";
import { type Capture, type CaptureRecord, isSuccess } from "../../page/capture.js";
import { mimeType } from "../../page/headers.js";
import { normalizeUrl } from "../../page/url.js";
import { PackTaker } from "../cooperation/pack-taker.js";
import { MAX_LISTING_BYTES } from "../discovery/listing.js";
import type { Lease } from "../dispenser/dispenser.js";
import { LocalQuota } from "../dispenser/quota.js";
import { createEntry, type Entry, type Link } from "../frontier/entry.js";
import type { Release } from "../frontier/site-state.js";
import { isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { isThrottling } from "../politeness/pace.js";
import { validators } from "../recrawl/history.js";
import type { RobotsRules } from "../robots/rules.js";
import { Alarm } from "../time/clock.js";
import { AliasSample } from "./alias.js";
import { offerSitemaps, readListing, SITEMAP_DEPTH } from "./listings.js";
import { redirectLink } from "./page-links.js";
import { Requester, stopsSite } from "./requester.js";
import { backoffMs } from "./retries.js";
import { RobotsGate } from "./robots-gate.js";
import { Site } from "./site.js";
import { Soft404Detector } from "./soft-404.js";
import { Visitor } from "./visitor.js";
import type { Workshop } from "./workshop.js";

/** After so many failures in a row, robots.txt is asked for again to see whether the site is still up. */
const FAILURES_BEFORE_CHECK = 8;
/** After so many, the site is left for a later run even so. */
const FAILURES_BEFORE_GIVING_UP = 64;
const REFUSALS_BEFORE_GIVING_UP = 12;
const GIVE_WAY_MS = 1000;

/** Crawls one leased site until it has nothing left, cannot go on, or is stopped. */
export class SiteCrawler {
  readonly site: Site;
  /** How the lease ends; set in the same step as the last look at the queue, so no link slips in between. */
  release: Release | undefined;
  readonly #stop = new AbortController();
  readonly #alarm: Alarm;
  readonly #requester: Requester;
  readonly #robots: RobotsGate;
  readonly #visitor: Visitor;
  readonly #packs: PackTaker;
  readonly #quota: LocalQuota;
  readonly #alias: AliasSample | undefined;
  #hasMail = true;
  #interrupted = false;
  #leftMail = false;
  #failures = 0;

  constructor(
    lease: Lease,
    private readonly shop: Workshop,
  ) {
    const { signal } = this.#stop;
    setMaxListeners(0, signal);
    this.site = new Site(lease, shop);
    this.#alarm = new Alarm(shop.clock);
    this.#requester = new Requester(this.site, shop, signal);
    this.#robots = new RobotsGate(this.site, shop, this.#requester, signal);
    this.#visitor = new Visitor(
      this.site,
      shop,
      new Soft404Detector(lease.site, (url) => this.#get(url, shop.settings.maxBodyBytes)),
    );
    this.#packs = new PackTaker(this.site, shop, {
      signal,
      mayFetch: (url) => this.#mayFetch(url),
      request: (request) => this.#requester.request(request),
      visit: (entry) => this.#visit(entry),
      receive: (entry, reply) => this.#receivePacked(entry, reply),
    });
    const { round, job } = shop.settings;
    const pages = this.site.state.pages[job] ?? 0;
    this.#quota = new LocalQuota(round > 0 ? Number.POSITIVE_INFINITY : lease.rules.maxPages - pages);
    this.#alias = round === 0 && pages === 0 ? new AliasSample(lease.site) : undefined;
  }

  async run(): Promise<void> {
    const { site, shop } = this;
    try {
      await this.#prepare();
      do {
        await Promise.all(Array.from({ length: shop.settings.connections }, () => this.#work()));
        await this.#trySitemap();
        await this.#wrapUp();
      } while (!this.#interrupted && (this.#hasMail || (!this.#stop.signal.aborted && this.#hasWork())));
    } finally {
      this.release = this.#interrupted ? "interrupted" : this.#leftMail ? "stopped" : "finished";
      site.bound?.release();
      shop.standings?.leave(site.name);
      this.#stop.abort();
      shop.fetcher.hangUp?.(site.name, "when-idle");
    }
  }

  /** Takes a link from another site of the same worker. */
  offer(link: Link): void {
    this.site.offer(link);
    this.#alarm.ring();
  }

  announceMail(): void {
    this.#hasMail = true;
    this.#alarm.ring();
  }

  /** Ends the lease early. Requests under way are dropped, and their URLs stay queued. */
  interrupt(): void {
    this.#interrupted = true;
    this.#halt();
  }

  #halt(): void {
    this.#stop.abort();
    this.#alarm.ring();
    this.shop.fetcher.hangUp?.(this.site.name, "now");
  }

  #hasWork(): boolean {
    const entry = this.site.take();
    if (entry !== undefined) this.site.frontier.putBack(entry);
    return entry !== undefined;
  }

  async #prepare(): Promise<void> {
    const { site, shop } = this;
    const { run, round, plan, order } = shop.settings;
    if (site.state.problem?.run === run || this.#quota.spent) this.#stop.abort();
    if (site.state.problem?.run !== run) site.state.problem = undefined;
    if (round > 0) return;
    if (site.rules.prefixes?.length !== 0 || site.state.rules === undefined) site.state.rules = site.rules;
    const reorder = (site.state.order ?? order.id) !== order.id;
    const replan = site.state.plan !== plan;
    if (replan) site.state.aliasOf = undefined;
    for (const entry of replan || reorder ? shop.ledger.entries(site.name) : []) {
      if (this.#interrupted) return;
      if (reorder) site.rescore(entry);
      if (replan) site.reconsider(entry);
      await shop.output.relief();
    }
    site.state.plan = plan;
    site.state.order = order.id;
  }

  /** One of the site's connections. */
  async #work(): Promise<void> {
    const { site, shop } = this;
    while (!this.#stop.signal.aborted) {
      const relief = shop.output.relief();
      if (relief !== undefined) await relief;
      if (this.#hasMail && this.#wantsMail()) {
        this.#hasMail = site.readMail();
        continue;
      }
      if (this.#packs.hasOffer) {
        if (this.#robots.rules ?? (await this.#openGate())) await this.#packs.takeNext();
        this.#alarm.ring();
        continue;
      }
      const entry = site.take();
      if (entry !== undefined && this.#givesWay(entry)) {
        site.frontier.putBack(entry);
        await this.#alarm.wait(GIVE_WAY_MS);
        continue;
      }
      if (entry !== undefined) {
        await this.#visit(entry);
        site.frontier.putBack(entry);
        this.#alarm.ring();
        continue;
      }
      shop.standings?.leave(site.name);
      const { busy, nextRetryAt } = site.frontier;
      if (!busy && !Number.isFinite(nextRetryAt)) return;
      if (!this.#stop.signal.aborted) await this.#alarm.wait(nextRetryAt - shop.clock.now());
    }
  }

  /** A bounded queue is refilled only when it has run dry. */
  #wantsMail(): boolean {
    const { bound, frontier } = this.site;
    return bound === undefined || (bound.hasRoom() && frontier.peek(this.shop.clock.now()) === undefined);
  }

  #givesWay({ listing, priority }: Entry): boolean {
    const { site, shop } = this;
    if (shop.standings === undefined || listing) return false;
    const claim = { rank: site.rank(priority), delayMs: site.rules.delayMs, wake: () => this.#alarm.ring() };
    return !shop.standings.mayFetch(site.name, claim);
  }

  /** The rules of robots.txt; undefined if the site has stopped. */
  async #openGate(again = false): Promise<RobotsRules | undefined> {
    const rules = await this.#robots.load(again);
    if (rules !== undefined && "outcome" in rules) this.#giveUp(rules);
    else if (rules !== undefined) offerSitemaps(this.site, rules.sitemaps);
    return rules === undefined || "outcome" in rules ? undefined : rules;
  }

  /** Settles the entry, or leaves it to be put back. Gives the capture if it is a page that was stored. */
  async #visit(entry: Entry): Promise<Capture | undefined> {
    const { shop } = this;
    const decision = (this.#robots.rules ?? (await this.#openGate()))?.decide(entry.url);
    if (decision === undefined) return undefined;
    if (!decision.allowed) {
      this.#visitor.fail(entry, { outcome: "robots-disallowed", detail: decision.rule ?? undefined });
      return undefined;
    }
    const previous = entry.revisit ? await shop.current(entry.url) : undefined;
    const { listing } = entry;
    let reserved = false;
    let used = false;
    try {
      const result = await this.#requester.request({
        url: entry.url,
        priority: entry.priority,
        headers:
          previous === undefined ? (entry.revisit ? entry.validators : undefined) : validators(previous),
        bodyLimit: (status, headers) => this.#visitor.bodyLimit(entry, status, headers),
        confirm: async () => {
          reserved = await this.#reserve();
          return reserved;
        },
      });
      if (result === undefined) return undefined;
      if (!isReply(result) && stopsSite(result)) {
        this.#giveUp(result);
        return undefined;
      }
      shop.output.countRequest(isReply(result) ? result.body.length : 0);
      const page = await this.#takeIn(entry, result, previous);
      // A recrawl's budget is for requests; a crawl's limit is on pages.
      used = shop.settings.round > 0 ? !listing : page !== undefined;
      if (page !== undefined) await this.#checkAlias(page);
      await this.#watchHealth(result);
      return page;
    } finally {
      if (reserved) this.#settle(used);
    }
  }

  /** A page out of a pack counts against limits as a fetched one does. */
  async #receivePacked(entry: Entry, reply: Reply): Promise<void> {
    const previous = entry.revisit ? await this.shop.current(entry.url) : undefined;
    if (!(await this.#reserve())) return;
    let page: Capture | undefined;
    try {
      page = await this.#visitor.receive({
        entry,
        reply: { ...reply, address: this.#requester.address },
        previous,
      });
    } finally {
      this.#settle(page !== undefined);
    }
  }

  async #takeIn(
    entry: Entry,
    result: Reply | Verdict,
    previous: CaptureRecord | undefined,
  ): Promise<Capture | undefined> {
    const waitMs = backoffMs(result, entry.attempts + 1);
    if (waitMs !== undefined) {
      entry.attempts++;
      entry.notBefore = this.shop.clock.now() + waitMs;
      this.site.frontier.save(entry);
    } else if (isReply(result)) return this.#visitor.receive({ entry, reply: result, previous });
    else this.#visitor.fail(entry, result);
    return undefined;
  }

  async #reserve(): Promise<boolean> {
    const { settings, dispenser } = this.shop;
    if (await this.#quota.reserve()) {
      if (!settings.hasQuota || (await dispenser.reserve())) return true;
      this.#quota.settle(false);
      this.#interrupted = true;
    }
    this.#halt();
    return false;
  }

  #settle(used: boolean): void {
    this.#quota.settle(used);
    if (this.shop.settings.hasQuota) this.shop.dispenser.settle(used);
    if (this.#quota.spent) this.#halt();
  }

  async #checkAlias(page: Capture): Promise<void> {
    const signature = this.#alias?.add(page, this.#requester.address, this.#robots.body);
    if (signature === undefined) return;
    const first = await this.shop.dispenser.claim(signature, this.site.name);
    if (first !== this.site.name) this.site.state.aliasOf = first;
  }

  async #watchHealth(result: Reply | Verdict): Promise<void> {
    const throttled = isReply(result) && isThrottling(result.status);
    this.#failures = isReply(result) && !throttled ? 0 : this.#failures + 1;
    if (this.#failures >= (throttled ? REFUSALS_BEFORE_GIVING_UP : FAILURES_BEFORE_GIVING_UP)) {
      this.#giveUp(
        isReply(result)
          ? { outcome: "http-error", detail: `HTTP ${result.status}, again and again` }
          : result,
      );
    } else if (this.#failures > 0 && this.#failures % FAILURES_BEFORE_CHECK === 0) await this.#openGate(true);
  }

  /** Leaves the site's URLs queued for a later run. */
  #giveUp(problem: Verdict): void {
    if (this.#stop.signal.aborted) return;
    const { site, shop } = this;
    this.#halt();
    const guessed =
      problem.outcome === "tls-failed" || problem.outcome === "connection-failed"
        ? site.rules.guessedSeeds
        : undefined;
    if (guessed === undefined || Object.keys(site.state.pages).length > 0) {
      site.state.problem = { ...problem, run: shop.settings.run };
      return;
    }
    // Nobody said that this site speaks HTTPS.
    for (const url of guessed) {
      const entry = site.frontier.find(url) ?? createEntry({ url, depth: 0 });
      const link = redirectLink(entry, normalizeUrl(url.replace(/^https:/, "http:")) ?? url);
      site.offer(link);
      site.settle(entry, { outcome: "redirect", detail: link.url });
    }
  }

  #mayFetch(url: string): boolean {
    return (
      this.site.owns(url) && this.site.isPermitted(url) && this.#robots.rules?.decide(url).allowed === true
    );
  }

  /** A request that is for the crawler's own use. Undefined if it may not be made. */
  async #get(url: string, maxBytes: number): Promise<Reply | Verdict | undefined> {
    const bodyLimit = (status: number): number => (isSuccess(status) ? maxBytes : 0);
    return this.#mayFetch(url)
      ? this.#requester.request({ url, bodyLimit, priority: this.site.state.best })
      : undefined;
  }

  /** Once links give out, a site that names no sitemap may still have one in the usual place. */
  async #trySitemap(): Promise<void> {
    const { site, shop } = this;
    const url = `${site.name}/sitemap.xml`;
    if (this.#stop.signal.aborted || site.state.triedSitemap || site.newPages === 0) return;
    if (this.#robots.rules?.sitemaps.length !== 0 || site.rules.maxDepth <= SITEMAP_DEPTH) return;
    if (site.state.aliasOf !== undefined || site.frontier.find(url) !== undefined) return;
    const reply = await this.#get(url, MAX_LISTING_BYTES);
    site.state.triedSitemap = !this.#stop.signal.aborted;
    if (
      reply === undefined ||
      !isReply(reply) ||
      !isSuccess(reply.status) ||
      mimeType(reply.headers) === "text/html"
    )
      return;
    if (site.frontier.find(url) !== undefined) return;
    const entry = createEntry({ url, depth: SITEMAP_DEPTH });
    const verdict = readListing(reply.body, entry, site, shop);
    if (verdict !== undefined) site.settle(site.frontier.find(url) ?? entry, verdict, reply.status);
  }

  /** A site that cannot go on still files its mail, and in a recrawl says which pages it could not check. */
  async #wrapUp(): Promise<void> {
    const { site, shop } = this;
    if (!this.#stop.signal.aborted) return;
    this.#leftMail = site.bound !== undefined;
    if (this.#leftMail) this.#hasMail = false;
    while (!this.#interrupted && this.#hasMail) {
      this.#hasMail = site.readMail();
      await shop.output.relief();
    }
    const { problem } = site.state;
    if (problem === undefined || shop.settings.round === 0 || shop.settings.listingsOnly) return;
    while (!this.#interrupted) {
      const entry = site.frontier.peek(Number.POSITIVE_INFINITY);
      if (entry === undefined) return;
      if (entry.revisit) this.#visitor.fail(entry, problem);
      else site.shelve(entry);
      await shop.output.relief();
    }
  }
}
