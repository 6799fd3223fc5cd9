import { availableParallelism } from "node:os";
import { normalizeUrl } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { CommitSummary } from "../../storage/update/commit.js";
import { LocalJobRunner } from "./job-runner.js";
import { type ImportJob, jobBytes, planJobs } from "./jobs.js";
import { resolveLoneRequests } from "./lone-requests.js";
import { runJobs, startImportThread } from "./pool.js";
import { addCounts, type ImportCounts, type ImportProblem, type SkipReason } from "./reasons.js";
import type { ImportEvent } from "./record-importer.js";
import { resolveRevisits, resolveSetAsideRevisits } from "./revisits.js";
import { SegmentAssembler } from "./segmented-records.js";

const MAX_DEFAULT_WORKERS = 8;
const DELETE_BATCH = 10_000;

export interface ImportOptions {
  /** Where a folder's files were mirrored from, or where a path list's archives are. */
  baseUrl?: string;
  /** Threads, the calling one included. By default one a core, up to eight. */
  workers?: number;
  /** False leaves the captures for a later commit. */
  commit?: boolean;
  /** Stops it between files. */
  signal?: AbortSignal;
  /** `totalBytes` covers the local files found so far. */
  onProgress?(progress: { bytes: number; totalBytes: number; captures: number }): void;
  onProblem?(problem: ImportProblem): void;
}

export interface ImportResult {
  /** Read from the inputs, revisits and duplicates included. */
  captures: number;
  /** What was not imported, by reason. */
  skipped: Partial<Record<SkipReason, number>>;
  /** Captures that were kept although their record had a wrong length, date or block digest. */
  flawed: number;
  /** Captures that can never be a page: answers to other requests than a plain GET, and those without their body. */
  historyOnly: number;
  /** Revisits in the repository whose original has not come yet. */
  waiting: number;
  /** It went on from an interrupted run, whose counts are included. */
  resumed: boolean;
  /** A download failed for good; running the import again resumes it. */
  failed: boolean;
  /** Unset without a commit. */
  committed?: CommitSummary;
}

/** A base URL names a folder, with or without its last slash. */
export function parseBaseUrl(text: string): string {
  const url = normalizeUrl(text);
  if (url !== undefined && !url.includes("?")) return url.endsWith("/") ? url : `${url}/`;
  const message = `${quote(text)} is not a base URL; write it like https://example.org/docs/`;
  throw usageError("invalid_url", message);
}

/** A commit, and another if it brought the originals that revisits were waiting for. */
export async function commitWithRevisits(store: Store): Promise<CommitSummary> {
  await resolveRevisits(store);
  await resolveLoneRequests(store);
  const first = await store.commit();
  const { resolved, waiting } = await resolveRevisits(store);
  const setAside = first.waiting > 0 ? await resolveSetAsideRevisits(store) : 0;
  if (resolved + setAside === 0) return { ...first, waiting: first.waiting + waiting };
  await resolveLoneRequests(store);
  const second = await store.commit();
  // The record that was set aside repeats the one that replaces it.
  const total = {
    ...second,
    waiting: second.waiting + waiting,
    duplicates: Math.max(0, second.duplicates - setAside),
  };
  for (const key of ["captures", "added", "changed", "unchanged", "ended", "duplicates", "refused"] as const)
    total[key] += first[key];
  return total;
}

/** Reads files, folders, URLs and "-" into the repository. Trouble with one input is reported, and costs only that input. */
export async function importArchives(
  store: Store,
  inputs: readonly string[],
  options: ImportOptions = {},
): Promise<ImportResult> {
  const { workers = Math.min(MAX_DEFAULT_WORKERS, availableParallelism()), commit = true } = options;
  const baseUrl = options.baseUrl === undefined ? undefined : parseBaseUrl(options.baseUrl);
  const progress = { bytes: 0, totalBytes: 0, captures: 0 };
  const emit = (event: ImportEvent): void => {
    if (event.type === "problem") options.onProblem?.(event.problem);
    else if (event.type === "segment") segmented.add(event.segment);
    else {
      progress.bytes += event.bytes;
      progress.captures += event.captures;
      options.onProgress?.({ ...progress });
    }
  };
  function* planned(): Generator<ImportJob> {
    for (const job of planJobs(inputs, { baseUrl, repository: store.location })) {
      progress.totalBytes += jobBytes(job);
      yield job;
    }
  }

  const counts: ImportCounts = {};
  const local = new LocalJobRunner(store, baseUrl, emit);
  const segmented = new SegmentAssembler(local.assemblyListener(counts));
  const keys: string[] = [];
  const outcome = { resumed: false, failed: false };
  const increments = commit ? store.commitContinuously() : undefined;
  await runJobs(planned(), {
    local,
    size: workers,
    startThread: () => startImportThread({ location: store.location, baseUrl }, emit),
    signal: options.signal,
    onResult(result): void {
      addCounts(counts, result.counts);
      keys.push(...result.keys);
      outcome.resumed ||= result.resumed;
      outcome.failed ||= result.failed;
    },
  }).finally(() => increments?.stop());
  segmented.close();

  const committed = commit ? await commitWithRevisits(store) : undefined;
  const { waiting } = committed ?? (await resolveRevisits(store));
  while (!outcome.failed && keys.length > 0)
    await store.coordinator.apply({ delete: keys.splice(-DELETE_BATCH) });
  const { captures = 0, flawed = 0, historyOnly = 0, ...skipped } = counts;
  return { captures, skipped, flawed, historyOnly, waiting, ...outcome, committed };
}
