import { isSuccess, NO_BODY } from "../../page/capture.js";
import { AGENT } from "../configure.js";
import type { RobotsFile } from "../frontier/site-state.js";
import { isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { MAX_ROBOTS_BYTES, parseRobots, type RobotsRules } from "../robots/rules.js";
import { MAX_REDIRECTS } from "../scope/url-rules.js";
import { sleep } from "../time/clock.js";
import { redirectTarget } from "./redirect.js";
import type { Requester } from "./requester.js";
import { backoffMs } from "./retries.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

export const ROBOTS_TTL_MS = 24 * 3_600_000;

const bodyLimit = (status: number): number => (isSuccess(status) ? MAX_ROBOTS_BYTES + 1 : 0);

/** Reads the end of a fetch of robots.txt as RFC 9309 does: a missing file allows all, an unreachable one nothing. */
function interpret(result: Reply | Verdict, ownSite: boolean): Uint8Array | Verdict {
  if (!isReply(result)) {
    const { outcome, detail = outcome } = result;
    if (outcome === "private-address" || outcome === "site-postponed") return result;
    if (!ownSite || outcome === "timeout" || outcome === "bad-response")
      return { outcome: "robots-unreachable", detail };
    return outcome === "dns-failed" ? result : { outcome, detail: `on asking for robots.txt: ${detail}` };
  }
  const { status, truncated, body } = result;
  if (status >= 500 || status === 429 || status === 408)
    return { outcome: "robots-unreachable", detail: `HTTP ${status}` };
  if (!isSuccess(status)) return NO_BODY;
  if (truncated === undefined || truncated === "length") return body;
  return { outcome: "robots-unreachable", detail: "it ended early" };
}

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
    return run === this.shop.settings.run && this.shop.clock.now() - fetchedAt < ROBOTS_TTL_MS;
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
    const { crawlDelayMs = 0 } = this.#rules;
    // A crash must not make us forget a Crawl-delay.
    if (crawlDelayMs > site.state.crawlDelayMs) shop.output.hurry();
    site.state.crawlDelayMs = crawlDelayMs;
    return this.#rules;
  }

  async #fetch(): Promise<Uint8Array | Verdict | undefined> {
    let url = this.url;
    for (let attempt = 1, redirects = 0; ; ) {
      const result = await this.requester.request({ url, bodyLimit, priority: Number.MAX_VALUE });
      if (result === undefined) return undefined;
      const target = isReply(result) ? redirectTarget(result, url) : undefined;
      const waitMs = backoffMs(result, attempt);
      if (target !== undefined && redirects++ < MAX_REDIRECTS) {
        if (this.shop.ban(target) !== undefined)
          return { outcome: "robots-unreachable", detail: `it redirects to ${target}, which is blocked` };
        url = target;
      } else if (waitMs !== undefined) {
        attempt++;
        await sleep(this.shop.clock, waitMs, this.signal);
      } else return interpret(result, this.site.owns(url));
    }
  }
}
