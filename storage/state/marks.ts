// Segments never change, so a snapshot says which of their records it shows by a mark for each record.
import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import type { SiteInfo } from "../../page/status.js";
import { siteOf } from "../../page/url.js";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import { compress, decompress } from "../../runtime/zstd.js";

/** A record is absent from the snapshot, an earlier capture of its URL, or the current one. */
export const HIDDEN = 0;
export const EARLIER = 1;
export const CURRENT = 2;
export type Mark = typeof HIDDEN | typeof EARLIER | typeof CURRENT;

export interface StoredMarks {
  marks: Uint8Array;
  sites: [site: string, pages: number, captures: number, bytes: number][];
}

function inflateMarks(frame: Uint8Array, records: number): Uint8Array {
  try {
    const marks = decompress(frame, records);
    if (marks.length < records) throw new RangeError("there are too few");
    return marks;
  } catch (error) {
    const message = `a snapshot's marks are damaged (${errorMessage(error)}); restore the repository from a backup`;
    throw new WebBaseError("damage", "damaged_marks", message);
  }
}

/** One segment's marks in one snapshot, with totals by site so that counting reads no page file. */
export class Marks {
  readonly #marks: Uint8Array;
  readonly #sites = new Map<string, SiteInfo>();

  /** Every record starts hidden, unless `stored` says otherwise. */
  constructor(records: number, stored?: StoredMarks) {
    this.#marks = stored === undefined ? new Uint8Array(records) : inflateMarks(stored.marks, records);
    for (const [site, pages, captures, bytes] of stored?.sites ?? [])
      this.#sites.set(site, { site, pages, captures, bytes });
  }

  get(ordinal: number): Mark {
    return (this.#marks[ordinal] ?? HIDDEN) as Mark;
  }

  /** Whether any of `count` records from `first` on has at least the mark `least`. */
  some(first: number, count: number, least: Mark): boolean {
    for (let ordinal = first; ordinal < first + count; ordinal++)
      if (this.#marks[ordinal] >= least) return true;
    return false;
  }

  /** Only for marks that no snapshot shares yet. */
  set(ordinal: number, record: CaptureRecord, mark: Mark): void {
    this.#count(record, this.get(ordinal), -1);
    this.#count(record, mark, 1);
    this.#marks[ordinal] = mark;
  }

  sites(): SiteInfo[] {
    return [...this.#sites.values()].filter(({ captures }) => captures > 0);
  }

  toStored(): StoredMarks {
    return {
      marks: compress(this.#marks, 3),
      sites: this.sites().map(({ site, pages, captures, bytes }) => [site, pages, captures, bytes]),
    };
  }

  #count(record: CaptureRecord, mark: Mark, sign: 1 | -1): void {
    if (mark === HIDDEN) return;
    const site = siteOf(record.url);
    const counts = this.#sites.get(site) ?? { site, pages: 0, captures: 0, bytes: 0 };
    this.#sites.set(site, counts);
    counts.captures += sign;
    if (mark !== CURRENT || !isSuccess(record.status)) return;
    counts.pages += sign;
    counts.bytes += sign * record.size;
  }
}
