import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import { sum } from "../../runtime/collections.js";
import { type Change, type Coordinator, mergeChanges, update } from "../coordinator/coordinator.js";
import { acquireLock, applyLocked, type Lock } from "../coordinator/lock.js";
import type { Nodes } from "../nodes/nodes.js";
import type { Catalog } from "../read/catalog.js";
import type { Snapshot, StoredCapture } from "../read/snapshot.js";
import type { Snapshots } from "../read/snapshots.js";
import type { Segments } from "../segment/segments.js";
import {
  type Head,
  type IdRange,
  KEYS,
  type ManifestEntry,
  type SegmentInfo,
  type SnapshotEntry,
  type SnapshotReason,
  type Takedown,
} from "../state/entries.js";
import type { Takedowns } from "../state/head.js";
import { HIDDEN, type Mark, Marks } from "../state/marks.js";
import type { RepositorySettings } from "../state/settings.js";

export const WRITER_LOCK = "writer";
const WRITER_WAIT_MS = 60_000;
const ENDED_PER_ENTRY = 1000;

/** The parts of a `Store` that the next snapshot is written into. */
export interface DraftTarget {
  readonly settings: RepositorySettings;
  readonly coordinator: Coordinator;
  readonly nodes: Nodes;
  readonly catalog: Catalog;
  readonly snapshots: Snapshots;
}

/**
 * Runs `work` with the writer lock, which whoever changes snapshots or read nodes must hold. Ingests and
 * readers go on.
 */
export async function asWriter<T>(
  { coordinator, nodes }: Pick<DraftTarget, "coordinator" | "nodes">,
  purpose: string,
  work: (lock: Lock) => Promise<T>,
  waitMs = WRITER_WAIT_MS,
): Promise<T> {
  const lock = await acquireLock(coordinator, WRITER_LOCK, purpose, waitMs);
  try {
    await nodes.refresh();
    return await work(lock);
  } finally {
    await lock.release();
  }
}

type Totals = Pick<ManifestEntry, "pages" | "captures">;

function totalsOf(counts: readonly Totals[]): Totals {
  return { pages: sum(counts, ({ pages }) => pages), captures: sum(counts, ({ captures }) => captures) };
}

/** The next snapshot, while the writer builds it. Nothing of it is visible until `publish`. */
export class Draft {
  readonly number: number;
  readonly settings: RepositorySettings;
  readonly nodes: Nodes;
  readonly segments: Segments;
  readonly #coordinator: Coordinator;
  readonly #catalog: Catalog;
  readonly #entries: Map<number, ManifestEntry>;
  readonly #changedMarks = new Map<number, Marks>();
  readonly #newSegments = new Map<number, SegmentInfo>();
  readonly #ended: string[] = [];
  #takedown: Takedown | undefined;

  private constructor(
    target: DraftTarget,
    readonly base: Snapshot,
    readonly takedowns: Takedowns,
    readonly lock: Lock,
  ) {
    this.number = base.number + 1;
    this.settings = target.settings;
    this.nodes = target.nodes;
    this.segments = base.segments;
    this.#coordinator = target.coordinator;
    this.#catalog = target.catalog;
    this.#entries = new Map(base.manifest.map((entry) => [entry.segment, entry]));
  }

  static async begin(target: DraftTarget, lock: Lock): Promise<Draft> {
    const base = await target.snapshots.open();
    return new Draft(target, base, await base.takedowns(), lock);
  }

  get entries(): ManifestEntry[] {
    return [...this.#entries.values()];
  }

  /** The segment's marks as they stand in the draft. Do not change the result. */
  async marks(entry: ManifestEntry): Promise<Marks> {
    return this.#changedMarks.get(entry.segment) ?? this.segments.marks(entry);
  }

  async mark(
    { record, location: { segment, ordinal } }: Pick<StoredCapture, "record" | "location">,
    mark: Mark,
  ): Promise<void> {
    const marks =
      this.#changedMarks.get(segment) ??
      (await this.segments.copyOfMarks(this.#entries.get(segment) as ManifestEntry));
    marks.set(ordinal, record, mark);
    this.replaceMarks(segment, marks);
  }

  replaceMarks(segment: number, marks: Marks): void {
    this.#changedMarks.set(segment, marks);
  }

  /** Removes a capture from the draft. If it is a current page, the page is recorded as ended. */
  async hide(found: StoredCapture): Promise<void> {
    await this.mark(found, HIDDEN);
    if (found.current && isSuccess(found.record.status)) this.endPage(found.record.url);
  }

  /** Notes that a URL was a page and no longer is, for followers and indexes. */
  endPage(url: string): void {
    this.#ended.push(url);
  }

  takeDown(takedown: Takedown): void {
    this.#takedown = takedown;
  }

  /** `items` is the file's records, by ordinal. */
  async addSegment(
    info: SegmentInfo,
    items: readonly { record: CaptureRecord; mark: Mark }[],
    range?: IdRange,
  ): Promise<void> {
    // Numbers are never used again, even after a crash, so the catalog can take the segment before it is published.
    const next = (last = 0): number => last + 1;
    const segment = (await update(this.#coordinator, KEYS.lastSegment, next)) as number;
    const ids = (): string[] => items.map(({ record }) => record.id);
    if (range === undefined) this.#catalog.add(segment, ids());
    const marks = new Marks(items.length);
    for (const [ordinal, { record, mark }] of items.entries()) marks.set(ordinal, record, mark);
    const { records, bytes } = info;
    const entry = { segment, marksAt: this.number, writtenAt: this.number, records, bytes };
    this.#entries.set(segment, { ...entry, pages: 0, captures: 0, range });
    this.#newSegments.set(segment, info);
    this.replaceMarks(segment, marks);
  }

  /** For a segment whose records have been written anew. */
  dropSegment(segment: number): void {
    this.#entries.delete(segment);
  }

  /**
   * Makes the draft visible as the newest snapshot, in one transaction with `alongside`. Throws if the writer
   * lock was lost.
   */
  async publish(reason: SnapshotReason, alongside: Change = {}): Promise<number> {
    const coordinator = this.#coordinator;
    const { number } = this;
    const put: Record<string, unknown> = {};
    const manifest = this.entries
      .map((entry) => this.#recounted(entry))
      .filter(({ captures }) => captures > 0);
    for (const { segment, marksAt } of manifest) {
      if (marksAt === number) put[KEYS.marks(segment, number)] = this.#changedMarks.get(segment)?.toStored();
      if (this.#newSegments.has(segment)) put[KEYS.segment(segment)] = this.#newSegments.get(segment);
    }
    for (let start = 0; start < this.#ended.length; start += ENDED_PER_ENTRY) {
      put[KEYS.endedIn(number, start / ENDED_PER_ENTRY)] = this.#ended.slice(start, start + ENDED_PER_ENTRY);
    }
    const head: Head = { snapshot: number, takedowns: this.takedowns.size };
    if (this.#takedown !== undefined) put[KEYS.takedown(++head.takedowns)] = this.#takedown;
    const createdAt = await coordinator.now();
    put[KEYS.snapshot(number)] = { number, createdAt, reason, ...totalsOf(manifest) } satisfies SnapshotEntry;
    put[KEYS.manifest(number)] = manifest;
    put[KEYS.head] = head;
    await applyLocked(coordinator, this.lock, mergeChanges({ put }, alongside));
    return number;
  }

  #recounted(entry: ManifestEntry): ManifestEntry {
    const sites = this.#changedMarks.get(entry.segment)?.sites();
    return sites === undefined ? entry : { ...entry, marksAt: this.number, ...totalsOf(sites) };
  }
}
