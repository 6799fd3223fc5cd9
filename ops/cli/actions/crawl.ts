import { crawl, planCrawl } from "../../../crawler/crawl.js";
import type { CrawlResult, ScopeName } from "../../../crawler/options.js";
import { describeVerdict } from "../../../crawler/outcome.js";
import { type LoggedOutcome, OutcomeLog } from "../../../crawler/outcome-log.js";
import { MAX_REDIRECTS } from "../../../crawler/scope/url-rules.js";
import { MAX_SEED_FILE_BYTES, parseSeeds, type Seed } from "../../../crawler/seeds/seed-file.js";
import { WebBaseError } from "../../../page/errors.js";
import { formatCount, formatDuration, formatSize } from "../../../page/units.js";
import { Store } from "../../../storage/store.js";
import { withGuide } from "../../crawl-guide.js";
import { readInput } from "../input.js";
import { EXIT, printJson, printLine, warn } from "../output.js";
import { Progress } from "../progress.js";
import { type FetchFlags, fetchOptions, outcomeLines, publishedLine, stopSignal } from "./fetching.js";
import { commitAndIndex } from "./publish-pages.js";

interface CrawlFlags extends FetchFlags {
  seeds?: string;
  scope: ScopeName;
  maxQueue?: number;
}

async function readSeeds(path: string): Promise<Seed[]> {
  const { seeds, problems } = parseSeeds(await readInput("--seeds", path, MAX_SEED_FILE_BYTES));
  for (const { line, message } of problems) warn(`${path}, line ${line}: ${message}`);
  if (problems.length > 0) process.exitCode = EXIT.incomplete;
  return seeds;
}

/** What became of a seed, at the end of its redirects. */
async function fateOf(store: Store, seed: string): Promise<LoggedOutcome | undefined> {
  const log = new OutcomeLog(store);
  let fate = log.explain(seed);
  for (let hops = 0; fate?.outcome === "redirect" && hops <= MAX_REDIRECTS; hops++) {
    fate = log.explain(fate.detail ?? "");
  }
  await log.close();
  return fate;
}

/** A crawl with no page to show has failed, unless its seed simply leads out of scope. */
async function explainEmptyCrawl(store: Store, seeds: readonly Seed[]): Promise<void> {
  const fate = await fateOf(store, seeds[0].url);
  if (fate?.outcome === "out-of-scope") {
    return warn(
      `${seeds[0].url} redirects to ${fate.url}, which is outside the scope; crawl that URL if you want it`,
    );
  }
  const cause = fate === undefined ? "" : `: ${fate.url}: ${describeVerdict(fate)}`;
  const remedy =
    seeds.length > 1 ? "webbase outcomes tells of the other seeds" : "check the URL and the flags";
  throw new WebBaseError("failed", "nothing_fetched", `no page could be fetched${cause}; ${remedy}`);
}

function headline(
  { ended, requests, pages, bytes, earlierPages, problems }: CrawlResult,
  elapsedMs: number,
): string {
  if (ended === "interrupted" || requests > 0 || problems.length > 0) {
    const earlier = earlierPages > 0 ? `, after ${earlierPages.toLocaleString("en-US")} in earlier runs` : "";
    return `Fetched ${formatCount(pages, "page")} (${formatSize(bytes)}) in ${formatDuration(elapsedMs)}${earlier}`;
  }
  const limit = ended === "limit" ? " at its page limit" : "";
  return `This crawl has already finished${limit}; webbase recrawl refreshes its pages`;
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
  // With one seed, a problem is most likely the crawl's one error.
  const held: string[] = [];
  if (seeds.length === 1 && flags.scope !== "web" && flags.scope !== "domain")
    options.onNotice = (text) => held.push(text);
  const store = await Store.open(flags.repo, { create: true });
  try {
    const startedAt = Date.now();
    const guided = await withGuide(store, { ...options, signal: stopSignal() });
    const result = await crawl(store, guided, plan).finally(() => progress.end());
    const elapsedMs = Date.now() - startedAt;
    const empty = result.pages + result.earlierPages === 0 && result.ended !== "interrupted";
    const snapshot = (await commitAndIndex(store, flags)).commit?.snapshot;
    if (empty) await explainEmptyCrawl(store, plan.seeds);
    for (const text of held) warn(text);
    if (flags.json) return await printJson({ ...result, snapshot });
    await printLine(headline(result, elapsedMs));
    for (const line of outcomeLines(result)) await printLine(line);
    await printLine(publishedLine(snapshot));
    if (result.ended !== "finished") await printLine(NEXT_STEP[result.ended]);
  } finally {
    await store.close();
  }
}
