import { sum } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import type { Entry } from "../coordinator/coordinator.js";
import type { Parts } from "../parts.js";
import type { Snapshot } from "../read/snapshot.js";
import type { StoredFile } from "../state/entries.js";
import { KEYS } from "../state/keys.js";
import type { Store } from "../store.js";
import { SnapshotCheck } from "./check-snapshot.js";
import { type Inspection, inspectFile, type Problem } from "./inspect-file.js";
import type { OnProgress } from "./progress.js";
import { storedFiles } from "./stored-files.js";

export interface CheckOptions {
  /** Counts captures. */
  onProgress?: OnProgress;
}

export interface CheckReport {
  /** What was verified. */
  files: number;
  captures: number;
  problems: Problem[];
}

/** What a repair needs to know too. */
export interface Findings extends CheckReport {
  damagedFiles: Entry<StoredFile>[];
  brokenHistories: string[];
}

/** Follows a file that a writer replaces meanwhile. Undefined if it is no longer needed. */
async function inspectListed(parts: Parts, first: Entry<StoredFile>): Promise<Inspection | undefined> {
  for (let listed: Entry<StoredFile> | undefined = first; listed !== undefined; ) {
    const inspection = await inspectFile(parts.nodes, listed.value);
    const now: Entry<StoredFile> | undefined = await parts.coordinator.get<StoredFile>(listed.key);
    if (inspection.problems.length === 0 || now?.version === listed.version) return inspection;
    listed = now;
  }
  return undefined;
}

/** Every kept snapshot must have its manifest, and every segment in it its entry and marks. */
async function checkReferences(store: Store): Promise<Problem[]> {
  const problems: Problem[] = [];
  const seen = new Set<string>();
  for (const { number, pages } of await store.snapshots.list()) {
    try {
      const { manifest } = await store.snapshot(number);
      if (sum(manifest, (entry) => entry.pages) !== pages)
        throw new Error("its page count does not match its segments");
      for (const { segment, marksAt } of manifest) {
        for (const key of [KEYS.segment(segment), KEYS.marks(segment, marksAt)].filter(
          (each) => !seen.has(each),
        )) {
          if ((await store.coordinator.get(key)) === undefined)
            throw new Error(`the entry ${key} is missing`);
          seen.add(key);
        }
      }
    } catch (error) {
      const dropped = (await store.coordinator.get(KEYS.snapshot(number))) === undefined;
      if (!dropped) problems.push({ message: `snapshot ${number}: ${errorMessage(error)}`, urls: [] });
    }
  }
  return problems;
}

async function missingNodes({ nodes }: Parts): Promise<Map<string, Problem>> {
  await nodes.refresh();
  const missing = new Map<string, Problem>();
  for (const { name } of nodes.list) {
    const fault = await nodes.fault(name);
    if (fault !== undefined) missing.set(name, { message: fault.message, urls: [] });
  }
  return missing;
}

/** The caller keeps `newest` from being dropped. */
export async function examine(
  store: Store,
  newest: Snapshot,
  { onProgress }: CheckOptions,
): Promise<Findings> {
  const { parts } = store;
  const missing = await missingNodes(parts);
  const problems = [...missing.values(), ...(await checkReferences(store))];
  const files = (await storedFiles(parts)).filter(({ value }) => !missing.has(value.node));
  const total = sum(files, ({ value }) => value.records);
  const entries = new Map(newest.manifest.map((entry) => [KEYS.segment(entry.segment), entry]));
  const crossCheck = new SnapshotCheck(newest);
  const damagedFiles: Entry<StoredFile>[] = [];
  let captures = 0;
  try {
    for (const listed of files) {
      const inspection = await inspectListed(parts, listed);
      const entry = entries.get(listed.key);
      captures += listed.value.records;
      onProgress?.({ done: captures, total });
      if (inspection === undefined) continue;
      for (const problem of inspection.problems) problems.push(problem);
      if (inspection.problems.length > 0) damagedFiles.push(listed);
      if (entry !== undefined) await crossCheck.addSegment(entry, inspection);
    }
    crossCheck.finish(missing.size === 0 && damagedFiles.length === 0);
  } finally {
    crossCheck.close();
  }
  const { brokenHistories } = crossCheck;
  return {
    files: files.length,
    captures,
    problems: [...problems, ...crossCheck.problems],
    damagedFiles,
    brokenHistories,
  };
}

/** Verifies every checksum, digest and cross-reference, beside running readers and writers. */
export async function check(store: Store, options: CheckOptions = {}): Promise<CheckReport> {
  const { snapshot, release } = await store.snapshots.holdNewest();
  const { files, captures, problems } = await examine(store, snapshot, options).finally(release);
  return { files, captures, problems };
}
