import { fixedAddresses, namedAddresses } from "../configure.js";
import { groupBySite, type SiteLine } from "../dispenser/site-line.js";
import type { Link } from "../frontier/entry.js";
import type { RecrawlOptions, RecrawlResult } from "../options.js";
import { byImportance } from "../ordering/historical.js";
import type { Pass } from "../run/pass.js";
import type { Run } from "../run/run.js";
import { revisitScope } from "../scope/revisit-scope.js";
import { patternTest } from "../scope/url-rules.js";
import { type Candidate, Planner } from "./planner.js";
import { mostGainful } from "./selection.js";

const JOB = "recrawl";
/** How often a continuous recrawl reads a sitemap or a feed. */
const LISTING_INTERVAL_MS = 60_000;
const POSTED_AT_ONCE = 10_000;
const UNLIMITED = Number.POSITIVE_INFINITY;

/** One round: sitemaps and feeds first, since their dates decide which pages are due, and then pages. */
export class Round {
  readonly result: RecrawlResult;
  readonly #pass: Omit<Pass, "line" | "listingsOnly" | "quota" | "maxSites">;

  constructor(
    private readonly run: Run,
    private readonly options: RecrawlOptions,
    private readonly number: number,
    named: string[],
    continuousSince: number | undefined,
  ) {
    const fixed = fixedAddresses(options);
    this.result = run.report.result;
    this.#pass = {
      job: JOB,
      plan: JOB,
      round: number,
      robotsSince: continuousSince,
      fixed,
      namedAddresses: [...named, ...namedAddresses([], fixed)],
    };
  }

  async perform(): Promise<void> {
    const line = this.run.newLine(revisitScope(this.options), JOB);
    await this.#readListings(line);
    await this.#revisitPages(line);
  }

  get #isContinuous(): boolean {
    return this.#pass.robotsSince !== undefined;
  }

  #planner(): Planner {
    const { store, ledger, clock } = this.run;
    return new Planner(store, ledger, this.number, clock.now());
  }

  async #readListings(line: SiteLine): Promise<void> {
    const anyListing = this.options.all === true || !this.#isContinuous;
    const listings = this.#wanted(this.#planner().listings(LISTING_INTERVAL_MS), anyListing);
    const maxSites = await this.#post(line, listings, true);
    await this.run.pass({ ...this.#pass, line, listingsOnly: true, quota: UNLIMITED, maxSites });
  }

  async #revisitPages(line: SiteLine): Promise<void> {
    const { run, options } = this;
    const budget = Math.min(options.budget ?? UNLIMITED, options.maxPages ?? UNLIMITED);
    const perSite = options.maxPagesPerSite ?? UNLIMITED;
    // A budget is spent even on pages that are not due yet, unless the recrawl goes on for ever.
    const anyPage = options.all === true || (options.budget !== undefined && !this.#isContinuous);
    const candidates = this.#wanted(byImportance(this.#planner().pages(), run.settings.order), anyPage);
    const limits = { budget, perSite, directory: run.store.localPath("scratch") };
    const pages = mostGainful(this.#included(candidates), limits);
    const maxSites = (await this.#post(line, pages, false)) + (await this.#lineUpNewPages(line));
    await run.pass({ ...this.#pass, line, listingsOnly: false, quota: budget, maxSites });
  }

  async *#wanted(
    candidates: AsyncIterable<Candidate> | Iterable<Candidate>,
    dueOrNot: boolean,
  ): AsyncGenerator<Candidate> {
    const now = this.run.clock.now();
    for await (const candidate of candidates) {
      if (this.options.signal?.aborted) return;
      if (dueOrNot || candidate.dueAt <= now) yield candidate;
      else this.result.nextDueInMs = Math.min(this.result.nextDueInMs ?? UNLIMITED, candidate.dueAt - now);
    }
  }

  async *#included(candidates: AsyncIterable<Candidate>): AsyncGenerator<Candidate> {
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

  /** Sends the candidates to their sites. Gives a bound on how many sites that was. */
  async #post(line: SiteLine, candidates: AsyncIterable<Candidate>, listing: boolean): Promise<number> {
    let sites = 0;
    const links: Link[] = [];
    const flush = (): Promise<void> =>
      this.run.ledger.write(() => {
        for (const [site, batch] of groupBySite(links.splice(0))) {
          if (line.post(site, batch)) line.join(site, batch);
          sites++;
        }
      });
    for await (const { url, gain } of candidates) {
      if (links.push({ url, depth: 0, priority: gain, revisit: true, listing }) >= POSTED_AT_ONCE)
        await flush();
    }
    await flush();
    return sites;
  }

  /** Lines up the sites where a listing or an earlier round found pages that are still to fetch. */
  #lineUpNewPages(line: SiteLine): Promise<number> {
    const { ledger } = this.run;
    return ledger.write(() => {
      let sites = 0;
      for (const { site, state } of ledger.sites()) {
        if (line.rulesFor(site, state) === undefined) continue;
        if (
          state.queued === 0 &&
          ![...ledger.mail(site)].some(({ links }) => links.some(({ revisit }) => revisit))
        )
          continue;
        line.join(site);
        sites++;
      }
      return sites;
    });
  }
}
