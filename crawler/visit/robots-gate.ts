import { NO_BODY } from "../../page/capture.js";
import { sleep } from "../../runtime/clock.js";
import { AGENT } from "../configure.js";
import type { RobotsFile } from "../frontier/site-state.js";
import type { Verdict } from "../outcome.js";
import { parseRobots, type RobotsRules } from "../robots/rules.js";
import type { Requester } from "./requester.js";
import { fetchRobots } from "./robots-fetch.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

const ROBOTS_TTL_MS = 24 * 3_600_000;

/** Keeps one site's robots.txt: fetched before anything else, and again after 24 hours. */
export class RobotsGate {
  readonly url: string;
  #rules: RobotsRules | undefined;
  #file: RobotsFile | undefined;
  #loading: Promise<RobotsRules | Verdict | undefined> | undefined;

  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
    private readonly requester: Requester,
    private readonly signal: AbortSignal,
  ) {
    this.url = `${site.name}/robots.txt`;
  }

  /** The rules in force, if they are at hand. */
  get rules(): RobotsRules | undefined {
    return this.#file !== undefined && this.#isFresh(this.#file) ? this.#rules : undefined;
  }

  get body(): Uint8Array {
    return this.#file?.body ?? NO_BODY;
  }

  /** The rules, or why the site cannot be crawled. Undefined if it was stopped. `again` insists on a request. */
  load(again = false): Promise<RobotsRules | Verdict | undefined> {
    this.#loading ??= this.#load(again).finally(() => {
      this.#loading = undefined;
    });
    return this.#loading;
  }

  #isFresh({ run, fetchedAt }: RobotsFile): boolean {
    const { settings, clock } = this.shop;
    const recent = run === settings.run || fetchedAt > (settings.robotsSince ?? Number.POSITIVE_INFINITY);
    return recent && clock.now() - fetchedAt < ROBOTS_TTL_MS;
  }

  async #load(again: boolean): Promise<RobotsRules | Verdict | undefined> {
    const { site, shop } = this;
    let file = again ? undefined : shop.ledger.robots(site.name);
    if (file === undefined || !this.#isFresh(file)) {
      const body = await this.#fetch();
      if (body === undefined || "outcome" in body) return body;
      file = { body, fetchedAt: shop.clock.now(), run: shop.settings.run };
      site.robots = file;
    }
    this.#file = file;
    this.#rules = parseRobots(file.body, AGENT, this.url);
    // However long a wait it asks for, the file is read again when it expires.
    const crawlDelayMs = Math.min(this.#rules.crawlDelayMs ?? 0, ROBOTS_TTL_MS);
    // A crash must not make us forget a Crawl-delay.
    if (crawlDelayMs > site.state.crawlDelayMs) shop.output.hurry();
    site.state.crawlDelayMs = crawlDelayMs;
    return this.#rules;
  }

  #fetch(): Promise<Uint8Array | Verdict | undefined> {
    return fetchRobots(this.site.name, {
      request: (request) => this.requester.request({ ...request, priority: Number.MAX_VALUE }),
      sleep: (ms) => sleep(this.shop.clock, ms, this.signal),
      isBlocked: (url) => this.shop.ban(url) !== undefined,
    });
  }
}
