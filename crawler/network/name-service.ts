import { setMaxListeners } from "node:events";
import { LRUCache } from "lru-cache";
import { type Clock, sleep, systemClock } from "../../runtime/clock.js";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import { formatDuration } from "../../runtime/units.js";
import { Slots } from "../politeness/slots.js";
import { LOCALHOST, literalAddress } from "./address-guard.js";
import { besideProxy } from "./proxy.js";
import { type Resolver, systemResolver } from "./system-resolver.js";

export const ADDRESS_TTL_MS = 10 * 60_000;
const FAILURE_TTL_MS = 10_000;
const MAX_NAMES = 50_000;
const MAX_ADDRESSES = 8;
const MAX_LOOKUPS_AT_ONCE = 64;
const RETRY_MS = 500;
const WINDOW = 20;
const OUTAGE_SHARE = 0.9;
const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 30_000;
const MAX_OUTAGE_MS = 10 * 60_000;

/** A host's addresses, or why it has none. */
export interface Answer {
  addresses: string[];
  /** Set when the resolver failed, as opposed to saying that there is no such name. */
  error?: string;
}

export interface NameServiceOptions {
  /** By default the system's. */
  resolver?: Resolver;
  clock?: Clock;
  /** Answers that the operator gave. */
  fixed?: Record<string, string>;
  signal: AbortSignal;
  onNotice?(message: string): void;
}

/**
 * Cached lookups, a bounded number at a time. When nearly all of them fail, the fault is likely ours:
 * lookups then wait until the resolver works again, so that good sites are not written off.
 */
export class NameService {
  readonly #cache = new LRUCache<string, { answer: Promise<Answer>; expiresAt: number }>({ max: MAX_NAMES });
  readonly #options: Required<NameServiceOptions>;
  readonly #slots: Slots;
  #recentFailures: boolean[] = [];
  /** The last name that resolved. */
  #canary: string | undefined;
  #pause: Promise<void> | undefined;

  constructor({
    resolver = besideProxy(systemResolver(), process.env),
    clock = systemClock,
    fixed = {},
    signal,
    onNotice = () => {},
  }: NameServiceOptions) {
    setMaxListeners(0, signal);
    this.#options = { resolver, clock, fixed, signal, onNotice };
    this.#slots = new Slots(MAX_LOOKUPS_AT_ONCE, clock);
  }

  /** Rejects with `dns_down` only after a long outage. */
  async resolve(host: string): Promise<Answer> {
    const { fixed, clock } = this.#options;
    const known = Object.hasOwn(fixed, host) ? fixed[host] : literalAddress(host);
    if (known !== undefined) return { addresses: known === "localhost" ? LOCALHOST : [known] };
    if (/(^|\.)localhost\.?$/.test(host)) return { addresses: LOCALHOST };
    const cached = this.#cache.get(host);
    if (cached !== undefined && cached.expiresAt > clock.now()) return cached.answer;
    const fresh = { answer: this.#lookUp(host), expiresAt: Number.POSITIVE_INFINITY };
    this.#cache.set(host, fresh);
    const { addresses } = await fresh.answer;
    fresh.expiresAt = clock.now() + (addresses.length > 0 ? ADDRESS_TTL_MS : FAILURE_TTL_MS);
    return fresh.answer;
  }

  async #lookUp(host: string): Promise<Answer> {
    const first = await this.#attempt(host);
    if (first.addresses.length > 0) return first;
    // The wait also lets the lookups beside this one show whether there is an outage.
    await sleep(this.#options.clock, RETRY_MS, this.#options.signal);
    return first.error === undefined && this.#pause === undefined ? first : this.#attempt(host);
  }

  async #attempt(host: string): Promise<Answer> {
    await this.#slots.take(0);
    try {
      await this.#pause;
      const answer = await this.#ask(host);
      this.#record(host, answer);
      return answer;
    } finally {
      this.#slots.release();
    }
  }

  async #ask(host: string): Promise<Answer> {
    const { resolver, signal } = this.#options;
    if (signal.aborted) return { addresses: [], error: "the crawl has stopped" };
    try {
      return { addresses: (await resolver(host)).slice(0, MAX_ADDRESSES) };
    } catch (error) {
      return { addresses: [], error: errorMessage(error) };
    }
  }

  #record(host: string, answer: Answer): void {
    const failed = answer.addresses.length === 0;
    if (!failed) this.#canary = host;
    this.#recentFailures = [...this.#recentFailures.slice(1 - WINDOW), failed];
    if (this.#pause !== undefined || this.#recentFailures.filter(Boolean).length < WINDOW * OUTAGE_SHARE)
      return;
    this.#pause = this.#waitOutOutage(host).then(() => {
      this.#recentFailures = [];
      this.#pause = undefined;
    });
    this.#pause.catch(() => {}); // Those who wait for it get the error.
  }

  /** A list of dead names is no outage: a name that resolved before still does. */
  async #works(failedHost: string): Promise<boolean> {
    if (this.#canary !== undefined) return (await this.#ask(this.#canary)).addresses.length > 0;
    return (await this.#ask(failedHost)).error === undefined;
  }

  async #waitOutOutage(failedHost: string): Promise<void> {
    const { clock, signal, onNotice } = this.#options;
    if ((await this.#works(failedHost)) || signal.aborted) return;
    onNotice("nearly all DNS lookups fail; the crawl pauses until they work again");
    const giveUpAt = clock.now() + MAX_OUTAGE_MS;
    for (
      let pauseMs = FIRST_PAUSE_MS;
      clock.now() < giveUpAt;
      pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS)
    ) {
      await sleep(clock, pauseMs, signal);
      if (signal.aborted) return;
      if (await this.#works(failedHost)) return onNotice("DNS works again; the crawl goes on");
    }
    const remedy = "mend the resolver, then run the same command to resume";
    throw new WebBaseError(
      "unavailable",
      "dns_down",
      `DNS has failed for ${formatDuration(MAX_OUTAGE_MS)}; ${remedy}`,
    );
  }
}
