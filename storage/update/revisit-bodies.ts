// Where a revisit finds its body at a commit. Afterwards the body is always stored under the revisit's own
// URL, and `Snapshot.read` finds it there by its digest.
import type { CaptureRecord } from "../../page/capture.js";
import type { Snapshot, StoredCapture } from "../read/snapshot.js";
import type { StoredFile } from "../state/entries.js";
import { type BodyLocation, itemsOf, sourceAt, type WriteItem } from "./items.js";
import { holdsBodyOf } from "./reconcile.js";

/**
 * At most this many digests are searched for among other URLs' arrivals. Further revisits wait for the next
 * commit.
 */
const MAX_WANTED = 200_000;

export interface Original {
  record: CaptureRecord;
  source: BodyLocation;
}

function digestKey({ digest }: CaptureRecord): string {
  return Buffer.from(digest).toString("latin1");
}

/** Finds the capture that holds a revisit's body: stored, or arriving in the same commit under any URL. */
export class RevisitBodyFinder {
  readonly #arriving = new Map<string, Original | undefined>();

  constructor(readonly base: Snapshot) {}

  /**
   * Notes the digest of a revisit that refers to another URL. Call it for every arrival, and then call
   * `search`.
   */
  register({ record }: WriteItem): void {
    const foreign = record.revisitOf !== undefined && record.revisitOf !== record.url;
    if (foreign && this.#arriving.size < MAX_WANTED) this.#arriving.set(digestKey(record), undefined);
  }

  async search(files: readonly StoredFile[]): Promise<void> {
    const takedowns = await this.base.takedowns();
    for (const file of this.#arriving.size === 0 ? [] : files) {
      for await (const { items } of itemsOf(this.base.segments, file)) {
        for (const { record, source } of items) {
          if (record.revisitOf !== undefined || takedowns.has(record.url)) continue;
          if (this.#arriving.has(digestKey(record)))
            this.#arriving.set(digestKey(record), { record, source });
        }
      }
    }
  }

  /** `stored` and `arrivals` are the other captures of the revisit's URL. */
  async find(
    revisit: CaptureRecord,
    stored: readonly StoredCapture[],
    arrivals: readonly WriteItem[],
  ): Promise<Original | undefined> {
    const holds = ({ record }: { record: CaptureRecord }): boolean => holdsBodyOf(record, revisit);
    const arriving = arrivals.findLast(holds) ?? this.#arriving.get(digestKey(revisit));
    if (arriving !== undefined) return arriving;
    const found =
      stored.findLast(holds) ?? (await this.base.history(revisit.revisitOf ?? revisit.url)).findLast(holds);
    return found && { record: found.record, source: await sourceAt(this.base.segments, found.location) };
  }
}
