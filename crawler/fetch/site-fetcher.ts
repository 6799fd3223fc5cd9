import { setMaxListeners } from "node:events";
import { isSuccess } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";
import { hostOf, siteOf } from "../../page/url.js";
import { Alarm, type Clock, sleep } from "../../runtime/clock.js";
import { formatDuration } from "../../runtime/units.js";
import { createEntry } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { DetailedOutcome } from "../outcome.js";
import type { RateLimit } from "../schedule/politeness.js";
import type { PrioritySemaphore } from "../schedule/priority.js";
import type { Scheduler } from "../schedule/scheduler.js";
import { registeredDomain } from "../scope/scope.js";
import type { CrawlSettings } from "../settings.js";
import { canonicalAddress, literalAddress, permittedAddresses } from "./address-guard.js";
import { ADDRESS_TTL_MS } from "./dns.js";
import {
  type Fetcher,
  type FetchRequest,
  type FetchResponse,
  type FetchResult,
  isResponse,
} from "./fetcher.js";
import { MAX_WAIT_MS, SiteDelay } from "./retry.js";
import { type RobotsClient, RobotsTxt } from "./robots-txt.js";
import { SiteSession } from "./session.js";

/**
 * A request blocks the others under the same delay until its response ends, but no longer than this:
 * a slow site must not hold up the sites that share its server.
 */
const MAX_EXCLUSIVE_MS = 500;

export interface SiteRequest extends Pick<FetchRequest, "url" | "bodyLimit"> {
  /** Sent in addition to the crawl's own. */
  headers?: readonly Header[];
  /** The URL's priority, which counts when the worker has more requests than it may make at once. */
  priority: number;
  /** Called after all waiting, just before the request is sent. False cancels it. */
  confirm?(): Promise<boolean>;
  /** Hears the Cookie header that is sent, which is empty if there is none. */
  onCookies?(cookies: string): void;
}

/** How a site is reached: its vetted addresses, and the delays shared with other sites. */
interface Destination {
  addresses: string[];
  limits: RateLimit[];
  expiresAt: number;
}

export interface SiteFetcherOptions {
  fetcher: Fetcher;
  scheduler: Pick<Scheduler, "resolve" | "enter" | "leave">;
  /** Bounds the requests under way on all of the worker's sites. */
  slots: PrioritySemaphore;
  clock: Clock;
  settings: Pick<
    CrawlSettings,
    "headers" | "logins" | "domainDelayMs" | "addressDelayMs" | "run" | "robotsSince"
  >;
  mayConnectTo(address: string): boolean;
  /** Whether the blocklist or a takedown forbids the URL. */
  isBlocked(url: string): boolean;
  /** Asks for the site's state to be saved now, because it holds a delay that a crash must not lose. */
  checkpointSoon(): void;
}

/** Whether the failure holds for every URL of the site, so that trying another is pointless. */
export function stopsSite({ outcome }: DetailedOutcome): boolean {
  return outcome === "dns-failed" || outcome === "private-address" || outcome === "site-postponed";
}

/** Makes every request for one site through a `Fetcher`: only to permitted addresses, and only when all delays allow. */
export class SiteFetcher {
  readonly robots: RobotsTxt;
  readonly session: SiteSession;
  readonly #stop = new AbortController();
  /** Aborts when no more requests will be made. */
  readonly signal: AbortSignal = this.#stop.signal;
  readonly #delay: SiteDelay;
  readonly #alarm: Alarm;
  #destination: Destination | undefined;
  /** The site has a delay and a request is under way, so no other may start. */
  #busy = false;

  constructor(
    private readonly site: SiteFrontier,
    private readonly options: SiteFetcherOptions,
  ) {
    const { clock, isBlocked } = options;
    setMaxListeners(0, this.signal);
    this.#delay = new SiteDelay(site.rules.delayMs, site.state);
    this.#alarm = new Alarm(clock);
    const client: RobotsClient = {
      request: (request) => this.request({ ...request, priority: Number.MAX_VALUE }),
      sleep: (ms) => sleep(clock, ms, this.signal),
      isBlocked,
    };
    this.session = new SiteSession(site, options.settings, clock);
    this.robots = new RobotsTxt(site, client, options);
  }

  /** The server's address, once a request has been made. */
  get address(): string | undefined {
    return this.#destination?.addresses[0];
  }

  /** Drops the requests under way, and refuses new ones. */
  stop(): void {
    this.#alarm.ring();
    this.#stop.abort();
    this.options.fetcher.disconnect?.(this.site.name, "now");
  }

  /** Whether the URL is the site's own, and both the operator's exclusions and the loaded robots.txt allow it. */
  mayFetch(url: string): boolean {
    // Checked as a listing, since --include and a seed's prefix choose pages and do not apply to such
    // requests.
    return (
      this.site.owns(url) &&
      this.site.rejection(createEntry({ url, depth: 0, listing: true })) === undefined &&
      this.robots.rules?.decide(url).allowed === true
    );
  }

  /**
   * Fetches a resource of the site that is not in its queue, under the same delays and rules as a page.
   * The probe for soft 404s and /sitemap.xml come this way, and it is the way to get a page's assets.
   * Undefined if the request may not be made.
   */
  async fetchResource(url: string, maxBytes: number): Promise<FetchResult | undefined> {
    const bodyLimit = (status: number): number => (isSuccess(status) ? maxBytes : 0);
    return this.mayFetch(url) ? this.request({ url, bodyLimit, priority: this.site.state.best }) : undefined;
  }

