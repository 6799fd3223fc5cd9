import { describeOutcome, isPage, OUTCOMES } from "../../../crawler/outcome.js";
import { crawl, planCrawl } from "../../../crawler/run/crawl.js";
import type { CrawlResult } from "../../../crawler/run/options.js";
import { type LoggedOutcome, OutcomeLog } from "../../../crawler/run/outcome-log.js";
import { MAX_REDIRECTS } from "../../../crawler/scope/url-filter.js";
import type { Seed } from "../../../crawler/seeds/seed.js";
import { MAX_SEED_FILE_BYTES, parseSeeds } from "../../../crawler/seeds/seed-file.js";
import type { ScopeName } from "../../../crawler/settings.js";
import { WebBaseError } from "../../../runtime/errors.js";
import { formatCount, formatDuration, formatSize } from "../../../runtime/units.js";
import { Store } from "../../../storage/store.js";
import { withOrderInputs } from "../../library/order-inputs.js";
import { readInput } from "../input.js";
import { EXIT, note, printJson, printLine, warn } from "../output.js";
import { Progress } from "../progress.js";
import { type FetchFlags, fetchOptions, outcomeLines, publishedLine, stopSignal } from "./fetching.js";
import { commitAndIndex } from "./indexing.js";

interface CrawlFlags extends FetchFlags {
  seeds?: string;
  scope: ScopeName;
  maxQueue?: number;
}

const SITE_FAILURES = Object.values(OUTCOMES);

async function readSeeds(path: string): Promise<Seed[]> {
  const { seeds, problems } = parseSeeds(await readInput("--seeds", path, MAX_SEED_FILE_BYTES));
  for (const { line, message } of problems) warn(`${path}, line ${line}: ${message}`);
  if (problems.length > 0) process.exitCode = EXIT.incomplete;
  return seeds;
}

/** What became of the first seed that is a page, or else of the first seed, at the end of its redirects. */
function seedOutcome(log: OutcomeLog, seeds: readonly Seed[]): LoggedOutcome | undefined {
  const outcomeOf = ({ url }: Seed): LoggedOutcome | undefined => {
    let logged = log.explain(url);
    for (let hops = 0; logged?.outcome === "redirect" && hops <= MAX_REDIRECTS; hops++) {
      logged = log.explain(logged.detail ?? "");
    }
    return logged;
  };
  return outcomeOf(seeds.find((seed) => isPage(outcomeOf(seed)?.outcome)) ?? seeds[0]);
}

/**
 * A crawl with no page to show has failed, unless another crawl got its pages already, or its seed
 * simply leads out of scope. Says whether the pages are there.
 */
async function explainEmptyCrawl(store: Store, seeds: readonly Seed[]): Promise<boolean> {
  const logged = await OutcomeLog.read(store, (log) => seedOutcome(log, seeds));
  if (isPage(logged?.outcome)) return true;
  if (logged?.outcome === "out-of-scope") {
    warn(
      `${seeds[0].url} redirects to ${logged.url}, which is outside the scope; crawl that URL if you want it`,
    );
    return false;
  }
  const cause = logged === undefined ? "" : `: ${logged.url}: ${describeOutcome(logged)}`;
  const advice =
    logged?.status === 401
      ? "give a valid login, as in https://user:password@example.org/ or with --cookies"
      : "check the URL and the flags";
  const remedy = seeds.length > 1 ? "webbase outcomes tells of the other seeds" : advice;
  throw new WebBaseError("failed", "nothing_fetched", `no page could be fetched${cause}; ${remedy}`);
}

function headline(
  { ended, pages, bytes, earlierPages }: CrawlResult,
  hasPages: boolean,
  elapsedMs: number,
): string {
  if (pages === 0 && hasPages && ended !== "interrupted") {
    const limit = ended === "limit" ? " at its page limit" : "";
    return `This crawl has already finished${limit}; webbase recrawl refreshes its pages`;
  }
  const earlier = earlierPages > 0 ? `, after ${earlierPages.toLocaleString("en-US")} in earlier runs` : "";
  return `Fetched ${formatCount(pages, "page")} (${formatSize(bytes)}) in ${formatDuration(elapsedMs)}${earlier}`;
}

const NEXT_STEP = {
  interrupted: "The crawl is not finished; the same command resumes it.",
  limit: "A page limit stopped the crawl; the same command with a higher one goes on.",
};

export async function crawlSites(urls: string[], flags: CrawlFlags): Promise<void> {
  const progress = new Progress("crawling", "pages");
  const seeds = [...urls, ...(flags.seeds === undefined ? [] : await readSeeds(flags.seeds))];
  const options = {
    ...(await fetchOptions(flags, progress)),
    seeds,
    scope: flags.scope,
    maxQueue: flags.maxQueue,
  };
  const plan = planCrawl(options);
  // With one seed, the site's failure is most likely the crawl's one error, and is not said twice.
  const held: string[] = [];
  if (seeds.length === 1 && flags.scope !== "web" && flags.scope !== "domain")
    options.onNotice = (text) =>
      SITE_FAILURES.some((reason) => text.includes(reason)) ? held.push(text) : warn(text);
  const store = await Store.open(flags.repo, { create: true });
  try {
    const startedAt = Date.now();
    const complete = await withOrderInputs(store, { ...options, signal: stopSignal() });
    const result = await crawl(store, complete, plan).finally(() => progress.end());
    const elapsedMs = Date.now() - startedAt;
    const empty = result.pages + result.earlierPages === 0 && result.ended !== "interrupted";
    const snapshot = (await commitAndIndex(store, flags)).commit?.snapshot;
    const hasPages = !empty || (await explainEmptyCrawl(store, plan.seeds));
    for (const text of held) warn(text);
    if (flags.json) {
      if (result.pages === 0) note(headline(result, hasPages, elapsedMs));
      return await printJson({ ...result, snapshot });
    }
    await printLine(headline(result, hasPages, elapsedMs));
    for (const line of outcomeLines(result)) await printLine(line);
    await printLine(publishedLine(snapshot));
    if (result.ended !== "finished") await printLine(NEXT_STEP[result.ended]);
  } finally {
    await store.close();
  }
}
