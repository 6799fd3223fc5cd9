import { hostOf } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import { accessChange, leadsToStandIn } from "../frontier/second-look.js";
import { addCounts } from "../outcome.js";
import { groupBySite, type SiteQueue } from "../schedule/site-queue.js";
import { SeedScope } from "../scope/scope.js";
import { givenSeed, type Seed } from "../seeds/seed.js";
import { SCOPES } from "../settings.js";
import { fingerprint } from "./access.js";
import {
  type CrawlOptions,
  type CrawlResult,
  checked,
  checkOptions,
  fixedAddresses,
  namedAddresses,
  rulesOf,
} from "./options.js";
import { rememberAccess } from "./remembered-access.js";
import { CrawlRun } from "./run.js";

/** A crawl's options, checked. */
export interface CrawlPlan {
  seeds: Seed[];
  scope: SeedScope;
  /** See `CrawlSettings`. */
  job: string;
  plan: string;
}

/** Throws a usage error for any bad option, and touches nothing. */
export function planCrawl(options: CrawlOptions): CrawlPlan {
  const { scope = "site", blocklist, allowPrivate, resolve, filter } = options;
  const seeds = options.seeds.map(givenSeed);
  if (seeds.length === 0)
    throw usageError("no_seeds", "there is nothing to crawl; give a URL, or a file of them with --seeds");
  if (!SCOPES.includes(scope))
    throw usageError("invalid_scope", `${quote(scope)} is not a scope; use ${SCOPES.join(", ")}`);
  checkOptions(options);
  checked("the queue limit", options.maxQueue, 1);
  const rules = rulesOf(options);
  const job = fingerprint(seeds.map(({ url }) => url).sort());
  const plan = fingerprint([job, scope, rules, blocklist, allowPrivate, resolve, filter?.toString()]);
  return { seeds, scope: new SeedScope(seeds, scope, rules), job, plan };
}

/** Delivers the seeds, and queues every site in scope that has work. Returns how many pages the job has stored so far. */
function queueSites(
  { db, ordering, access }: CrawlRun,
  siteQueue: SiteQueue,
  { seeds, job, plan }: CrawlPlan,
): number {
  let pages = 0;
  for (const { site, state } of db.sites()) {
    if (siteQueue.rulesFor(site, state) === undefined) continue;
    pages += state.pages[job] ?? 0;
    const { identity, limits } = accessChange(access, state.access);
    if (
      state.plan !== plan ||
      identity ||
      limits ||
      state.unfinished ||
      state.queued > 0 ||
      db.hasInboxLinks(site)
    )
      siteQueue.enqueue(site);
  }
  const links = seeds.map(({ url }) => ({ url, depth: 0, seed: true, priority: ordering.start(url, 0) }));
  for (const [site, batch] of groupBySite(links)) {
    // A crawl that has nothing to show tries its seeds again, and so does one that was shown a page in their place.
    const heldUp = batch.some(({ url }) => {
      const entry = db.entry(url);
      return entry !== undefined && leadsToStandIn(entry);
    });
    if (pages > 0 && db.site(site)?.plan === plan && !heldUp) continue;
    siteQueue.deliver(site, batch);
    siteQueue.enqueue(site, batch);
  }
  return pages;
}

/** Counts the URLs that still wait, under their site's problem if it has one. */
function countWaiting(db: CrawlDb, siteQueue: SiteQueue, result: CrawlResult): void {
  for (const { site, state } of db.sites()) {
    if (siteQueue.rulesFor(site, state) === undefined) continue;
    let waiting = state.queued;
    for (const { links } of db.inbox(site))
      waiting += links.filter(({ url }) => db.entry(url) === undefined).length;
    addCounts(result.outcomes, { [state.problem?.outcome ?? "queued"]: waiting });
  }
}

/**
 * Crawls from the seeds into the repository's update nodes, where the pages wait for a commit. It
 * goes on from wherever earlier crawls of the repository stopped, and fetches no URL that they got.
 */
export async function crawl(
  store: Store,
  options: CrawlOptions,
  planned = planCrawl(options),
): Promise<CrawlResult> {
  const { seeds, scope, job, plan } = planned;
  const fixed = fixedAddresses(options);
  const named = namedAddresses(
    seeds.map(({ url }) => hostOf(url)),
    fixed,
  );
  return CrawlRun.perform(store, { ...options, seeds }, async (run) => {
    const { db, result } = run;
    const siteQueue = run.newSiteQueue(scope, job);
    result.earlierPages = await db.write(() => {
      rememberAccess(db, { ...options, resolve: fixed, namedAddresses: named });
      return queueSites(run, siteQueue, planned);
    });
    const wide = options.scope === "domain" || options.scope === "web";
    await run.pass({
      siteQueue,
      job,
      plan,
      round: 0,
      listingsOnly: false,
      fixed,
      namedAddresses: named,
      quota: (options.maxPages ?? Number.POSITIVE_INFINITY) - result.earlierPages,
      maxSites: wide ? Number.POSITIVE_INFINITY : scope.seedSites,
      maxQueue: options.maxQueue,
    });
    countWaiting(db, siteQueue, result);
    if (options.signal?.aborted) result.ended = "interrupted";
    else if (result.outcomes.queued !== undefined) result.ended = "limit";
    return result;
  });
}
