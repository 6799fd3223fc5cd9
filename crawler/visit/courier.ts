import { setMaxListeners } from "node:events";
import { type Capture, type CaptureRecord, isSuccess } from "../../page/capture.js";
import type { Entry } from "../frontier/entry.js";
import { isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { validators } from "../recrawl/history.js";
import type { RobotsRules } from "../robots/rules.js";
import { AliasSample } from "./alias.js";
import { Allowance } from "./allowance.js";
import { Health } from "./health.js";
import { offerSitemaps } from "./listings.js";
import { fallBackToHttp } from "./plain-http.js";
import { type Request, Requester, stopsSite } from "./requester.js";
import { backoffMs } from "./retries.js";
import { RobotsGate } from "./robots-gate.js";
import type { Site } from "./site.js";
import { Soft404Detector } from "./soft-404.js";
import { Visitor } from "./visitor.js";
import type { Workshop } from "./workshop.js";

/** Fetches one site's URLs as far as robots.txt and the page limits allow, and stops when the site cannot go on. */
export class Courier {
  /** Aborts when no more requests will be made. */
  readonly signal: AbortSignal;
  readonly allowance: Allowance;
  readonly #stop = new AbortController();
  readonly #requester: Requester;
  readonly #gate: RobotsGate;
  readonly #visitor: Visitor;
  readonly #health = new Health();
  readonly #alias: AliasSample | undefined;

  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
  ) {
    const { round, maxBodyBytes } = shop.settings;
    const pages = site.state.accounts?.[site.rules.account ?? ""] ?? 0;
    this.signal = this.#stop.signal;
    setMaxListeners(0, this.signal);
    this.#requester = new Requester(site, shop, this.signal);
    this.#gate = new RobotsGate(site, shop, this.#requester, this.signal);
    this.#visitor = new Visitor(
      site,
      shop,
      new Soft404Detector(site.name, (url) => this.get(url, maxBodyBytes)),
    );
    this.#alias = round === 0 && pages === 0 ? new AliasSample(site.name) : undefined;
    const left = round > 0 ? Number.POSITIVE_INFINITY : site.rules.maxPages - pages;
    this.allowance = new Allowance(left, shop, () => this.stop());
  }

  /** Drops the requests under way. */
  stop(): void {
    this.#stop.abort();
    this.shop.fetcher.hangUp?.(this.site.name, "now");
  }

  /** The rules of robots.txt; undefined if the site has stopped. */
  async robots(): Promise<RobotsRules | undefined> {
    return this.#gate.rules ?? this.#loadRobots(false);
  }

  mayFetch(url: string): boolean {
    return (
      this.site.owns(url) && this.site.isPermitted(url) && this.#gate.rules?.decide(url).allowed === true
    );
  }

  request(request: Request): Promise<Reply | Verdict | undefined> {
    return this.#requester.request(request);
  }

  /** A request for the crawler's own use. Undefined if it may not be made. */
  async get(url: string, maxBytes: number): Promise<Reply | Verdict | undefined> {
    const bodyLimit = (status: number): number => (isSuccess(status) ? maxBytes : 0);
    return this.mayFetch(url) ? this.request({ url, bodyLimit, priority: this.site.state.best }) : undefined;
  }

  /** Settles a taken entry, or leaves it to be put back. Gives the capture if it is a page that was stored. */
  async visit(entry: Entry): Promise<Capture | undefined> {
    const decision = (this.#gate.rules ?? (await this.#loadRobots(false)))?.decide(entry.url);
    if (decision?.allowed)
      return await this.#fetch(entry, entry.revisit ? await this.shop.current(entry.url) : undefined);
    if (decision !== undefined)
      this.site.fail(entry, { outcome: "robots-disallowed", detail: decision.rule ?? undefined });
    return undefined;
  }

  /** Takes in a page that came by other means, such as a pack. It counts against limits as a fetched one does. */
  async receive(entry: Entry, reply: Reply): Promise<void> {
    const previous = entry.revisit ? await this.shop.current(entry.url) : undefined;
    if (!(await this.allowance.reserve())) return;
    let page: Capture | undefined;
    try {
      page = await this.#visitor.receive({
        entry,
        reply: { ...reply, address: this.#requester.address },
        previous,
      });
    } finally {
      this.allowance.settle(page !== undefined);
    }
  }

  async #loadRobots(again: boolean): Promise<RobotsRules | undefined> {
    const rules = await this.#gate.load(again);
    if (rules === undefined || "outcome" in rules) return rules && this.#giveUp(rules);
    if (this.site.takesPages) offerSitemaps(this.site, rules.sitemaps);
    return rules;
  }

  async #fetch(entry: Entry, previous: CaptureRecord | undefined): Promise<Capture | undefined> {
    const { url, priority, listing, revisit } = entry;
    let reserved = false;
    let used = false;
    try {
      const result = await this.request({
        url,
        priority,
        headers: previous === undefined ? (revisit ? entry.validators : undefined) : validators(previous),
        bodyLimit: (status, headers) => this.#visitor.bodyLimit(entry, status, headers),
        confirm: async () => {
          reserved = await this.allowance.reserve();
          return reserved;
        },
      });
      if (result === undefined) return undefined;
      if (!isReply(result) && stopsSite(result)) return this.#giveUp(result);
      this.shop.output.countRequest(isReply(result) ? result.body.length : 0);
      const reply = this.#finalReply(entry, result);
      const page = reply && (await this.#visitor.receive({ entry, reply, previous }));
      // A recrawl's budget is for requests; a crawl's limit is on pages.
      used = this.shop.settings.round > 0 ? !listing : page !== undefined;
      const signature = page && this.#alias?.add(page, this.#requester.address, this.#gate.body);
      if (signature !== undefined) await this.#claim(signature);
      const advice = this.#health.note(result);
      if (advice === "check") await this.#loadRobots(true);
      else if (advice !== undefined) this.#giveUp(advice);
      return page;
    } finally {
      if (reserved) this.allowance.settle(used);
    }
  }

  /** The reply to take in. Without one, the entry has been put off for another attempt, or has failed. */
  #finalReply(entry: Entry, result: Reply | Verdict): Reply | undefined {
    const waitMs = backoffMs(result, entry.attempts + 1);
    if (waitMs !== undefined) {
      entry.attempts++;
      entry.notBefore = this.shop.clock.now() + waitMs;
      this.site.frontier.save(entry);
    } else if (isReply(result)) return result;
    else this.site.fail(entry, result);
    return undefined;
  }

  /** A site that shows another's signature is that site's alias. */
  async #claim(signature: string): Promise<void> {
    const first = await this.shop.dispenser.claim(signature, this.site.name);
    if (first !== this.site.name) this.site.state.aliasOf = first;
  }

  /** Leaves the site's URLs queued for a later run. */
  #giveUp(problem: Verdict): undefined {
    if (this.signal.aborted) return;
    this.stop();
    if (!fallBackToHttp(this.site, problem))
      this.site.state.problem = { ...problem, run: this.shop.settings.run };
  }
}
