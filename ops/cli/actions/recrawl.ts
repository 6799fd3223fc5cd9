import { describeOutcome } from "../../../crawler/outcome.js";
import { recrawlContinuously } from "../../../crawler/run/continuous-recrawl.js";
import type { RecrawlOptions, RecrawlResult } from "../../../crawler/run/options.js";
import { checkRecrawl, recrawl } from "../../../crawler/run/recrawl.js";
import { usageError, WebBaseError } from "../../../runtime/errors.js";
import { formatCount, formatDuration, formatSize } from "../../../runtime/units.js";
import type { Store } from "../../../storage/store.js";
import { withOrderInputs } from "../../library/order-inputs.js";
import { printJson, printLine } from "../output.js";
import { Progress } from "../progress.js";
import { type FetchFlags, fetchOptions, outcomeLines, publishedLine, stopSignal } from "./fetching.js";
import { commitAndIndex } from "./indexing.js";
import { withStore } from "./store.js";

interface RecrawlFlags extends FetchFlags {
  all?: boolean;
  budget?: number;
  continuous?: boolean;
}

function headline({ requests, bytes, problems, nextDueInMs, ended }: RecrawlResult): string {
  if (requests > 0 || problems.length > 0 || ended === "interrupted") {
    return `Made ${formatCount(requests, "request")} and downloaded ${formatSize(bytes)}`;
  }
  if (nextDueInMs === undefined) return "There are no pages to revisit; webbase crawl fetches some";
  return `No page is due for ${formatDuration(nextDueInMs)}; --all or --budget revisits pages now`;
}

async function once(
  store: Store,
  options: RecrawlOptions,
  flags: RecrawlFlags,
  progress: Progress,
): Promise<void> {
  const result = await recrawl(store, options).finally(() => progress.end());
  const snapshot = (await commitAndIndex(store, flags)).commit?.snapshot;
  const [problem] = result.problems;
  if (result.requests === 0 && problem !== undefined && result.ended !== "interrupted") {
    const cause = `${problem.site}: ${describeOutcome(problem)}`;
    throw new WebBaseError(
      "failed",
      "nothing_fetched",
      `no page could be checked: ${cause}; the stored pages are kept`,
    );
  }
  if (flags.json) return printJson({ ...result, snapshot });
  for (const line of [headline(result), ...outcomeLines(result), publishedLine(snapshot)])
    await printLine(line);
  if (result.ended === "interrupted")
    await printLine("The recrawl is not finished; the same command resumes it.");
}

/** Prints a line for each round, in place of progress. */
async function forEver(store: Store, options: RecrawlOptions, flags: RecrawlFlags): Promise<void> {
  let first = true;
  for await (const round of recrawlContinuously(store, { ...options, onProgress: undefined })) {
    if (round.requests + round.expunged === 0 && !first) continue;
    first = false;
    await commitAndIndex(store, flags);
    const counts = Object.entries({ ...round.outcomes, expunged: round.expunged }).map(
      ([name, count]) => `${count} ${name}`,
    );
    await (flags.json ? printJson(round) : printLine(`Snapshot ${round.snapshot}: ${counts.join(", ")}`));
  }
  // Ctrl-C is the only way that it ends.
  process.exitCode = 0;
}

export async function recrawlPages(flags: RecrawlFlags): Promise<void> {
  if (flags.continuous && !flags.commit) {
    throw usageError("conflicting_flags", "--continuous commits as it goes; leave out --no-commit");
  }
  const progress = new Progress("recrawling", "pages");
  const options = { ...(await fetchOptions(flags, progress)), all: flags.all, budget: flags.budget };
  checkRecrawl(options);
  await withStore(flags, async (store) => {
    const complete = await withOrderInputs(store, { ...options, signal: stopSignal() });
    await (flags.continuous ? forEver : once)(store, complete, flags, progress);
  });
}
