// A caller's options and results, and the checks that turn options into settings.
import { MAX_BODY_BYTES } from "../../page/capture.js";
import { ACCEPT_ENCODING } from "../../page/content-coding.js";
import type { Header } from "../../page/headers.js";
import type { Page } from "../../page/page.js";
import type { Clock } from "../../runtime/clock.js";
import { quote, usageError } from "../../runtime/errors.js";
import { proxyChooser } from "../../runtime/proxy.js";
import { addressesNamedBy, literalAddress } from "../fetch/address-guard.js";
import type { Resolver } from "../fetch/dns.js";
import type { Fetcher } from "../fetch/fetcher.js";
import { type OrderInputs, orderSettings } from "../frontier/ordering/built-in.js";
import type { Ordering } from "../frontier/ordering/ordering.js";
import type { DetailedOutcome, OutcomeCounts } from "../outcome.js";
import { patternTest } from "../scope/url-filter.js";
import type { Seed } from "../seeds/seed.js";
import {
  AGENT,
  type Blocklist,
  type CrawlSettings,
  HTML_TYPES,
  type Logins,
  type ScopeName,
  type SiteRules,
} from "../settings.js";

/** A caller's own code. Functions cannot cross threads, so any of these keeps the crawl in the calling one. */
export interface CrawlHooks {
  ordering?: Ordering;
  /** False leaves a URL out. */
  filter?(url: string, found: { depth: number; via: string | undefined }): boolean;
  /** Gets each page before it is stored: at least once, since a crash repeats the last few seconds. */
  onPage?(page: Page): void | Promise<void>;
  /** @internal */
  clock?: Clock;
  /** @internal */
  fetcher?: Fetcher;
}

export interface CrawlProgress {
  /** Requests for pages, pages stored or confirmed, and bytes of bodies, all in this run. */
  requests: number;
  pages: number;
  bytes: number;
  /** URLs that wait on the sites under way. */
  queued: number;
  sites: number;
}

/** What `crawl` and `recrawl` share. */
export interface FetchOptions extends CrawlHooks {
  /** The pause after each request to a site. Default 1 s. */
  delayMs?: number;
  /** The pause after each request to a server address, and to a registered domain. Default `delayMs`. */
  addressDelayMs?: number;
  domainDelayMs?: number;
  /** Requests at once to one site. Default 1. */
  connections?: number;
  /** For one whole request. Default 30 s. */
  timeoutMs?: number;
  /** A longer body is cut and flagged. Default 10 MB. */
  maxBodyBytes?: number;
  /** "html" (the default), "all", MIME types, or families such as "image/*". */
  types?: readonly string[];
  maxPages?: number;
  maxPagesPerSite?: number;
  maxDepth?: number;
  /** Regular expressions that a URL must, or must not, match. */
  include?: readonly string[];
  exclude?: readonly string[];
  blocklist?: Blocklist;
  /** "breadth" (the default), "opic", "larger-sites", "pagerank" or "focused". */
  order?: string;
  /** For the order "focused", which it implies: words, or URLs of example pages. */
  topic?: string | readonly string[];
  /** @internal What the order needs from outside the crawler. A repository fills it in. */
  orderInputs?: OrderInputs;
  /** An e-mail address or a URL at which sites can reach the operator. */
  contact?: string;
  headers?: readonly Header[];
  /** A Netscape cookie file, by its path or as its bytes. Its cookies are sent to the sites that they are for. */
  cookies?: string | Uint8Array;
  /** Addresses to use for these host names, in place of DNS. */
  resolve?: Readonly<Record<string, string>>;
  allowPrivate?: boolean;
  /** Accept certificates that are not valid, and old versions of TLS. */
  insecure?: boolean;
  /** @internal */
  resolver?: Resolver;
  /** Threads. Default: one for each core but one, from 1 to 4. */
  workers?: number;
  /** @internal The most sites under way. */
  sitesAtOnce?: number;
  /** @internal The most requests under way. */
  fetchesAtOnce?: number;
  /** @internal The most URLs that each thread caches. */
  cachedUrls?: number;
  /** @internal How often work is made durable. Default 1 s. */
  checkpointMs?: number;
  /** Stops the crawl, keeping what it has fetched. */
  signal?: AbortSignal;
  onProgress?(progress: CrawlProgress): void;
  /** Something that an operator should hear at once, such as a site that is down. */
  onNotice?(message: string): void;
}

export interface CrawlOptions extends FetchOptions {
  seeds: readonly (string | Seed)[];
  scope?: ScopeName;
  /** The most URLs that wait in the queues of the sites under way. Other links wait on disk, and none is lost. */
  maxQueue?: number;
}

