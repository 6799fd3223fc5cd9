// The batch update: pending captures move from the update nodes to the read nodes, into a new snapshot.
import { isSuccess, NO_BODY, reviseCapture } from "../../page/capture.js";
import { runsOf, sum } from "../../runtime/collections.js";
import type { Sorter } from "../../runtime/sorter.js";
import type { Change, Entry } from "../coordinator/coordinator.js";
import { applyLocked } from "../coordinator/lock.js";
import { deleteFiles } from "../nodes/delete-files.js";
import { type Distribution, distribution } from "../nodes/distribution.js";
import { withStaged } from "../nodes/staging.js";
import type { Parts } from "../parts.js";
import type { Found } from "../read/snapshot.js";
import type { Snapshots } from "../read/snapshots.js";
import { packBlock, UPDATE_FILES, uniqueName, writeSegmentFile } from "../segment/pack.js";
import type { PendingFile } from "../state/entries.js";
import { KEYS } from "../state/keys.js";
import { CURRENT, EARLIER, HIDDEN } from "../state/marks.js";
import { asWriter, Draft } from "./draft.js";
import { type Item, itemSorter, itemsOf } from "./items.js";
import { ORGANIZATIONS } from "./organizations.js";
import { Originals } from "./originals.js";
import { isErased, isSameFetch, reconcile, type Version, withOriginal } from "./reconcile.js";

const WAITING_PER_FILE = 1000;

export interface CommitSummary {
  /** The newest snapshot, which is the one before if nothing changed. */
  snapshot: number;
  /** Captures stored. */
  captures: number;
  /** Pages that are new, have another content, were seen unchanged, and are pages no more. */
  added: number;
  changed: number;
  unchanged: number;
  ended: number;
  /** Captures dropped because they were there already, or because their URL was taken down. */
  duplicates: number;
  refused: number;
  /** Revisits kept aside until their originals arrive. */
  waiting: number;
}

export interface CommitOptions {
  /** One of a stream of small commits, whose snapshot is kept only briefly. */
  increment?: boolean;
  /** How long to wait for another writer. */
  waitMs?: number;
}

class Commit {
  readonly summary: CommitSummary;
  readonly #parts: Parts;
  readonly #originals: Originals;
  /** By URL, so that each URL's history is settled once; then in the order of writing. */
  readonly #arrivals: Sorter<Item>;
  readonly #kept: Sorter<Item>;
  readonly #waitingFiles: Record<string, PendingFile> = {};
  #waiting: Item[] = [];

  constructor(
    readonly draft: Draft,
    readonly pending: readonly Entry<PendingFile>[],
  ) {
    this.summary = emptySummary(draft.base.number);
    this.#parts = draft.parts;
    this.#originals = new Originals(draft.base);
    this.#arrivals = itemSorter(draft.parts);
    this.#kept = itemSorter(draft.parts);
  }

