// Resolves host names: the system's resolver, and a cache that waits out its outages.
import { Resolver as DnsClient } from "node:dns/promises";
import { setMaxListeners } from "node:events";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { hostname } from "node:os";
import { LRUCache } from "lru-cache";
import { type Clock, sleep, systemClock } from "../../runtime/clock.js";
import { errorCode, errorMessage, WebBaseError } from "../../runtime/errors.js";
import { type Environment, proxyChooser } from "../../runtime/proxy.js";
import { doublingDelayMs } from "../../runtime/retry.js";
import { formatDuration } from "../../runtime/units.js";
import { PrioritySemaphore } from "../schedule/priority.js";
import type { DnsAnswer } from "../schedule/scheduler.js";
import { alternateFamilies, LOCALHOST, literalAddress } from "./address-guard.js";

/** Returns a host name's addresses: none if there is no such name. Rejects if it could not find out. */
export type Resolver = (host: string) => Promise<string[]>;

const NO_SUCH_NAME = new Set(["ENOTFOUND", "ENODATA", "EBADNAME"]);
/** A server that fails for one search domain may still answer for the next. */
const SERVER_FAILURE = new Set(["ESERVFAIL", "EREFUSED"]);

const HOSTS_FILE =
  process.platform === "win32" ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : "/etc/hosts";

/** Empty where the system has no such file, or does not let us read it. */
function readSystemFile(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

function parseHosts(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const line of text.toLowerCase().split("\n")) {
    const [address, ...names] = line.replace(/#.*/, "").trim().split(/\s+/);
    if (isIP(address) === 0) continue;
    for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address]);
  }
  return hosts;
}

/** The names to ask DNS about for a host, in order, by the search list and `ndots` of resolv.conf(5). */
export function searchList(resolvConf: string, env: Environment): (host: string) => string[] {
  const last = (text: string, pattern: RegExp): string | undefined => [...text.matchAll(pattern)].at(-1)?.[1];
  const listed = env.LOCALDOMAIN ?? last(resolvConf, /^(?:search|domain)[ \t]([^#;\n]*)/gm);
  const domains = (listed ?? hostname().replace(/^[^.]*/, "")).match(/[^\s.]\S*/g) ?? [];
  const options = `${resolvConf}\noptions ${env.RES_OPTIONS ?? ""}`;
  const ndots = Number(last(options, /^options.*\sndots:(\d+)/gm) ?? 1);
  return (host) => {
    const searched = host.endsWith(".") ? [] : domains.map((domain) => `${host}.${domain}`);
    return host.split(".").length > ndots ? [host, ...searched] : [...searched, host];
  };
}

async function queryAddresses(client: DnsClient, name: string): Promise<string[]> {
  const answers = await Promise.allSettled([client.resolve4(name), client.resolve6(name)]);
  // One good answer is enough: many zones have broken records of the other kind.
  const addresses = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
  const [first] = answers;
  if (addresses.length > 0 || first.status === "fulfilled") return addresses;
  if (NO_SUCH_NAME.has(errorCode(first.reason) ?? "")) return [];
  throw first.reason;
}

/** The hosts file, then DNS. Not `dns.lookup`, where a few dead names would block the thread pool. */
export function systemResolver(
  client = new DnsClient({ timeout: 2500, tries: 2 }),
  namesFor = searchList(readSystemFile("/etc/resolv.conf"), process.env),
): Resolver {
  let hosts: Map<string, string[]> | undefined;
  return async (host) => {
    hosts ??= parseHosts(readSystemFile(HOSTS_FILE));
    const listed = hosts.get(host);
    if (listed !== undefined) return listed;
    let failure: unknown;
    for (const name of namesFor(host)) {
      try {
        const addresses = await queryAddresses(client, name);
        if (addresses.length > 0) return addresses;
      } catch (error) {
        if (!SERVER_FAILURE.has(errorCode(error) ?? "")) throw error;
        failure ??= error;
      }
    }
    if (failure !== undefined) throw failure;
    return [];
  };
}

/** Behind a proxy there may be no DNS. A failed lookup is then no outage: the proxy will resolve the name. */
function toleratingProxy(resolver: Resolver, env: Environment): Resolver {
  const proxyFor = proxyChooser(env);
  return (host) => {
    const proxied = proxyFor(`https://${host}/`) ?? proxyFor(`http://${host}/`);
    return proxied === undefined ? resolver(host) : resolver(host).catch(() => []);
  };
}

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

export interface DnsCacheOptions {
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
export class DnsCache {
  readonly #cache = new LRUCache<string, { answer: Promise<DnsAnswer>; expiresAt: number }>({
    max: MAX_NAMES,
  });
  readonly #options: Required<DnsCacheOptions>;
  readonly #slots: PrioritySemaphore;
  #recentFailures: boolean[] = [];
  /** The last name that resolved. */
  #canary: string | undefined;
  #pause: Promise<void> | undefined;

  constructor({
    resolver = toleratingProxy(systemResolver(), process.env),
    clock = systemClock,
    fixed = {},
    signal,
    onNotice = () => {},
  }: DnsCacheOptions) {
    setMaxListeners(0, signal);
    this.#options = { resolver, clock, fixed, signal, onNotice };
    this.#slots = new PrioritySemaphore(MAX_LOOKUPS_AT_ONCE, clock);
  }

  /** Rejects with `dns_down` only after a long outage. */
  async resolve(host: string): Promise<DnsAnswer> {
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

  async #lookUp(host: string): Promise<DnsAnswer> {
    const first = await this.#attempt(host);
    if (first.addresses.length > 0) return first;
    // The wait also lets the lookups beside this one show whether there is an outage.
    await sleep(this.#options.clock, RETRY_MS, this.#options.signal);
    return first.error === undefined && this.#pause === undefined ? first : this.#attempt(host);
  }

  async #attempt(host: string): Promise<DnsAnswer> {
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

  async #ask(host: string): Promise<DnsAnswer> {
    const { resolver, signal } = this.#options;
    if (signal.aborted) return { addresses: [], error: "the crawl has stopped" };
    try {
      return { addresses: alternateFamilies(await resolver(host)).slice(0, MAX_ADDRESSES) };
    } catch (error) {
      return { addresses: [], error: errorMessage(error) };
    }
  }

  #record(host: string, answer: DnsAnswer): void {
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

  /** Whether the resolver works. Many failures may just be a list of dead names, so it tries a name that resolved before. */
  async #works(failedHost: string): Promise<boolean> {
    if (this.#canary !== undefined) return (await this.#ask(this.#canary)).addresses.length > 0;
    return (await this.#ask(failedHost)).error === undefined;
  }

  async #waitOutOutage(failedHost: string): Promise<void> {
    const { clock, signal, onNotice } = this.#options;
    if ((await this.#works(failedHost)) || signal.aborted) return;
    onNotice("nearly all DNS lookups fail; the crawl pauses until they work again");
    const giveUpAt = clock.now() + MAX_OUTAGE_MS;
    for (let failures = 1; clock.now() < giveUpAt; failures++) {
      await sleep(clock, Math.min(doublingDelayMs(FIRST_PAUSE_MS, failures), MAX_PAUSE_MS), signal);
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
