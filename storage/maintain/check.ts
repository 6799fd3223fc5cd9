import { isDeepStrictEqual } from "node:util";
import type { CaptureRecord } from "../../page/capture.js";
import { mayBeCurrent } from "../../page/current.js";
import type { SiteInfo } from "../../page/status.js";
import { compareText, runsOf, sum } from "../../runtime/collections.js";
import { errorCode, errorMessage } from "../../runtime/errors.js";
import { Sorter } from "../../runtime/sorter.js";
import type { Entry } from "../coordinator/coordinator.js";
import type { Nodes } from "../nodes/nodes.js";
import { type Catalog, rangeHolds } from "../read/catalog.js";
import type { Snapshot } from "../read/snapshot.js";
import { KEYS, type ManifestEntry, type StoredFile } from "../state/entries.js";
import { CURRENT, EARLIER, HIDDEN, Marks } from "../state/marks.js";
import type { Store } from "../store.js";
import { findWrongPages, WRONG_PAGES } from "../update/wrong-pages.js";
import { type CheckProblem, type Inspection, inspectFile } from "./inspect-file.js";
import type { OnProgress } from "./progress.js";
import { storedFiles } from "./stored-files.js";

/** How often a check starts, if compactions keep dropping its snapshot. */
const MAX_ATTEMPTS = 3;

type HistoryItem = [url: string, current: boolean, revisit: boolean, digest: string, mayBeCurrent: boolean];

function* recordsOf(inspection: Inspection): Generator<[ordinal: number, record: CaptureRecord]> {
  for (const [number, { first }] of inspection.directory.blocks.entries()) {
    for (const [index, record] of inspection.records[number]?.entries() ?? []) yield [first + index, record];
  }
}

/** The marks of the records that can still be read, counted afresh. */
export function survivingMarks(inspection: Inspection, marks: Marks): Marks {
  const recounted = new Marks(inspection.urls.length);
  for (const [ordinal, record] of recordsOf(inspection)) recounted.set(ordinal, record, marks.get(ordinal));
  return recounted;
}

function sameCounts(a: SiteInfo[], b: SiteInfo[]): boolean {
  const bySite = (counts: SiteInfo[]): SiteInfo[] => counts.toSorted((x, y) => compareText(x.site, y.site));
  return isDeepStrictEqual(bySite(a), bySite(b));
}

/** Checks that a snapshot agrees with its files: counts, catalog or buckets, and each URL's history. */
class SnapshotCheck {
  readonly problems: CheckProblem[] = [];
  /** URLs that lack a current capture or have several, or with a revisit whose body is gone. */
  readonly brokenHistories: string[] = [];
  readonly #histories: Sorter<HistoryItem>;

  constructor(
    readonly snapshot: Snapshot,
    readonly catalog: Catalog,
  ) {
    this.#histories = new Sorter((a, b) => compareText(a[0], b[0]), { directory: snapshot.scratch });
  }

  async addSegment(entry: ManifestEntry, inspection: Inspection): Promise<void> {
    const marks = await this.snapshot.segments.marks(entry);
    const shown = [...recordsOf(inspection)].filter(([ordinal]) => marks.get(ordinal) !== HIDDEN);
    for (const [ordinal, record] of shown) {
      const { url, revisitOf, digest } = record;
      const base64 = Buffer.from(digest).toString("base64");
      this.#histories.add([
        url,
        marks.get(ordinal) === CURRENT,
        revisitOf !== undefined,
        base64,
        mayBeCurrent(record),
      ]);
    }
    if (inspection.problems.length > 0) return;
    this.#checkCounts(entry, inspection, marks);
    const unreachable = await this.#unreachable(entry, shown);
    if (unreachable.length > 0)
      this.#report(
        `lookups cannot find ${unreachable.length} captures of segment ${entry.segment}`,
        unreachable,
      );
  }

  /** `whole` is false if a file was unreadable: histories then have holes that are reported already. */
  finish(whole: boolean): void {
    for (const history of whole ? runsOf(this.#histories.sorted(), ([url]) => url) : []) {
      const bodies = new Set(history.filter(([, , revisit]) => !revisit).map(([, , , digest]) => digest));
      const currents = history.filter(([, current]) => current).length;
      const sound =
        (currents === 1 || (currents === 0 && !history.some(([, , , , eligible]) => eligible))) &&
        history.every(([, , , digest]) => bodies.has(digest));
      if (!sound) this.brokenHistories.push(history[0][0]);
    }
    if (this.brokenHistories.length > 0)
      this.#report("some URLs lack a current capture, or a revisit's body", this.brokenHistories);
  }

  /** Deletes its scratch files. */
  close(): void {
    this.#histories.close();
  }

  #checkCounts(entry: ManifestEntry, inspection: Inspection, marks: Marks): void {
    const lost = inspection.directory.blocks.filter(
      ({ bytes, first, count }) => bytes === 0 && marks.some(first, count, EARLIER),
    );
    const sites = survivingMarks(inspection, marks).sites();
    if (lost.length > 0) {
      const urls = lost.flatMap(({ first, count }) =>
        inspection.urls.slice(first, first + count).filter(Boolean),
      );
      this.#report(`segment ${entry.segment} still shows a block that was set aside`, urls);
    } else if (!sameCounts(sites, marks.sites()) || entry.pages !== sum(sites, ({ pages }) => pages)) {
      this.#report(`the counts of segment ${entry.segment} do not match its records`, []);
    }
  }

  async #unreachable({ segment, range }: ManifestEntry, shown: [number, CaptureRecord][]): Promise<string[]> {
    const { catalog } = this;
    if (range === undefined) await catalog.include([segment]);
    const reachable = ([ordinal, { id }]: [number, CaptureRecord], index: number): boolean =>
      range === undefined
        ? catalog
            .locations(id)
            .some((location) => location.segment === segment && location.ordinal === ordinal)
        : rangeHolds(range, id) && (index === 0 || shown[index - 1][1].id <= id);
    return shown.filter((each, index) => !reachable(each, index)).map(([, { url }]) => url);
  }

  #report(message: string, urls: string[]): void {
    this.problems.push({ message: `snapshot ${this.snapshot.number}: ${message}`, urls });
  }
}