  async run(reason: "commit" | "increment"): Promise<void> {
    const { draft, summary } = this;
    try {
      await this.#readPending();
      for (const arrivals of runsOf(this.#arrivals.sorted(), ({ key }) => key)) await this.#settle(arrivals);
      await this.#writeWaiting();
      if (summary.captures > 0)
        await ORGANIZATIONS[this.#parts.settings.organization].write(draft, this.#kept);
    } finally {
      this.#arrivals.close();
      this.#kept.close();
    }
    const taken: Change = { delete: this.pending.map(({ key }) => key), put: this.#waitingFiles };
    if (summary.captures > 0) summary.snapshot = await draft.publish(reason, taken);
    else await applyLocked(this.#parts.coordinator, draft.lock, taken);
    await deleteFiles(
      this.#parts,
      this.pending.map(({ value }) => value),
    );
  }

  async #readPending(): Promise<void> {
    const nodes = await distributionFor(this.draft);
    for (const { value: file } of this.pending) {
      for await (const { items, bytes } of itemsOf(this.#parts, file)) {
        const nodeOf = nodes.forBlock(bytes);
        for (const item of items) {
          const { id, url } = item.record;
          if (this.draft.takedowns.has(url) || isErased(item.record)) {
            this.summary.refused++;
            continue;
          }
          this.#originals.note(item);
          item.born = this.draft.number;
          item.node = nodeOf(id);
          item.key = id + url;
          this.#arrivals.add(item);
        }
      }
    }
    await this.#originals.search(this.pending.map(({ value }) => value));
  }

  /** `pending` is all the arrivals of one URL. */
  async #settle(pending: readonly Item[]): Promise<void> {
    const { base, parts } = this.draft;
    const found = base.captures === 0 ? [] : await base.history(pending[0].record.url);
    const isNews = found.length === 0 && pending.length === 1 && pending[0].record.revisitOf === undefined;
    const arrivals = isNews ? pending : await this.#admit(pending, found);
    if (arrivals.length === 0) return;
    const stored = found.map(
      ({ record, current }): Version => ({ record, mark: current ? CURRENT : EARLIER }),
    );
    reconcile(stored, arrivals, parts.settings.history);
    for (const [index, { mark }] of stored.entries()) {
      if (mark !== (found[index].current ? CURRENT : EARLIER)) await this.draft.mark(found[index], mark);
    }
    for (const item of arrivals) {
      if (item.mark === HIDDEN) continue;
      item.intact &&= item.record.revisitOf === undefined;
      item.key = ORGANIZATIONS[parts.settings.organization].key(item);
      this.#kept.add(item);
      this.summary.captures++;
    }
    this.#count(
      found.find(({ current }) => current),
      arrivals,
    );
  }

  /** Makes each revisit a full capture or sets it aside, and drops repeats. */
  async #admit(pending: readonly Item[], stored: readonly Found[]): Promise<Item[]> {
    const admitted: Item[] = [];
    const waiting: Item[] = [];
    for (let item of pending) {
      const original =
        item.record.revisitOf === undefined
          ? undefined
          : await this.#originals.find(item.record, stored, pending);
      if (original !== undefined)
        item = {
          ...item,
          record: withOriginal(item.record, original.record),
          source: original.source,
          intact: false,
        };
      const list = item.record.revisitOf === undefined ? admitted : waiting;
      const repeats = ({ record }: Item | Found): boolean => isSameFetch(record, item.record);
      if (stored.some(repeats) || list.some(repeats)) this.summary.duplicates++;
      else list.push(item);
    }
    for (const item of waiting) if (this.#waiting.push(item) >= WAITING_PER_FILE) await this.#writeWaiting();
    return admitted;
  }

  #count(before: Found | undefined, arrivals: readonly Item[]): void {
    const wasPage = before !== undefined && isSuccess(before.record.status);
    const after = arrivals.find(({ mark }) => mark === CURRENT);
    if (after === undefined) {
      if (wasPage && arrivals.some(({ record }) => record.revisitOf !== undefined)) this.summary.unchanged++;
    } else if (isSuccess(after.record.status)) {
      this.summary[wasPage ? "changed" : "added"]++;
    } else if (wasPage) {
      this.summary.ended++;
      this.draft.endPage(after.record.url);
    }
  }

  async #writeWaiting(): Promise<void> {
    if (this.#waiting.length === 0) return;
    const { nodes } = this.#parts;
    const blocks = await Promise.all(
      this.#waiting.map(({ record }) => packBlock([reviseCapture(record, { body: NO_BODY })])),
    );
    const [node] = await nodes.writable("update");
    const file = await writeSegmentFile(
      nodes,
      { node, folder: UPDATE_FILES, scrubbed: this.draft.takedowns.size },
      blocks,
    );
    this.#waitingFiles[KEYS.pending + uniqueName()] = { ...file, waiting: true };
    this.summary.waiting += this.#waiting.length;
    this.#waiting = [];
  }
}

function emptySummary(snapshot: number): CommitSummary {
  return {
    snapshot,
    captures: 0,
    added: 0,
    changed: 0,
    unchanged: 0,
    ended: 0,
    duplicates: 0,
    refused: 0,
    waiting: 0,
  };
}

/** Spreads records over the read nodes that are there. */
async function distributionFor(draft: Draft): Promise<Distribution> {
  const { settings, nodes, segments } = draft.parts;
  const writable = await nodes.writable("read");
  const used = new Map<string, number>();
  for (const entry of settings.distribution === "uniform" && writable.length > 1 ? draft.entries : []) {
    const { node, bytes } = await segments.info(entry.segment);
    used.set(node, (used.get(node) ?? 0) + bytes);
  }
  return distribution(settings.distribution, writable, used);
}

export async function commit(
  snapshots: Snapshots,
  { increment, waitMs }: CommitOptions = {},
): Promise<CommitSummary> {
  const { parts } = snapshots;
  const listPending = (): Promise<Entry<PendingFile>[]> => parts.coordinator.list<PendingFile>(KEYS.pending);
  const pending = await listPending();
  if (pending.every(({ value }) => value.waiting)) {
    const waiting = sum(pending, ({ value }) => value.records);
    return { ...emptySummary((await snapshots.open()).number), waiting };
  }
  const work = async (lock: Draft["lock"]): Promise<CommitSummary> => {
    const running = new Commit(await Draft.begin(snapshots, lock), await listPending());
    const files = running.pending.map(({ value }) => value);
    await withStaged(parts, files, () => running.run(increment ? "increment" : "commit"));
    return running.summary;
  };
  return asWriter(parts, "a commit", work, waitMs);
}
