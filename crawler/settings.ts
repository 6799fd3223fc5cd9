// What a crawl's options become once they are checked: plain data, which can go to a thread or a machine.
import type { Header } from "../page/headers.js";
import type { OrderSettings } from "./ordering/orders.js";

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
  /** What `maxPages` counts within: it names the site's own seeds, and is absent for just the home page. */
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

/** What every worker of one run shares. */
export interface Settings {
  /** Counts the runs on a repository. Each run reads robots.txt afresh, and tries failed sites again. */
  run: number;
  startedAt: number;
  /** A robots.txt that was read since then is still good, as in the rounds of a continuous recrawl. */
  robotsSince?: number;
  /** Names the list of seeds. The limit on all pages counts within it, across runs. */
  job: string;
  /** Names all that decides which URLs are wanted. When it changes, those passed over are judged again. */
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
  blocklist: Blocklist;
  /** The non-public addresses that the operator wrote. */
  namedAddresses: string[];
  allowPrivate: boolean;
  /** Whether there is a limit on all sites' pages together, which the dispenser keeps. */
  hasQuota: boolean;

  /** For each worker. */
  fetchesAtOnce: number;
  cachedUrls: number;
  checkpointMs: number;
}