export interface CheckOptions {
  /** Counts captures. */
  onProgress?: OnProgress;
}

export interface CheckReport {
  /** What was verified. */
  files: number;
  captures: number;
  problems: CheckProblem[];
}

/** A report with the further facts that a repair needs. */
export interface DetailedCheckReport extends CheckReport {
  damagedFiles: Entry<StoredFile>[];
  brokenHistories: string[];
  wrongPages: string[];
}

/**
 * Inspects a file or, if a writer replaces it meanwhile, its replacement. Undefined if the file is no longer
 * listed.
 */
async function inspectListed(
  { coordinator, nodes }: Pick<Store, "coordinator" | "nodes">,
  first: Entry<StoredFile>,
): Promise<Inspection | undefined> {
  for (let listed: Entry<StoredFile> | undefined = first; listed !== undefined; ) {
    const inspection = await inspectFile(nodes, listed.value);
    const now: Entry<StoredFile> | undefined = await coordinator.get<StoredFile>(listed.key);
    if (inspection.problems.length === 0 || now?.version === listed.version) return inspection;
    listed = now;
  }
  return undefined;
}

/** Every kept snapshot must have its manifest, and every segment in it its entry and marks. */
async function checkReferences(store: Store): Promise<CheckProblem[]> {
  const problems: CheckProblem[] = [];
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

async function missingNodes(nodes: Nodes): Promise<Map<string, CheckProblem>> {
  await nodes.refresh();
  const missing = new Map<string, CheckProblem>();
  for (const { name } of nodes.list) {
    const fault = await nodes.whyUnavailable(name);
    if (fault !== undefined) missing.set(name, { message: fault.message, urls: [] });
  }
  return missing;
}

/** Runs every check. The caller must keep `newest` from being dropped, by a hold or as the writer. */
export async function examine(
  store: Store,
  newest: Snapshot,
  { onProgress }: CheckOptions,
): Promise<DetailedCheckReport> {
  const missing = await missingNodes(store.nodes);
  const problems = [...missing.values(), ...(await checkReferences(store))];
  const files = (await storedFiles(store.coordinator)).filter(({ value }) => !missing.has(value.node));
  const total = sum(files, ({ value }) => value.records);
  const entries = new Map(newest.manifest.map((entry) => [KEYS.segment(entry.segment), entry]));
  const crossCheck = new SnapshotCheck(newest, store.catalog);
  const damagedFiles: Entry<StoredFile>[] = [];
  let captures = 0;
  try {
    for (const listed of files) {
      const inspection = await inspectListed(store, listed);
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
  const all = [...problems, ...crossCheck.problems];
  const wrongPages = all.length === 0 ? await findWrongPages(newest) : [];
  if (wrongPages.length > 0)
    all.push({ message: `snapshot ${newest.number}: ${WRONG_PAGES}`, urls: wrongPages });
  return { files: files.length, captures, problems: all, damagedFiles, brokenHistories, wrongPages };
}

/** Verifies every checksum, digest and cross-reference, beside running readers and writers. */
export async function check(store: Store, options: CheckOptions = {}): Promise<CheckReport> {
  for (let attempt = 1; ; attempt++) {
    const { snapshot, release } = await store.snapshots.holdNewest();
    try {
      const { files, captures, problems } = await examine(store, snapshot, options);
      // A process that may not write has no real hold. This throws if the snapshot was dropped meanwhile.
      await snapshot.takedowns();
      return { files, captures, problems };
    } catch (error) {
      if (errorCode(error) !== "unknown_snapshot" || attempt === MAX_ATTEMPTS) throw error;
    } finally {
      await release();
    }
  }
}
