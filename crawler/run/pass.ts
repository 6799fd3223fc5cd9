import type { Clock } from "../../runtime/clock.js";
import type { Store } from "../../storage/store.js";
import type { FetchSettings } from "../configure.js";
import type { Checkpoint, Load } from "../dispenser/dispenser.js";
import type { SiteLine } from "../dispenser/site-line.js";
import type { Ordering } from "../frontier/ordering.js";
import type { FetchOptions } from "../options.js";
import type { Settings } from "../settings.js";

const FEWEST_SITES_AT_ONCE = 64;

/** One pass of the workers over the sites in line. A crawl makes one, and a round of a recrawl two. */
export interface Pass
  extends Pick<Settings, "job" | "plan" | "round" | "listingsOnly" | "namedAddresses" | "robotsSince"> {
  line: SiteLine;
  /** Pages, or in a recrawl requests, that it may still use. */
  quota: number;
  /** The most sites that it can come to have; no more threads are started. */
  maxSites: number;
  maxQueue?: number;
  /** Addresses to use in place of DNS. */
  fixed: Record<string, string>;
}

/** What a pass needs of the run that it is part of. */
export interface RunContext {
  readonly store: Store;
  readonly options: FetchOptions;
  readonly settings: FetchSettings;
  readonly clock: Clock;
  readonly ordering: Ordering;
  readonly number: number;
  readonly startedAt: number;
  /** No earlier run made a request after this time. */
  readonly quietSince: number;
  /** `strays` counts the checkpoint's links to sites out of scope. */
  count(checkpoint: Checkpoint, strays: number, load: Load): void;
}

/** How many sites may be under way, which by default is at most `most`. */
export function sitesAtOnceIn({ options }: RunContext, pass: Pass, most: number): number {
  const { quota, maxQueue = Number.POSITIVE_INFINITY } = pass;
  // A small crawl of a long list should not ask every site for its robots.txt.
  const usual = Math.min(most, Math.max(FEWEST_SITES_AT_ONCE, quota));
  // Each site under way has a place in a bounded queue kept for it.
  return Math.min(options.sitesAtOnce ?? usual, Math.ceil(maxQueue / 2));
}

/** The settings for each of the workers that share a pass. */
export function settingsFor(run: RunContext, pass: Pass, sitesAtOnce: number, workers: number): Settings {
  const { job, plan, round, listingsOnly, namedAddresses, robotsSince, maxQueue } = pass;
  return {
    ...run.settings,
    ...{ job, plan, round, listingsOnly, namedAddresses, robotsSince },
    run: run.number,
    startedAt: run.startedAt,
    hasQuota: Number.isFinite(pass.quota),
    queueRoom: maxQueue && Math.floor((maxQueue - sitesAtOnce) / workers),
  };
}