  /**
   * Waits out the site's delay, then makes one request. The caller has checked robots.txt. The URL is
   * another site's when robots.txt itself redirects. Undefined if the site was stopped or the request
   * cancelled.
   */
  async request(request: SiteRequest): Promise<FetchResult | undefined> {
    const { site, signal } = this;
    const { clock, fetcher } = this.options;
    const own = site.owns(request.url);
    const cached = own && (this.#destination?.expiresAt ?? 0) > clock.now() ? this.#destination : undefined;
    const destination = cached ?? (await this.#locate(siteOf(request.url)));
    if (signal.aborted) return undefined;
    if ("outcome" in destination) return destination;
    if (own) this.#destination = destination;
    while (!signal.aborted) {
      const waitMs = this.#delay.readyAt - clock.now();
      if (waitMs > MAX_WAIT_MS + site.rules.delayMs)
        return {
          outcome: "site-postponed",
          detail: `${formatDuration(waitMs)}, by Crawl-delay or Retry-After`,
        };
      if (this.#busy || waitMs > 0) await this.#alarm.wait(this.#busy ? undefined : waitMs);
      else {
        const result = await this.#send(request, destination);
        if (!own) fetcher.disconnect?.(siteOf(request.url), "when-idle");
        if (result !== "too-early" && !signal.aborted) return result;
      }
    }
    return undefined;
  }

  /** Waits for the delays shared with other sites and for a free slot, and fetches. */
  async #send(
    request: SiteRequest,
    destination: Destination,
  ): Promise<FetchResult | "too-early" | undefined> {
    const { scheduler, fetcher, slots, clock, settings } = this.options;
    const { state } = this.site;
    const { url, bodyLimit } = request;
    const { addresses, limits } = destination;
    this.#busy = this.#delay.gapMs > 0;
    let exclusive = this.#busy || limits.length > 0;
    const letOthersGo = (): void => {
      if (!exclusive) return;
      exclusive = false;
      if (limits.length > 0) scheduler.leave(limits);
      this.#busy = false;
      this.#alarm.ring();
    };
    if (limits.length > 0) await scheduler.enter(limits);
    const slot = slots.take(this.site.rank(request.priority));
    if (slot !== undefined) await slot;
    let cancelTimer: (() => void) | undefined;
    try {
      // Another of the site's requests may have been told to slow down meanwhile.
      if (this.#delay.readyAt > clock.now()) return "too-early";
      if (this.signal.aborted || (await request.confirm?.()) === false || this.signal.aborted)
        return undefined;
      const session = this.site.owns(url) ? this.session : undefined;
      const cookies = session?.cookiesFor(url) ?? "";
      request.onCookies?.(cookies);
      const headers = settings.headers.concat(session?.headers(cookies) ?? [], request.headers ?? []);
      const startedAt = clock.now();
      const fetching = fetcher.fetch({ url, addresses, headers, bodyLimit });
      // Timed only from here, since a thread's first fetch loads the HTTP client, which on a busy machine is slow.
      if (exclusive) {
        cancelTimer = clock.after(MAX_EXCLUSIVE_MS, () => {
          state.lastRequestAt = clock.now();
          letOthersGo();
        });
      }
      const result = await fetching;
      state.lastRequestAt = clock.now();
      if (isResponse(result)) this.#adjustDelay(result, startedAt);
      return session?.receive(url, result) ?? result;
    } finally {
      cancelTimer?.();
      slots.release();
      letOthersGo();
    }
  }

  #adjustDelay({ status, headers }: FetchResponse, startedAt: number): void {
    const { state } = this.site;
    const { notBefore } = state;
    const now = this.options.clock.now();
    this.#delay.noteResponse(status, headers, now - startedAt, now);
    // A crash must not make us forget a Retry-After.
    if (state.notBefore > notBefore) this.options.checkpointSoon();
  }

  /** Resolves `target`, which is this site unless its robots.txt redirects to another. */
  async #locate(target: string): Promise<Destination | DetailedOutcome> {
    const { scheduler, fetcher, settings, clock, mayConnectTo } = this.options;
    const host = hostOf(target);
    const answer = await scheduler.resolve(host);
    const addresses = permittedAddresses(host, answer, fetcher.isProxied?.(target) ?? false, mayConnectTo);
    if ("outcome" in addresses) return addresses;
    const { delayMs } = this.site.rules;
    const { domainDelayMs = delayMs, addressDelayMs = delayMs } = settings;
    const limits: RateLimit[] = [];
    if (domainDelayMs > 0 && literalAddress(host) === undefined)
      limits.push({ key: `domain ${registeredDomain(host)}`, gapMs: domainDelayMs });
    if (addressDelayMs > 0 && addresses.length > 0) {
      // The lowest address stands for all of them, since DNS rotates its answers.
      const [address] = addresses.map(canonicalAddress).sort();
      limits.push({ key: `address ${address}`, gapMs: addressDelayMs });
    }
    return { addresses, limits, expiresAt: clock.now() + ADDRESS_TTL_MS };
  }
}
