// Fetches, caches and applies a site's robots.txt.
import { isSuccess, NO_BODY } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import type { Clock } from "../../runtime/clock.js";
import type { RobotsFile } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import { MAX_REDIRECTS } from "../scope/url-filter.js";
import { AGENT, type CrawlSettings } from "../settings.js";
import { type FetchRequest, type FetchResult, isResponse, redirectTarget } from "./fetcher.js";
import { retryDelayMs } from "./retry.js";
import { MAX_ROBOTS_BYTES, parseRobots, type RobotsRules } from "./robots-parser.js";

const ROBOTS_TTL_MS = 24 * 3_600_000;

export interface RobotsClient {
  /** Undefined if the request was called off. */
  request(request: Pick<FetchRequest, "url" | "bodyLimit">): Promise<FetchResult | undefined>;
  sleep(ms: number): Promise<void>;
  isBlocked(url: string): boolean;
}

const bodyLimit = (status: number): number => (isSuccess(status) ? MAX_ROBOTS_BYTES + 1 : 0);

/** Reads the end of a fetch of robots.txt as RFC 9309 does: a missing file allows all, an unreachable one nothing. */
function interpret(result: FetchResult, ownSite: boolean): Uint8Array | DetailedOutcome {
  if (!isResponse(result)) {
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

/** Follows redirects and retries. The result is empty if there is no file, and an outcome if it is unreachable. */
export async function fetchRobots(
  site: string,
  client: RobotsClient,
): Promise<Uint8Array | DetailedOutcome | undefined> {
  let url = `${site}/robots.txt`;
  for (let attempt = 1, redirects = 0; ; ) {
    const result = await client.request({ url, bodyLimit });
    if (result === undefined) return undefined;
    const target = isResponse(result) ? redirectTarget(result, url) : undefined;
    const waitMs = retryDelayMs(result, attempt);
    if (target !== undefined && redirects++ < MAX_REDIRECTS) {
      if (client.isBlocked(target))
        return { outcome: "robots-unreachable", detail: `it redirects to ${target}, which is blocked` };
      url = target;
    } else if (waitMs !== undefined) {
      attempt++;
      await client.sleep(waitMs);
    } else return interpret(result, siteOf(url) === site);
  }
}

/** One site's robots.txt during a crawl. It is fetched before any page, once in each run and again after 24 hours. */
export class RobotsTxt {
  #rules: RobotsRules | undefined;
  #file: RobotsFile | undefined;
  #loading: Promise<RobotsRules | DetailedOutcome | undefined> | undefined;

  constructor(
    private readonly site: Pick<SiteFrontier, "name" | "state" | "savedRobots" | "saveRobots">,
    private readonly client: RobotsClient,
    private readonly options: {
      settings: Pick<CrawlSettings, "run" | "robotsSince">;
      clock: Clock;
      checkpointSoon(): void;
    },
  ) {}

  /** The rules in force, or undefined if they have to be loaded first. */
  get rules(): RobotsRules | undefined {
    return this.#file !== undefined && this.#isFresh(this.#file) ? this.#rules : undefined;
  }

  get body(): Uint8Array {
    return this.#file?.body ?? NO_BODY;
  }

  /** The rules, or why the site cannot be crawled. Undefined if the site was stopped. `refetch` ignores a saved copy. */
  load(refetch: boolean): Promise<RobotsRules | DetailedOutcome | undefined> {
    this.#loading ??= this.#load(refetch).finally(() => {
      this.#loading = undefined;
    });
    return this.#loading;
  }

  #isFresh({ run, fetchedAt }: RobotsFile): boolean {
    const { settings, clock } = this.options;
    const recent = run === settings.run || fetchedAt > (settings.robotsSince ?? Number.POSITIVE_INFINITY);
    return recent && clock.now() - fetchedAt < ROBOTS_TTL_MS;
  }

  async #load(refetch: boolean): Promise<RobotsRules | DetailedOutcome | undefined> {
    const { site, options } = this;
    let file = refetch ? undefined : site.savedRobots();
    if (file === undefined || !this.#isFresh(file)) {
      const body = await fetchRobots(site.name, this.client);
      if (body === undefined || "outcome" in body) return body;
      file = { body, fetchedAt: options.clock.now(), run: options.settings.run };
      site.saveRobots(file);
    }
    this.#file = file;
    this.#rules = parseRobots(file.body, AGENT, `${site.name}/robots.txt`);
    // However long a wait it asks for, the file is read again when it expires.
    const crawlDelayMs = Math.min(this.#rules.crawlDelayMs ?? 0, ROBOTS_TTL_MS);
    // A crash must not make us forget a Crawl-delay.
    if (crawlDelayMs > site.state.crawlDelayMs) options.checkpointSoon();
    site.state.crawlDelayMs = crawlDelayMs;
    return this.#rules;
  }
}

/** The outcome of a URL that the rules forbid; undefined if they allow it. `SiteCrawler` asks before every fetch. */
export function robotsRejection(rules: RobotsRules, url: string): DetailedOutcome | undefined {
  const { allowed, rule } = rules.decide(url);
  return allowed ? undefined : { outcome: "robots-disallowed", detail: rule ?? undefined };
}
