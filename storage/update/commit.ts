// A commit moves the pending captures from the update nodes to the read nodes. It sorts them by URL, merges
// each URL's arrivals into its history, sorts those that are kept into writing order, and writes segments. It
// becomes visible in one transaction, in `Draft.publish`.
import { setTimeout as sleep } from "node:timers/promises";
import { isSuccess, NO_BODY, reviseCapture } from "../../page/capture.js";
import { answersOtherMethod, mayBeCurrent } from "../../page/current.js";
import { runsOf, sum } from "../../runtime/collections.js";
import { awaitedLater, errorCode, WebBaseError } from "../../runtime/errors.js";
import type { Sorter } from "../../runtime/sorter.js";
import { warn } from "../../runtime/warn.js";
import type { Change, Coordinator, Entry } from "../coordinator/coordinator.js";
import { applyLocked } from "../coordinator/lock.js";
import { type Distribution, distribution } from "../nodes/distribution.js";
import { withLocalCopies } from "../nodes/nodes.js";
import type { StoredCapture } from "../read/snapshot.js";
import type { SnapshotSummary } from "../read/snapshots.js";
import { packBlock, uniqueName, writeSegmentFile } from "../segment/write.js";
import { KEYS, type PendingFile } from "../state/entries.js";
import { CURRENT } from "../state/marks.js";
import { UPDATE_FILES } from "../volume/volume.js";
import { asWriter, Draft, type DraftTarget } from "./draft.js";
import { type DropTarget, dropSnapshots, isKept } from "./drop-snapshots.js";
import { itemSorter, itemsOf, type WriteItem } from "./items.js";
import { mergeHistory } from "./merge-history.js";
import { ORGANIZATIONS } from "./organizations.js";
import { isErased, isSameFetch, revealsMethodOf, withOriginal } from "./reconcile.js";
import { RevisitBodyFinder } from "./revisit-bodies.js";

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
  /** The commit is one of an incremental update's, whose snapshots are kept only briefly. */
  increment?: boolean;
  /** How long to wait for another writer. */
  waitMs?: number;
}

class Commit {
  readonly summary: CommitSummary;
  readonly #revisitBodies: RevisitBodyFinder;
  /** The pending records, sorted by URL so that each URL's history is merged once. */
  readonly #arrivals: Sorter<WriteItem>;
  /** The records to be stored, sorted into the order of writing. */
  readonly #kept: Sorter<WriteItem>;
  readonly #waitingFiles: Record<string, PendingFile> = {};
  #waiting: WriteItem[] = [];
  #changed = false;

  constructor(
    readonly coordinator: Coordinator,
    readonly draft: Draft,
    readonly pending: readonly Entry<PendingFile>[],
  ) {
    this.summary = emptySummary(draft.base.number);
    this.#revisitBodies = new RevisitBodyFinder(draft.base);
    this.#arrivals = itemSorter(draft.base);
    this.#kept = itemSorter(draft.base);
  }

