import { Alarm } from "../../runtime/clock.js";
import { PackTaker } from "../cooperation/pack-taker.js";
import type { Lease } from "../dispenser/dispenser.js";
import type { Entry, Link } from "../frontier/entry.js";
import type { Release } from "../frontier/site-state.js";
import { Courier } from "./courier.js";
import { Site } from "./site.js";
import { tryUsualSitemap } from "./usual-sitemap.js";
import type { Workshop } from "./workshop.js";

const GIVE_WAY_MS = 1000;

/** Crawls one leased site until it has nothing left, cannot go on, or is stopped. */
export class SiteCrawler {
  readonly site: Site;
  /** How the lease ends; set in the same step as the last look at the queue, so no link slips in between. */
  release: Release | undefined;
  readonly #alarm: Alarm;
  readonly #courier: Courier;
  readonly #packs: PackTaker;
  #hasMail = true;
  #interrupted = false;
  #leftMail = false;

  constructor(
    lease: Lease,
    private readonly shop: Workshop,
  ) {
    this.site = new Site(lease, shop);
    this.#alarm = new Alarm(shop.clock);
    this.#courier = new Courier(this.site, shop);
    this.#courier.signal.addEventListener("abort", () => this.#alarm.ring());
    this.#packs = new PackTaker(this.site, shop, this.#courier);
  }

  async run(): Promise<void> {
    const { site, shop } = this;
    try {
      await this.#prepare();
      do {
        await Promise.all(Array.from({ length: shop.settings.connections }, () => this.#work()));
        if (this.#goesOn) await tryUsualSitemap(site, shop, this.#courier);
        await this.#wrapUp();
      } while (!this.#interrupted && (this.#hasMail || (this.#goesOn && this.#hasWork())));
    } finally {
      this.release =
        this.#interrupted || this.#courier.allowance.outOfQuota
          ? "interrupted"
          : this.#leftMail
            ? "stopped"
            : "finished";
      site.bound?.release();
      shop.standings?.leave(site.name);
      this.#courier.stop();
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
    this.#courier.stop();
  }

  /** Ends the lease early, once the requests under way are done. */
  windDown(): void {
    this.#interrupted = true;
    this.#alarm.ring();
  }

  get #goesOn(): boolean {
    return !this.#interrupted && !this.#courier.signal.aborted;
  }

  #hasWork(): boolean {
    const entry = this.site.take();
    if (entry !== undefined) this.site.frontier.putBack(entry);
    return entry !== undefined;
  }

  async #prepare(): Promise<void> {
    const { site, shop } = this;
    const { run, round, plan, order } = shop.settings;
    if (site.state.problem?.run === run) this.#courier.stop();
    else site.state.problem = undefined;
    if (round > 0) return;
    if (site.takesPages || site.state.rules === undefined) site.state.rules = site.rules;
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
    while (this.#goesOn) {
      const relief = shop.output.relief();
      if (relief !== undefined) await relief;
      if (this.#hasMail && this.#wantsMail()) {
        this.#hasMail = site.readMail();
        continue;
      }
      if (this.#packs.hasOffer) {
        if (await this.#courier.robots()) await this.#packs.takeNext();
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
        await this.#courier.visit(entry);
        site.frontier.putBack(entry);
        this.#alarm.ring();
        continue;
      }
      shop.standings?.leave(site.name);
      const { busy, nextRetryAt } = site.frontier;
      if (!busy && !Number.isFinite(nextRetryAt)) return;
      if (this.#goesOn) await this.#alarm.wait(nextRetryAt - shop.clock.now());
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

  /** A site that cannot go on still files its mail, and in a recrawl says which pages it could not check. */
  async #wrapUp(): Promise<void> {
    const { site, shop } = this;
    if (!this.#courier.signal.aborted) return;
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
      if (entry.revisit) site.fail(entry, problem);
      else site.shelve(entry);
      await shop.output.relief();
    }
  }
}
