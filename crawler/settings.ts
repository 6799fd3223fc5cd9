// What a crawl's options become once they are checked: plain data, which can go to a thread or a machine.
import type { Header } from "../page/headers.js";

export const AGENT = "WebBase";
export const HTML_TYPES = ["text/html", "application/xhtml+xml"];

export const SCOPES = ["site", "prefix", "domain", "web"] as const;
export type ScopeName = (typeof SCOPES)[number];

/** Stems and their weights, of unit length. Plain data, so it can be saved and sent to a thread. */
export type Topic = [stem: string, weight: number][];

/**
 * PageRanks by URL, in 16 bytes a page of memory that all threads share. URLs are known only by a
 * 48-bit hash: a collision misplaces a page in the queue and loses nothing.
 */
export interface RankTable {
  /** Open addressing; 0 marks a free slot. */
  keys: Float64Array;
  ranks: Float32Array;
}

/** An ordering as plain data, which can go to a thread. */
export interface OrderSettings {
  name: string;
  /** Priorities that were given under different ids cannot be compared. */
  id: string;
  topic?: Topic;
  ranks?: RankTable;
}

/** What may be fetched from one site, and how fast. */
export interface SiteRules {
  /** The starts of the paths in scope; undefined for the whole site. */
  prefixes?: string[];
  include: string[];
  exclude: string[];
  /** MIME essences or families; undefined for all. */
  types?: string[];
  maxDepth: number;
  maxPages: number;
  /** Pages count against `maxPages` under this hash of the site's seeds. Absent for the home page alone. */
  account?: string;
  delayMs: number;
  /** The seed list set the delay, so no flag changes it. */
  ownDelay?: boolean;
  /** The operator named this site, so it may be sent credentials. */
  seeded: boolean;
  /** Seeds that were written without a scheme, and so may be tried over plain HTTP. */
  guessedSeeds?: string[];
  region?: string;
}

export interface Blocklist {
  /** Each blocks its subdomains too. */
  hosts: string[];
  /** The starts of URLs, without their scheme. */
  prefixes: string[];
}

/** The name and the value have a character for each byte. */
export interface SiteCookie {
  name: string;
  value: string;
  path: string;
  secure?: boolean;
  httpOnly?: boolean;
  expiresAt?: number;
}

/** A line of a cookie file. */
export interface GivenCookie extends SiteCookie {
  domain: string;
  port?: number;
  subdomains?: boolean;
}

/** The secrets that the operator gave. They must not be written to the crawl database, or into any message. */
export interface Logins {
  cookies: GivenCookie[];
  /** By site, the Authorization header for the password in its seed. */
  passwords: Record<string, string>;
  /** What the `headers` option gives: each "name=value" of Cookie, and Authorization. */
  cookieHeader: string[];
  authorizationHeader: string | undefined;
  /** Seals the cookies that sites set under these logins. The same secrets give the same key. */
  key: Uint8Array;
  /** Tells these secrets from others without revealing them. */
  id: string;
}

/** Hashes of the options that can change what a request brings. Each is empty for the defaults. */
export interface Access {
  /** Logins and headers. */
  identity: string;
  /** Limits on time and size, and the checks on certificates and addresses. */
  limits: string;
}

/** What every worker of one run shares. */
export interface CrawlSettings {
  /** Counts the runs on a repository. Each run reads robots.txt afresh, and tries failed sites again. */
  run: number;
  startedAt: number;
  /** A robots.txt that was read since then is still good, as in the rounds of a continuous recrawl. */
  robotsSince?: number;
  /** A hash of the list of seeds. The limit on all pages counts the pages of one job, across runs. */
  job: string;
  /** A hash of every option that decides which URLs are wanted. When it changes, skipped URLs are considered again. */
  plan: string;
  /** When the round of a recrawl began; 0 in a crawl. */
  round: number;
  /** Read sitemaps and feeds, and leave pages queued. */
  listingsOnly: boolean;

  order: OrderSettings;
  /** How many URLs a worker may queue beyond the one that each of its sites may always have. */
  queueRoom?: number;
  connections: number;
  timeoutMs: number;
  maxBodyBytes: number;
  /** By default each is the delay of the site that made the request. */
  addressDelayMs?: number;
  domainDelayMs?: number;
  /** Sent with every request. */
  headers: Header[];
  logins?: Logins;
  access: Access;
  blocklist: Blocklist;
  /** The non-public addresses that the operator wrote. */
  namedAddresses: string[];
  allowPrivate: boolean;
  /** Accept bad certificates and old TLS. */
  insecure: boolean;
  /** Whether there is a limit on all sites' pages together, which the scheduler keeps. */
  hasQuota: boolean;

  /** For each worker. */
  fetchesAtOnce: number;
  cachedUrls: number;
  checkpointMs: number;
}