/** What one run did. The pages are durable, and readable after the next commit. */
export interface CrawlResult {
  /** `limit`: a page limit stopped a crawl with URLs still waiting. */
  ended: "finished" | "limit" | "interrupted";
  requests: number;
  pages: number;
  bytes: number;
  /** Pages that earlier runs with the same seeds stored. */
  earlierPages: number;
  /** URLs by the outcome that this run gave them. `queued` counts all that still wait. */
  outcomes: OutcomeCounts;
  /** The first few sites that could not be crawled. */
  problems: (DetailedOutcome & { site: string })[];
}

export interface RecrawlOptions extends FetchOptions {
  /** Revisit every page, due or not. */
  all?: boolean;
  /** Make at most this many requests for pages, where they gain most freshness. */
  budget?: number;
}

export interface RecrawlResult extends CrawlResult {
  /** How long it is until the first page that was not due will be. */
  nextDueInMs?: number;
}

export const MAX_CONNECTIONS = 64;

const USER_AGENT = `${AGENT}/0.1`;
const MAX_WORKERS = 64;
const MAX_TIMEOUT_MS = 86_400_000;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const MIME_PATTERN = /^[\w!#$&^.+-]+\/(?:\*|[\w!#$&^.+-]+)$/;
const CREDENTIALS = /^(?:authorization|cookie)$/i;
const CONNECTION_HEADERS =
  /^(?:host|connection|keep-alive|upgrade|expect|te|content-length|transfer-encoding|proxy-.*)$/i;

const DEFAULT_RULES: SiteRules = {
  include: [],
  exclude: [],
  types: HTML_TYPES,
  maxDepth: Number.POSITIVE_INFINITY,
  maxPages: 1_000_000,
  delayMs: 1000,
  seeded: false,
};

/** The value, if it is absent or in range. */
export function checked(
  name: string,
  value: number | undefined,
  min: number,
  max = Number.POSITIVE_INFINITY,
): number | undefined {
  if (value === undefined || (typeof value === "number" && value >= min && value <= max)) return value;
  const range = Number.isFinite(max) ? `from ${min} to ${max}` : `at least ${min}`;
  throw usageError("invalid_option", `${name} is ${value}; it must be ${range}`);
}

function typesOf(names: readonly string[]): string[] | undefined {
  const types = names.map((name) => name.trim().toLowerCase());
  for (const type of types.length === 0 ? [""] : types) {
    if (type === "all" || type === "html" || MIME_PATTERN.test(type)) continue;
    throw usageError(
      "invalid_type",
      `${quote(type)} is not a type; write html, all, or MIME types like application/pdf,image/*`,
    );
  }
  if (types.includes("all") || types.includes("*/*")) return undefined;
  return types.flatMap((type) => (type === "html" ? HTML_TYPES : type));
}

/** `base`, with what the options say in place of its own values. */
export function rulesOf(options: FetchOptions, base = DEFAULT_RULES): SiteRules {
  const { include = base.include, exclude = base.exclude } = options;
  const maxPages = checked("the page limit", options.maxPages, 1);
  const perSite = checked("the page limit per site", options.maxPagesPerSite, 1);
  if (options.include !== undefined || options.exclude !== undefined) patternTest([...include, ...exclude]);
  return {
    ...base,
    include: [...include],
    exclude: [...exclude],
    types: options.types === undefined ? base.types : typesOf(options.types),
    maxDepth: checked("the depth limit", options.maxDepth, 0) ?? base.maxDepth,
    maxPages: Math.min(perSite ?? maxPages ?? base.maxPages, maxPages ?? Number.POSITIVE_INFINITY),
    delayMs: checked("the delay in ms", options.delayMs, 0, MAX_TIMEOUT_MS) ?? base.delayMs,
  };
}

function checkHeader([name, value]: Header): Header {
  if (!TOKEN.test(name) || /[^\t\x20-\x7e\x80-\uffff]/.test(value)) {
    // The value is not quoted, as it may be a secret.
    throw usageError(
      "invalid_header",
      `the header ${quote(name)} is not valid; write it on one line, like "Accept-Language: de"`,
    );
  }
  if (CONNECTION_HEADERS.test(name)) {
    throw usageError("invalid_header", `the crawler sets ${name} itself; leave that header out`);
  }
  return [name, Buffer.from(value.trim()).toString("latin1")];
}

function headersOf({ contact, headers = [] }: FetchOptions): Header[] {
  if (contact !== undefined && !/^[\x20-\x7e]{1,200}$/.test(contact)) {
    throw usageError(
      "invalid_contact",
      `${quote(contact)} is not a contact; give an e-mail address or a URL in ASCII`,
    );
  }
  const standard: Header[] = [
    ["User-Agent", contact === undefined ? USER_AGENT : `${USER_AGENT} (+${contact})`],
    ["Accept", "text/html,application/xhtml+xml,*/*;q=0.8"],
    ["Accept-Encoding", ACCEPT_ENCODING],
  ];
  const email = /^(?:mailto:)?([^\s@/:]+@[^\s@/]+)$/.exec(contact ?? "")?.[1];
  if (email !== undefined) standard.push(["From", email]);
  const given = new Set(headers.map(([name]) => name.toLowerCase()));
  const own = headers.map(checkHeader).filter(([name]) => !CREDENTIALS.test(name));
  return [...standard.filter(([name]) => !given.has(name.toLowerCase())), ...own];
}

/** The headers that are part of a login, and so are not sent to every site. */
export function credentialHeaders({
  headers = [],
}: FetchOptions): Pick<Logins, "cookieHeader" | "authorizationHeader"> {
  const values = (wanted: string): string[] =>
    headers.filter(([name]) => name.toLowerCase() === wanted).map((header) => checkHeader(header)[1]);
  return {
    cookieHeader: values("cookie").flatMap((value) => value.split(/ *; */).filter(Boolean)),
    authorizationHeader: values("authorization").at(-1),
  };
}

/** The `resolve` option with its host names normalised. */
export function fixedAddresses({ resolve = {} }: FetchOptions): Record<string, string> {
  const pairs = Object.entries(resolve).map(([name, target]) => {
    const host = /[/:@?#\s]/.test(name) ? undefined : URL.parse(`http://${name}`)?.hostname;
    const address = target === "localhost" ? target : literalAddress(target);
    if (host !== undefined && address !== undefined && literalAddress(host) === undefined)
      return [host, address];
    throw usageError(
      "invalid_resolve",
      `${quote(`${name}=${target}`)} is not HOST=ADDRESS; write it like example.org=192.0.2.7`,
    );
  });
  return Object.fromEntries(pairs);
}

/** The non-public addresses that the operator wrote, in these seeds' hosts or in `resolve`. */
export function namedAddresses(hosts: Iterable<string>, fixed: Record<string, string>): string[] {
  return [...new Set([...hosts, ...Object.values(fixed)].flatMap(addressesNamedBy))];
}

/** The settings that follow from the options alone. */
export type FetchSettings = Omit<
  CrawlSettings,
  | "run"
  | "startedAt"
  | "job"
  | "plan"
  | "round"
  | "listingsOnly"
  | "namedAddresses"
  | "hasQuota"
  | "logins"
  | "access"
>;

export function settingsOf(options: FetchOptions): FetchSettings {
  return {
    order: orderSettings(options),
    connections: checked("the number of connections", options.connections, 1, MAX_CONNECTIONS) ?? 1,
    timeoutMs: checked("the timeout in ms", options.timeoutMs, 1, MAX_TIMEOUT_MS) ?? 30_000,
    maxBodyBytes: checked("the size limit in bytes", options.maxBodyBytes, 1, MAX_BODY_BYTES) ?? 10_000_000,
    addressDelayMs: checked("the delay per address in ms", options.addressDelayMs, 0, MAX_TIMEOUT_MS),
    domainDelayMs: checked("the delay per domain in ms", options.domainDelayMs, 0, MAX_TIMEOUT_MS),
    headers: headersOf(options),
    blocklist: options.blocklist ?? { hosts: [], prefixes: [] },
    allowPrivate: options.allowPrivate ?? false,
    insecure: options.insecure === true,
    fetchesAtOnce: checked("fetchesAtOnce", options.fetchesAtOnce, 1) ?? 1024,
    cachedUrls: checked("cachedUrls", options.cachedUrls, 1) ?? 100_000,
    checkpointMs: checked("checkpointMs", options.checkpointMs, 1) ?? 1000,
  };
}

/** Checks options before anything is created or locked. */
export function checkOptions(options: FetchOptions): void {
  settingsOf(options);
  fixedAddresses(options);
  checked("the number of workers", options.workers, 1, MAX_WORKERS);
  checked("sitesAtOnce", options.sitesAtOnce, 1);
  if (options.fetcher === undefined) proxyChooser(process.env);
}

/** @internal Whether the options hold functions that only the calling thread can run. */
export function hasOwnCode({ ordering, filter, onPage, clock, fetcher }: FetchOptions): boolean {
  return (ordering ?? filter ?? onPage ?? clock ?? fetcher) !== undefined;
}