  async run(reason: "commit" | "increment"): Promise<void> {
    const { draft, summary } = this;
    try {
      await this.#readPending();
      for (const arrivals of runsOf(this.#arrivals.sorted(), ({ key }) => key))
        await this.#mergeHistory(arrivals);
      await this.#writeWaiting();
      if (this.#changed) await ORGANIZATIONS[draft.settings.organization].write(draft, this.#kept);
    } finally {
      this.#arrivals.close();
      this.#kept.close();
    }
    const taken: Change = { delete: this.pending.map(({ key }) => key), put: this.#waitingFiles };
    if (this.#changed) summary.snapshot = await draft.publish(reason, taken);
    else await applyLocked(this.coordinator, draft.lock, taken);
    await draft.nodes.deleteFiles(this.pending.map(({ value }) => value)).catch(warn);
  }

  async #readPending(): Promise<void> {
    const distribute = await distributionFor(this.draft);
    for (const { value: file } of this.pending) {
      for await (const { items, bytes } of itemsOf(this.draft.segments, file)) {
        const nodeOf = distribute(bytes);
        for (const item of items) {
          const { id, url } = item.record;
          if (this.draft.takedowns.has(url) || isErased(item.record)) {
            this.summary.refused++;
            continue;
          }
          this.#revisitBodies.register(item);
          item.born = this.draft.number;
          item.node = nodeOf(id);
          item.key = id + url;
          this.#arrivals.add(item);
        }
      }
    }
    await this.#revisitBodies.search(this.pending.map(({ value }) => value));
  }

  /** Merges one URL's pending records, all of which must be given, with its stored captures. */
  async #mergeHistory(pending: readonly WriteItem[]): Promise<void> {
    const { base } = this.draft;
    const found = base.captures === 0 ? [] : await base.history(pending[0].record.url);
    const isNewUrl = found.length === 0 && pending.length === 1 && pending[0].record.revisitOf === undefined;
    const arrivals = isNewUrl ? pending : await this.#resolveArrivals(pending, found);
    if (arrivals.length === 0) return;
    const replaced = found.filter((each) =>
      arrivals.some(({ record }) => revealsMethodOf(record, each.record)),
    );
    const written = await mergeHistory(this.draft, found, arrivals, replaced);
    for (const item of written) this.#kept.add(item);
    this.summary.captures += written.length;
    this.#changed ||= written.length + replaced.length > 0;
    this.#count(found, replaced, written);
  }

  /**
   * Gives the records to store. Duplicates are dropped, and each revisit becomes a full capture or, if its
   * original is unknown, waits for a later commit.
   */
  async #resolveArrivals(
    pending: readonly WriteItem[],
    stored: readonly StoredCapture[],
  ): Promise<WriteItem[]> {
    const resolved: WriteItem[] = [];
    const unresolved: WriteItem[] = [];
    for (const item of pending) {
      const isRevisit = item.record.revisitOf !== undefined;
      const original = isRevisit ? await this.#revisitBodies.find(item.record, stored, pending) : undefined;
      if (original === undefined) (isRevisit ? unresolved : resolved).push(item);
      else
        resolved.push({
          ...item,
          record: withOriginal(item.record, original.record),
          source: original.source,
          intact: false,
        });
    }
    const revealing = resolved.filter(({ record }) => answersOtherMethod(record));
    const stays = (each: WriteItem | StoredCapture): boolean =>
      !revealing.some(({ record }) => revealsMethodOf(record, each.record));
    const known = stored.filter(stays).map(({ record }) => record);
    const admitted: WriteItem[] = [];
    for (const item of [...resolved, ...unresolved]) {
      if (!stays(item) || known.some((record) => isSameFetch(record, item.record))) {
        this.summary.duplicates++;
        continue;
      }
      known.push(item.record);
      if (item.record.revisitOf === undefined) admitted.push(item);
      else if (this.#waiting.push(item) >= WAITING_PER_FILE) await this.#writeWaiting();
    }
    return admitted;
  }

  #count(
    stored: readonly StoredCapture[],
    replaced: readonly StoredCapture[],
    written: readonly WriteItem[],
  ): void {
    const before = stored.find(({ current }) => current);
    const wasPage = before !== undefined && isSuccess(before.record.status);
    const after = written.find(({ mark }) => mark === CURRENT);
    if (after !== undefined && isSuccess(after.record.status)) this.summary[wasPage ? "changed" : "added"]++;
    else if (!wasPage) return;
    else if (after !== undefined || replaced.includes(before) || !mayBeCurrent(before.record))
      this.summary.ended++;
    else if (written.some(({ record }) => record.revisitOf !== undefined && mayBeCurrent(record)))
      this.summary.unchanged++;
  }

  async #writeWaiting(): Promise<void> {
    if (this.#waiting.length === 0) return;
    const { nodes } = this.draft;
    const blocks = await Promise.all(
      this.#waiting.map(({ record }) => packBlock([reviseCapture(record, { body: NO_BODY })])),
    );
    const [node] = await nodes.writable("update");
    const scrubbed = this.draft.takedowns.size;
    const file = await writeSegmentFile(nodes, { node, folder: UPDATE_FILES, scrubbed }, blocks);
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
  const { settings, nodes, segments } = draft;
  const writable = await nodes.writable("read");
  const used = new Map<string, number>();
  for (const entry of settings.distribution === "uniform" && writable.length > 1 ? draft.entries : []) {
    const { node, bytes } = await segments.info(entry.segment);
    used.set(node, (used.get(node) ?? 0) + bytes);
  }
  return distribution(settings.distribution, writable, used);
}

export async function commit(
  target: DraftTarget,
  { increment, waitMs }: CommitOptions = {},
): Promise<CommitSummary> {
  const { coordinator, nodes, snapshots } = target;
  const listPending = (): Promise<Entry<PendingFile>[]> => coordinator.list<PendingFile>(KEYS.pending);
  const pending = await listPending();
  if (pending.every(({ value }) => value.waiting)) {
    const waiting = sum(pending, ({ value }) => value.records);
    return { ...emptySummary((await snapshots.open()).number), waiting };
  }
  const work = async (lock: Draft["lock"]): Promise<CommitSummary> => {
    const draft = await Draft.begin(target, lock);
    const running = new Commit(coordinator, draft, await listPending());
    const files = running.pending.map(({ value }) => value);
    await withLocalCopies(nodes, draft.base.scratch, files, () =>
      running.run(increment ? "increment" : "commit"),
    );
    return running.summary;
  };
  return asWriter(target, "a commit", work, waitMs);
}

const INTERVAL_MS = 1000;
/** How long an incremental commit's snapshot is kept: long enough for any reader to finish, or to pin it. */
const INCREMENT_KEPT_MS = 30_000;
const COMMITS_PER_DROP = 10;

async function dropOldIncrements(target: DraftTarget & DropTarget): Promise<void> {
  const before = (await target.coordinator.now()) - INCREMENT_KEPT_MS;
  const isOld = (each: SnapshotSummary): boolean =>
    each.reason === "increment" && each.createdAt < before && !isKept(each);
  await asWriter(target, "a commit", (lock) => dropSnapshots(target, lock, isOld), 0).catch((error) => {
    // Files that cannot be deleted stop no commit.
    if (errorCode(error) !== "volume_failed") throw error;
    warn(error);
  });
}

/**
 * The incremental update: commits whatever is pending, every second, until `stop`. A busy writer or a
 * missing node only delays it. Any other failure ends it, and `stop` throws that.
 */
export function commitContinuously(target: DraftTarget & DropTarget): { stop(): Promise<void> } {
  const stopping = new AbortController();
  const loop = async (): Promise<void> => {
    let commits = 0;
    while (await sleep(INTERVAL_MS, true, { signal: stopping.signal }).catch(() => false)) {
      try {
        const { captures } = await commit(target, { increment: true, waitMs: 0 });
        if (captures > 0 && ++commits % COMMITS_PER_DROP === 0) await dropOldIncrements(target);
      } catch (error) {
        if (!(error instanceof WebBaseError && error.kind === "unavailable")) throw error;
      }
    }
  };
  const running = awaitedLater(loop());
  return {
    stop() {
      stopping.abort();
      return running;
    },
  };
}
