import type { Store } from "../../storage/store.js";
import { checked, fixedAddresses, rulesOf } from "../configure.js";
import { groupBySite, type SiteLine } from "../dispenser/site-line.js";
import type { Link } from "../frontier/entry.js";
import type { CrawlResult, FetchOptions } from "../options.js";
import { byImportance } from "../ordering/historical.js";
import type { Scope } from "../scope/scope.js";
import { patternTest } from "../scope/url-rules.js";
import { checkOptions, namedAddresses, type Pass, Session } from "../session.js";
import { withRememberedAccess } from "./access.js";
import { type Candidate, Planner } from "./planner.js";
import { mostGainful } from "./selection.js";

const JOB = "recrawl";
/** How often a continuous recrawl reads a sitemap or a feed. */
const LISTING_INTERVAL_MS = 60_000;
const POSTED_AT_ONCE = 10_000;
const UNLIMITED = Number.POSITIVE_INFINITY;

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

/** A round that was cut short is taken up again, so that no page is visited twice. */
interface RoundNote {
  round: number;
  unfinished: boolean;
}

/** Each crawled site keeps the rules of its last crawl. On any other, such as an imported one, no link is followed. */
function revisitScope(options: RecrawlOptions): Scope {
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

/** Throws a usage error for any bad option, and touches nothing. */
export function checkRecrawl(options: RecrawlOptions): void {
  checkOptions(options);
  rulesOf(options);
  checked("the budget", options.budget, 1);
}

/** One round: sitemaps and feeds first, since their dates decide which pages are due, and then pages. */
class Round {
  readonly result: RecrawlResult;
  readonly #scope: Scope;
  readonly #pass: Omit<Pass, "line" | "listingsOnly" | "quota" | "maxSites">;

  constructor(
    private readonly session: Session,
    private readonly options: RecrawlOptions,
    private readonly number: number,
    named: string[],
    continuousSince: number | undefined,
  ) {
    const fixed = fixedAddresses(options);
    this.result = session.report.result;
    this.#scope = revisitScope(options);
    this.#pass = {
      job: JOB,
      plan: JOB,
      round: number,
      robotsSince: continuousSince,
      fixed,
      namedAddresses: [...named, ...namedAddresses([], fixed)],
    };
  }

  async run(): Promise<void> {
    const { session, options } = this;
    const planner = (): Planner =>
      new Planner(session.store, session.ledger, this.number, session.clock.now());
    const continuous = this.#pass.robotsSince !== undefined;
    const listings = this.#wanted(
      planner().listings(LISTING_INTERVAL_MS),
      options.all === true || !continuous,
    );
    const line = session.newLine(this.#scope, JOB);
    await session.pass({
      ...this.#pass,
      line,
      listingsOnly: true,
      quota: UNLIMITED,
      maxSites: await this.#post(line, listings, true),
    });

    const budget = Math.min(options.budget ?? UNLIMITED, options.maxPages ?? UNLIMITED);
    const limits = {
      budget,
      perSite: options.maxPagesPerSite ?? UNLIMITED,
      directory: session.store.localPath("scratch"),
    };
    // A budget is spent even on pages that are not due yet, unless the recrawl goes on for ever.
    const anyPage = options.all === true || (options.budget !== undefined && !continuous);
    const pages = mostGainful(
      this.#included(this.#wanted(byImportance(planner().pages(), session.settings.order), anyPage)),
      limits,
    );
    const batches = (await this.#post(line, pages, false)) + (await this.#lineUpNewPages(line));
    await session.pass({ ...this.#pass, line, listingsOnly: false, quota: budget, maxSites: batches });
  }

  async *#wanted(
    candidates: AsyncIterable<Candidate> | Iterable<Candidate>,
    dueOrNot: boolean,
  ): AsyncGenerator<Candidate> {
    const now = this.session.clock.now();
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
      this.session.ledger.write(() => {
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
    const { ledger } = this.session;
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
  return Session.run(store, options, async (session) => {
    const { ledger, startedAt } = session;
    const last = ledger.note<RoundNote>("round");
    const number = last?.unfinished ? last.round : Math.max(startedAt, (last?.round ?? 0) + 1);
    const note = (unfinished: boolean): Promise<void> =>
      ledger.write(() => ledger.putNote("round", { round: number, unfinished } satisfies RoundNote));
    await note(true);
    const round = new Round(session, options, number, named, continuousSince);
    await round.run();
    if (options.signal?.aborted) round.result.ended = "interrupted";
    else await note(false);
    return round.result;
  });
}
