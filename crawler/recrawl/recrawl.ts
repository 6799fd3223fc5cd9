import type { Store } from "../../storage/store.js";
import { checked, checkOptions, rulesOf } from "../configure.js";
import type { RecrawlOptions, RecrawlResult } from "../options.js";
import { Run } from "../run/run.js";
import { withRememberedAccess } from "./access.js";
import { Round } from "./round.js";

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
  return Run.perform(store, options, async (run) => {
    const { ledger, startedAt } = run;
    const last = ledger.note<RoundNote>("round");
    const number = last?.unfinished ? last.round : Math.max(startedAt, (last?.round ?? 0) + 1);
    const note = (unfinished: boolean): Promise<void> =>
      ledger.write(() => ledger.putNote("round", { round: number, unfinished } satisfies RoundNote));
    await note(true);
    const round = new Round(run, options, number, named, continuousSince);
    await round.perform();
    if (options.signal?.aborted) round.result.ended = "interrupted";
    else await note(false);
    return round.result;
  });
}
