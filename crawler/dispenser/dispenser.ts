// The seam between those who crawl sites and whoever hands them out: one process, or a cluster.
import type { Ingest } from "../../storage/update/ingest.js";
import type { Link } from "../frontier/entry.js";
import type { SiteChanges } from "../frontier/site-state.js";
import type { Answer } from "../network/name-service.js";
import type { Tally } from "../outcome.js";
import type { Turns } from "../politeness/turns.js";
import type { SiteRules } from "../settings.js";
import type { Quota } from "./quota.js";

/** The sole right to crawl a site. The worker's ledger holds the site's last checkpoint and its inbox. */
export interface Lease {
  site: string;
  rules: SiteRules;
  /** No request has gone to the site since this time. After a crash it is later than the checkpoint knows. */
  quietSince: number;
}

export interface News {
  leases: Lease[];
  /** Leased sites with new links in their inbox. */
  mail: string[];
  /** Leased sites to stop and give back. */
  recalls: string[];
}

/** The sites under way, and the URLs that wait on them. */
export interface Load {
  sites: number;
  queued: number;
}

/** All that a worker did since its last checkpoint. Plain data. */
export interface Checkpoint {
  sites: SiteChanges[];
  /** For sites that the worker does not hold. */
  links: Link[];
  outcomes: Tally;
  requests: number;
  bytes: number;
}

/** One worker's line to the dispenser. */
export interface Dispenser extends Turns, Quota {
  /** Waits for news. Undefined once the crawl is over: the worker then stops and checkpoints. */
  next(): Promise<News | undefined>;
  /**
   * Flushes the pages, and records the checkpoint with them or after them, never before. When it
   * resolves, the worker's ledger holds the changes. A worker makes one call at a time.
   */
  checkpoint(checkpoint: Checkpoint, pages: Pick<Ingest, "flush">): Promise<void>;
  resolve(host: string): Promise<Answer>;
  /** The first site that showed this signature, which may be the caller's. */
  claim(signature: string, site: string): Promise<string>;
  /** The worker has failed: `next` and `enter` must not keep it waiting. */
  abandon(): void;
}
