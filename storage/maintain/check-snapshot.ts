import { isDeepStrictEqual } from "node:util";
import type { CaptureRecord } from "../../page/capture.js";
import { compareText, runsOf, sum } from "../../runtime/collections.js";
import { Sorter } from "../../runtime/sorter.js";
import { rangeHolds } from "../read/locator.js";
import type { Snapshot } from "../read/snapshot.js";
import type { ManifestEntry } from "../state/entries.js";
import { CURRENT, EARLIER, HIDDEN, Marks, type SiteTally } from "../state/marks.js";
import type { Inspection, Problem } from "./inspect-file.js";

type HistoryItem = [url: string, current: boolean, revisit: boolean, digest: string];

export function* recordsOf({
  directory,
  records,
}: Inspection): Generator<[ordinal: number, record: CaptureRecord]> {
  for (const [number, { first }] of directory.blocks.entries()) {
    for (const [index, record] of records[number]?.entries() ?? []) yield [first + index, record];
  }
}

/** The marks of the records that can still be read, counted afresh. */
export function survivingMarks(inspection: Inspection, marks: Marks): Marks {
  const recounted = new Marks(inspection.urls.length);
  for (const [ordinal, record] of recordsOf(inspection)) recounted.set(ordinal, record, marks.get(ordinal));
  return recounted;
}

function sameTallies(a: SiteTally[], b: SiteTally[]): boolean {
  const bySite = (tallies: SiteTally[]): SiteTally[] =>
    tallies.toSorted((x, y) => compareText(x.site, y.site));
  return isDeepStrictEqual(bySite(a), bySite(b));
}

/** Checks that a snapshot agrees with its files: counts, catalog or buckets, and each URL's history. */
export class SnapshotCheck {
  readonly problems: Problem[] = [];
  /** URLs without exactly one current capture, or with a revisit whose body is gone. */
  readonly brokenHistories: string[] = [];
  readonly #histories: Sorter<HistoryItem>;

  constructor(readonly snapshot: Snapshot) {
    this.#histories = new Sorter((a, b) => compareText(a[0], b[0]), { directory: snapshot.parts.scratch });
  }

  async addSegment(entry: ManifestEntry, inspection: Inspection): Promise<void> {
    const marks = await this.snapshot.parts.segments.marks(entry);
    const shown = [...recordsOf(inspection)].filter(([ordinal]) => marks.get(ordinal) !== HIDDEN);
    for (const [ordinal, { url, revisitOf, digest }] of shown) {
      this.#histories.add([
        url,
        marks.get(ordinal) === CURRENT,
        revisitOf !== undefined,
        Buffer.from(digest).toString("base64"),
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
      const sound =
        history.filter(([, current]) => current).length === 1 &&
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
    } else if (!sameTallies(sites, marks.sites()) || entry.pages !== sum(sites, ({ pages }) => pages)) {
      this.#report(`the counts of segment ${entry.segment} do not match its records`, []);
    }
  }

  async #unreachable({ segment, range }: ManifestEntry, shown: [number, CaptureRecord][]): Promise<string[]> {
    const { catalog } = this.snapshot.parts;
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
