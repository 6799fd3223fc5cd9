import type { Store } from "../../storage/store.js";
import { accessChange } from "../frontier/second-look.js";
import { byImportance, type RevisitCandidate, RevisitPlanner, selectRevisits } from "../schedule/revisits.js";
import { groupBySite, type SiteQueue } from "../schedule/site-queue.js";
import type { CrawlLink, Scope } from "../scope/scope.js";
import { patternTest } from "../scope/url-filter.js";
import { fingerprintOfGiven } from "./access.js";
import {
  checked,
  checkOptions,
  type FetchOptions,
  fixedAddresses,
  namedAddresses,
  type RecrawlOptions,
  type RecrawlResult,
  rulesOf,
} from "./options.js";
import { withRememberedAccess } from "./remembered-access.js";
import { CrawlRun, type Pass } from "./run.js";

/** Each crawled site keeps the rules of its last crawl. On any other, such as an imported one, no link is followed. */
function revisitScope(options: FetchOptions): Scope {
  const plain = { ...rulesOf(options), prefixes: [] };
  return {
    repeatsLinks: true,
    rulesFor(_site, { rules }) {
      if (rules === undefined) return undefined;
      const delayMs = rules.ownDelay
        ? rules.delayMs
        : (options.delayMs ?? Math.max(rules.delayMs, plain.delayMs));
      return { ...rulesOf(options, rules), delayMs };
    },
    adopt: ({ revisit, listing, via }) =>
      revisit || (listing && via?.endsWith("/robots.txt")) ? plain : undefined,
  };
}

const JOB = "recrawl";
/** How often a continuous recrawl reads a sitemap or a feed. */
const LISTING_INTERVAL_MS = 60_000;
const DELIVERED_AT_ONCE = 10_000;
const UNLIMITED = Number.POSITIVE_INFINITY;

/** One round: sitemaps and feeds first, since their dates decide which pages are due, and then pages. */
class RecrawlRound {
  readonly result: RecrawlResult;
  readonly #pass: Omit<Pass, "siteQueue" | "listingsOnly" | "quota" | "maxSites">;

