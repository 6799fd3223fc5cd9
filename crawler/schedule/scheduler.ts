// What a worker asks of whoever hands out sites. local-scheduler.ts answers on one machine, and cluster/
// across many.
import type { Ingest } from "../../storage/update/ingest.js";
import type { SiteChanges } from "../frontier/records.js";
import type { OutcomeCounts } from "../outcome.js";
import type { CrawlLink } from "../scope/scope.js";
import type { SiteRules } from "../settings.js";
import type { PageQuota } from "./page-quota.js";
import type { HostRateLimiter } from "./politeness.js";

/** A host's addresses, or why it has none. */
export interface DnsAnswer {
  addresses: string[];
  /** Set when the resolver failed, as opposed to saying that there is no such name. */
  error?: string;
}

/** The sole right to crawl a site. The worker's crawl database holds the site's last checkpoint and its inbox. */
export interface SiteLease {
  site: string;
  rules: SiteRules;
  /** No request has gone to the site since this time. After a crash it is later than the checkpoint knows. */
  quietSince: number;
}

/** Changes to one worker's leases. A cluster sends it as it is, so its property names are a stored format. */
export interface LeaseUpdate {
  leases: SiteLease[];
  /** Leased sites with new links in their inbox. */
  mail: string[];
  /** Leased sites to stop and give back. */
  recalls: string[];
}

/** The sites under way, and the URLs that wait on them. */
export interface CrawlLoad {
  sites: number;
  queued: number;
}

/** All that a worker did since its last checkpoint. Plain data. */
export interface CrawlCheckpoint {
  sites: SiteChanges[];
  /** For sites that the worker does not hold. */
  links: CrawlLink[];
  outcomes: OutcomeCounts;
  requests: number;
  bytes: number;
}

/** The scheduler as one worker sees it. */
export interface Scheduler extends HostRateLimiter, PageQuota {
  /** Waits for a change to the worker's leases. Undefined once the pass is over and the worker must stop. */
  next(): Promise<LeaseUpdate | undefined>;
  /**
   * Flushes the pages, and records the checkpoint with them or after them, never before. When it resolves,
   * the worker's crawl database holds the changes. A worker makes one call at a time.
   */
  checkpoint(checkpoint: CrawlCheckpoint, pages: Pick<Ingest, "flush">): Promise<void>;
  resolve(host: string): Promise<DnsAnswer>;
  /** Registers a site's signature (see `AliasSample`). Returns the first site that had it, which may be the caller's. */
  claim(signature: string, site: string): Promise<string>;
  /** The worker has failed: `next` and `enter` must not keep it waiting. */
  abandon(): void;
}
