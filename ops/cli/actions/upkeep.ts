import { outdatedIndex } from "../../../indexer/update/maintain.js";
import { usageError } from "../../../runtime/errors.js";
import { formatCount, formatSize } from "../../../runtime/units.js";
import type { CheckReport } from "../../../storage/maintain/check.js";
import type { CompactSummary } from "../../../storage/maintain/compact.js";
import type { CheckProblem } from "../../../storage/maintain/inspect-file.js";
import type { OnProgress } from "../../../storage/maintain/progress.js";
import type { RepairReport } from "../../../storage/maintain/repair.js";
import { backupAll, checkAll, compactAll, openOrRecover, repairAll } from "../../library/upkeep.js";
import type { RepoFlags } from "../flags.js";
import { EXIT, note, printJson, printLine, printResult, warn } from "../output.js";
import { indexProgress, withProgress } from "../progress.js";
import { commitAndIndex } from "./indexing.js";
import { withStore } from "./store.js";

interface CheckFlags extends RepoFlags {
  repair?: boolean;
  dryRun?: boolean;
  node?: string[];
}

async function printProblems(prefix: string, problems: readonly CheckProblem[]): Promise<void> {
  for (const { message, urls } of problems) {
    await printLine(prefix + message);
    for (const url of urls) await printLine(`  ${url}`);
  }
}

async function repair(flags: CheckFlags, onProgress: OnProgress): Promise<RepairReport> {
  const { store, recovered } = await openOrRecover(flags.repo, flags.node);
  try {
    const report = await repairAll(store, { onProgress, onIndexProgress: indexProgress() });
    if (!recovered) return report;
    await commitAndIndex(store);
    note(
      "The state was rebuilt from the page files. Snapshots start again at 1; set tags, tokens, lifetimes and takedowns again.",
    );
    return report;
  } finally {
    await store.close();
  }
}

function verify(flags: CheckFlags, onProgress: OnProgress): Promise<CheckReport> {
  return withStore(flags, async (store) => {
    const advice = await outdatedIndex(store);
    if (advice !== undefined) warn(advice);
    return checkAll(store, { onProgress });
  });
}

export async function check(given: CheckFlags): Promise<void> {
  if (given.node !== undefined && !given.repair)
    throw usageError("invalid_option", "--node says where a repair finds page files; add --repair");
  const flags = { ...given, repair: given.repair && !given.dryRun };
  const report: CheckReport & Partial<RepairReport> = await withProgress(
    "checking",
    "captures",
    (onProgress) => (flags.repair ? repair(flags, onProgress) : verify(flags, onProgress)),
  );
  const { problems, repaired = [], captures, files } = report;
  if (problems.length > 0) process.exitCode = EXIT.incomplete;
  if (flags.json) return printJson(report);
  await printProblems("Repaired: ", repaired);
  await printProblems("", problems);
  const remedy = flags.repair ? "" : "; restore the files from a backup, or run webbase check --repair";
  const finding = problems.length === 0 ? "no damage" : formatCount(problems.length, "problem") + remedy;
  await printLine(`Checked ${formatCount(captures, "capture")} in ${formatCount(files, "file")}: ${finding}`);
}

function describeCompaction({
  snapshot,
  rewritten,
  dropped,
  kept,
  bytesBefore,
  bytesAfter,
}: CompactSummary): string {
  const [captures, snapshots] = [formatCount(rewritten, "capture"), formatCount(dropped.length, "snapshot")];
  const keeping =
    kept.length > 0
      ? `; a tag, a pin or a reader keeps ${kept.length > 10 ? `${kept.length} more` : `snapshot ${kept.join(", ")}`}`
      : "";
  if (bytesAfter === undefined) return `Would rewrite ${captures} and drop ${snapshots}${keeping}`;
  return `Rewrote ${captures} and dropped ${snapshots}: ${formatSize(bytesBefore)} is now ${formatSize(bytesAfter)}, at snapshot ${snapshot}${keeping}`;
}

export async function compact(flags: RepoFlags & { dryRun?: boolean }): Promise<void> {
  const summary = await withStore(flags, (store) =>
    withProgress("compacting", "captures", (onProgress) =>
      compactAll(store, { dryRun: flags.dryRun, onProgress }),
    ),
  );
  await printResult(flags, summary, describeCompaction(summary));
}

export async function backup(
  location: string,
  flags: RepoFlags & { node?: string; index: boolean },
): Promise<void> {
  const summary = await withStore(flags, (store) =>
    withProgress("copying", "files", (onProgress) =>
      backupAll(store, location, { ...flags, onProgress, onIndexProgress: indexProgress() }),
    ),
  );
  const copied = `${summary.copied} of ${formatCount(summary.files, "file")} (${formatSize(summary.copiedBytes)})`;
  await printResult(
    flags,
    summary,
    `${summary.location} now holds snapshot ${summary.snapshot}; copied ${copied}`,
  );
}
