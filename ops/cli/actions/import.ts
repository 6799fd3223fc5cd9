import {
  type ImportOptions,
  type ImportResult,
  importArchives,
  parseBaseUrl,
} from "../../../archives/import/import.js";
import { type ImportProblem, REASONS, type SkipReason } from "../../../archives/import/reasons.js";
import { formatCount } from "../../../runtime/units.js";
import type { Store } from "../../../storage/store.js";
import type { RepoFlags } from "../flags.js";
import { EXIT, printJson, printLine, warn } from "../output.js";
import { Progress } from "../progress.js";
import { indexWithProgress } from "./indexing.js";
import { withStore } from "./store.js";

const MAX_SHOWN_PROBLEMS = 1000;

interface ImportFlags extends RepoFlags {
  baseUrl?: string;
  workers?: number;
  commit: boolean;
  index: boolean;
}

function describeProblem({ input, offset, innerOffset, message }: ImportProblem): string {
  const inner = innerOffset === undefined ? "" : ` (byte ${innerOffset} of the member there)`;
  return `${input}${offset === undefined ? "" : ` at offset ${offset}${inner}`}: ${message}`;
}

function skippedOf({ skipped }: ImportResult, loss: boolean): string[] {
  return (Object.entries(skipped) as [SkipReason, number][])
    .filter(([reason]) => REASONS[reason].loss === loss)
    .map(([reason, count]) => {
      const words: { noun: string; plural?: string } = REASONS[reason];
      return formatCount(count, words.noun, words.plural);
    });
}

function* summaryLines(result: ImportResult, { settings }: Store): Generator<string> {
  const { captures, committed, flawed, historyOnly, waiting, resumed } = result;
  const read = `Read ${formatCount(captures, "capture")}${resumed ? ", resuming an earlier run" : ""}`;
  if (committed === undefined) yield `${read}; webbase commit will publish them`;
  // An incremental repository has committed most of them along the way.
  else if (settings.update === "incremental") yield `${read}; the newest snapshot is ${committed.snapshot}`;
  else if (committed.captures === 0) yield `${read}; nothing new was stored`;
  else yield `${read}; snapshot ${committed.snapshot} has ${formatCount(committed.added, "new page")}`;
  const lost = skippedOf(result, true);
  if (lost.length > 0) yield `Lost: ${lost.join(", ")}`;
  const passed = skippedOf(result, false);
  if (committed?.duplicates) passed.push(formatCount(committed.duplicates, "duplicate"));
  if (committed?.refused) passed.push(`${formatCount(committed.refused, "capture")} of removed URLs`);
  if (passed.length > 0) yield `Passed over: ${passed.join(", ")}`;
  if (historyOnly > 0)
    yield `Kept in the history only: ${formatCount(historyOnly, "capture")} (other methods than GET, ranges, and missing bodies or statuses)`;
  if (flawed > 0) yield `Kept despite a flaw: ${formatCount(flawed, "record")}`;
  if (waiting > 0) yield `Waiting until the original is imported: ${formatCount(waiting, "revisit")}`;
}

/** Progress and problems on stderr. */
function reporting(progress: Progress): Pick<ImportOptions, "onProgress" | "onProblem"> {
  let problems = 0;
  return {
    onProgress({ bytes, totalBytes, captures }): void {
      const total = totalBytes >= bytes ? totalBytes / 1e6 : undefined;
      progress.update(bytes / 1e6, total, formatCount(captures, "capture"));
    },
    onProblem(problem): void {
      if (++problems <= MAX_SHOWN_PROBLEMS) warn(describeProblem(problem));
      else if (problems === MAX_SHOWN_PROBLEMS + 1) warn("further problems are only counted");
    },
  };
}

export async function importInputs(inputs: string[], flags: ImportFlags): Promise<void> {
  const { workers, commit, index, json } = flags;
  // Checked first, so that a mistake creates no repository.
  const baseUrl = flags.baseUrl === undefined ? undefined : parseBaseUrl(flags.baseUrl);
  const importInto = async (store: Store): Promise<ImportResult> => {
    const progress = new Progress("importing", "MB");
    const options = { baseUrl, workers, commit, ...reporting(progress) };
    const result = await importArchives(store, inputs, options).finally(() => progress.end());
    if (!json) for (const line of summaryLines(result, store)) await printLine(line);
    if (commit && index) await indexWithProgress(store);
    return result;
  };
  const result = await withStore(flags, importInto, { create: true });
  if (json) await printJson({ ...result, snapshot: result.committed?.snapshot });
  if (result.failed) process.exitCode = EXIT.failed;
  else if (result.flawed > 0 || skippedOf(result, true).length > 0) process.exitCode = EXIT.incomplete;
}