  constructor(
    private readonly run: CrawlRun,
    private readonly options: RecrawlOptions,
    private readonly number: number,
    named: string[],
    continuousSince: number | undefined,
  ) {
    const fixed = fixedAddresses(options);
    const { types, maxDepth, include, exclude, blocklist } = options;
    this.result = run.result;
    this.#pass = {
      job: JOB,
      plan: fingerprintOfGiven(types, maxDepth, include, exclude, blocklist),
      round: number,
      robotsSince: continuousSince,
      fixed,
      namedAddresses: [...named, ...namedAddresses([], fixed)],
    };
  }

  async perform(): Promise<void> {
    const siteQueue = this.run.newSiteQueue(revisitScope(this.options), JOB);
    await this.#endFalseAliases();
    await this.#readListings(siteQueue);
    await this.#revisitPages(siteQueue);
  }

  get #isContinuous(): boolean {
    return this.#pass.robotsSince !== undefined;
  }

  #planner(): RevisitPlanner {
    const { store, db, clock } = this.run;
    return new RevisitPlanner(store, db, this.number, clock.now());
  }

  /** A site that is no longer an alias has its URLs considered again, as after a change of flags. */
  async #endFalseAliases(): Promise<void> {
    const { db } = this.run;
    const planner = this.#planner();
    for (const { site, state } of db.sites()) {
      if (state.aliasOf === undefined || !(await planner.differsFromAlias(site, state.aliasOf))) continue;
      const changed = { ...state, aliasOf: undefined, recrawlPlan: "no alias" };
      await db.write(() => db.apply({ site, state: changed, entries: [], contents: [] }));
    }
  }

  async #readListings(siteQueue: SiteQueue): Promise<void> {
    const anyListing = this.options.all === true || !this.#isContinuous;
    const listings = this.#wanted(this.#planner().listings(LISTING_INTERVAL_MS), anyListing);
    const maxSites = await this.#deliver(siteQueue, listings, true);
    await this.run.pass({ ...this.#pass, siteQueue, listingsOnly: true, quota: UNLIMITED, maxSites });
  }

  async #revisitPages(siteQueue: SiteQueue): Promise<void> {
    const { run, options } = this;
    const budget = Math.min(options.budget ?? UNLIMITED, options.maxPages ?? UNLIMITED);
    const perSite = options.maxPagesPerSite ?? UNLIMITED;
    // A budget is spent even on pages that are not due yet, unless the recrawl goes on for ever.
    const anyPage = options.all === true || (options.budget !== undefined && !this.#isContinuous);
    const candidates = this.#wanted(byImportance(this.#planner().pages(), run.settings.order), anyPage);
    const limits = { budget, perSite, directory: run.store.localPath("scratch") };
    const pages = selectRevisits(this.#included(candidates), limits);
    const maxSites =
      (await this.#deliver(siteQueue, pages, false)) + (await this.#queueSitesWithNewPages(siteQueue));
    await run.pass({ ...this.#pass, siteQueue, listingsOnly: false, quota: budget, maxSites });
  }

  async *#wanted(
    candidates: AsyncIterable<RevisitCandidate> | Iterable<RevisitCandidate>,
    dueOrNot: boolean,
  ): AsyncGenerator<RevisitCandidate> {
    const now = this.run.clock.now();
    for await (const candidate of candidates) {
      if (this.options.signal?.aborted) return;
      if (dueOrNot || candidate.dueAt <= now) yield candidate;
      else this.result.nextDueInMs = Math.min(this.result.nextDueInMs ?? UNLIMITED, candidate.dueAt - now);
    }
  }

  async *#included(candidates: AsyncIterable<RevisitCandidate>): AsyncGenerator<RevisitCandidate> {
    const { include = [], exclude = [] } = this.options;
    const [includes, excludes] = [patternTest(include), patternTest(exclude)];
    for await (const candidate of candidates) {
      if (
        (include.length === 0 || includes(candidate.url) !== undefined) &&
        excludes(candidate.url) === undefined
      )
        yield candidate;
    }
  }

  /** Delivers the candidates to their sites' inboxes. Returns an upper bound on the number of sites. */
  async #deliver(
    siteQueue: SiteQueue,
    candidates: AsyncIterable<RevisitCandidate>,
    listing: boolean,
  ): Promise<number> {
    let sites = 0;
    const links: CrawlLink[] = [];
    const flush = (): Promise<void> =>
      this.run.db.write(() => {
        for (const [site, batch] of groupBySite(links.splice(0))) {
          if (siteQueue.deliver(site, batch)) siteQueue.enqueue(site, batch);
          sites++;
        }
      });
    for await (const { url, gain, retry } of candidates) {
      if (links.push({ url, depth: 0, priority: gain, revisit: true, retry, listing }) >= DELIVERED_AT_ONCE)
        await flush();
    }
    await flush();
    return sites;
  }

  /** Queues the sites where a listing or an earlier round found pages that are still to fetch, or whose settings differ. */
  #queueSitesWithNewPages(siteQueue: SiteQueue): Promise<number> {
    const { db } = this.run;
    return db.write(() => {
      let sites = 0;
      for (const { site, state } of db.sites()) {
        if (siteQueue.rulesFor(site, state) === undefined) continue;
        const { identity, limits } = accessChange(this.run.access, state.access);
        if (
          !(identity || limits || (state.recrawlPlan ?? "") !== this.#pass.plan) &&
          state.queued === 0 &&
          ![...db.inbox(site)].some(({ links }) => links.some(({ revisit }) => revisit))
        )
          continue;
        siteQueue.enqueue(site);
        sites++;
      }
      return sites;
    });
  }
}

/** A round that was cut short is taken up again, so that no page is visited twice. */
interface RoundNote {
  round: number;
  unfinished: boolean;
}

/** Throws a usage error for any bad option, and touches nothing. */
export function checkRecrawl(options: RecrawlOptions): void {
  checkOptions(options);
  rulesOf(options);
  checked("the budget", options.budget, 1);
}

/**
 * Checks the pages of the newest snapshot that are due or about to expire, and fetches the new pages
 * that they link to. What it finds waits for a commit. `continuousSince` makes it one round of many.
 */
export async function recrawl(
  store: Store,
  given: RecrawlOptions = {},
  continuousSince?: number,
): Promise<RecrawlResult> {
  checkRecrawl(given);
  const { options, named } = await withRememberedAccess(store, given);
  return CrawlRun.perform(store, options, async (run) => {
    const { db, startedAt } = run;
    const last = db.note<RoundNote>("round");
    const number = last?.unfinished ? last.round : Math.max(startedAt, (last?.round ?? 0) + 1);
    const note = (unfinished: boolean): Promise<void> =>
      db.write(() => db.putNote("round", { round: number, unfinished } satisfies RoundNote));
    await note(true);
    const round = new RecrawlRound(run, options, number, named, continuousSince);
    await round.perform();
    if (options.signal?.aborted) round.result.ended = "interrupted";
    else await note(false);
    return round.result;
  });
}
