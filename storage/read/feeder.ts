// The feeder turns a snapshot and a filter into blocks. It is the only bulk way out of storage.
import { BLOCK_TARGET_BYTES, Block, encodeBlock } from "../../page/block.js";
import { type Capture, type CaptureRecord, NO_BODY, reviseCapture } from "../../page/capture.js";
import type { Filter } from "../../page/filter.js";
import { compareText } from "../../runtime/collections.js";
import { usageError } from "../../runtime/errors.js";
import { Sorter } from "../../runtime/sorter.js";
import { type SelectedBlock, selectBlocks } from "./select-blocks.js";
import type { Snapshot } from "./snapshot.js";

const REPACK_LEVEL = 1;
const MAX_REPACKED_RECORDS = 1024;

export interface FeedBatch {
  /**
   * A stored block as it is, the same object for simultaneous readers; or one repacked for a sorted
   * order, to give revisits their bodies, or to leave out a page that was taken down.
   */
  block: Block;
  /** The selected records, ascending; never empty. */
  indexes: number[];
  /** `positions[i]` is the `start` that resumes just after `indexes[i]`. */
  positions: number[];
}

export interface FeedOptions {
  /** A position from the same snapshot and filter. The filter's limit counts from here. */
  start?: number;
  /** In stored order, the feed ends where one with this `start` would begin. */
  stop?: number;
  /** False when bodies are not needed: blocks may then lack them. */
  bodies?: boolean;
  /** A further test, such as a query. */
  select?: (record: CaptureRecord) => boolean;
  /** For the order "pagerank": highest first. It must give the same answers on a resume. */
  rank?: (record: CaptureRecord) => number;
  /** In stored order, passes over blocks that a repair set aside, so that an index can be built for the rest. */
  skipLost?: boolean;
  signal?: AbortSignal;
}

/** Collects captures into a new block. */
class Repacker {
  #captures: Capture[] = [];
  #positions: number[] = [];
  #bytes = 0;

  constructor(readonly bodies: boolean) {}

  get full(): boolean {
    return this.#bytes >= BLOCK_TARGET_BYTES || this.#captures.length >= MAX_REPACKED_RECORDS;
  }

  add(capture: Capture, position: number): void {
    this.#captures.push(capture);
    this.#positions.push(position);
    this.#bytes += capture.body.length + capture.url.length;
  }

  /** The batch so far, if there is one. */
  *take(): Generator<FeedBatch> {
    if (this.#captures.length === 0) return;
    const whole = new Block(encodeBlock(this.#captures, REPACK_LEVEL));
    const batch = {
      block: this.bodies ? whole : new Block(whole.metadataBytes()),
      indexes: [...this.#captures.keys()],
      positions: this.#positions,
    };
    this.#captures = [];
    this.#positions = [];
    this.#bytes = 0;
    yield batch;
  }
}

async function* repacked(
  snapshot: Snapshot,
  selection: SelectedBlock,
  bodies: boolean,
): AsyncGenerator<FeedBatch> {
  const { block, indexes, segment, first, position } = selection;
  const stored = bodies ? block.bodies() : undefined;
  const repacker = new Repacker(bodies);
  for (const index of indexes) {
    const record = block.records[index];
    const capture =
      bodies && record.revisitOf !== undefined
        ? await snapshot.read({ record, location: { segment, ordinal: first + index } })
        : reviseCapture(record, { body: stored?.[index] ?? NO_BODY });
    repacker.add(capture, position + index + 1);
    if (repacker.full) yield* repacker.take();
  }
  yield* repacker.take();
}

/** A position is a record's number across the snapshot's segments. */
async function* inStoredOrder(
  snapshot: Snapshot,
  filter: Filter,
  options: FeedOptions,
): AsyncGenerator<FeedBatch> {
  const { start, stop = Number.POSITIVE_INFINITY, bodies = true, skipLost, select, signal } = options;
  for await (const selection of selectBlocks(snapshot, filter, { start, bodies, skipLost })) {
    signal?.throwIfAborted();
    const { block, position } = selection;
    if (position >= stop) return;
    const { records } = block;
    const takedowns = await snapshot.takedowns();
    const indexes = selection.indexes.filter(
      (index) =>
        position + index < stop && !takedowns.has(records[index].url) && (select?.(records[index]) ?? true),
    );
    if (indexes.length === 0) continue;
    const lacksBodies = bodies && indexes.some((index) => records[index].revisitOf !== undefined);
    if (lacksBodies || records.some(({ url }) => takedowns.has(url)))
      yield* repacked(snapshot, { ...selection, indexes }, bodies);
    else yield { block, indexes, positions: indexes.map((index) => position + index + 1) };
  }
}

type SortItem = [
  number: number,
  url: string,
  time: number,
  segment: number,
  ordinal: number,
  selected: boolean,
];

function leadingKey({ order }: Filter, { rank }: FeedOptions): (record: CaptureRecord) => number {
  if (order === "url") return () => 0;
  if (order === "time") return ({ fetchedAt }) => fetchedAt;
  if (rank === undefined)
    throw usageError("invalid_filter", "the order pagerank needs an index; run webbase index");
  return (record) => -rank(record);
}

/** A position is a place in the sorted list. The list includes pages that were taken down, so that a takedown moves nothing. */
async function* inSortedOrder(
  snapshot: Snapshot,
  filter: Filter,
  options: FeedOptions,
): AsyncGenerator<FeedBatch> {
  const { start = 0, bodies = true, select, signal } = options;
  const keyOf = leadingKey(filter, options);
  const compare = (a: SortItem, b: SortItem): number => a[0] - b[0] || compareText(a[1], b[1]) || a[2] - b[2];
  const sorter = new Sorter(compare, { directory: snapshot.scratch });
  try {
    for await (const { block, indexes, segment, first } of selectBlocks(snapshot, filter)) {
      signal?.throwIfAborted();
      for (const index of indexes) {
        const record = block.records[index];
        const selected = select?.(record) ?? true;
        sorter.add([keyOf(record), record.url, record.fetchedAt, segment, first + index, selected]);
      }
    }
    const repacker = new Repacker(bodies);
    let position = 0;
    for (const [, , , segment, ordinal, selected] of sorter.sorted()) {
      if (++position <= start || !selected) continue;
      signal?.throwIfAborted();
      const found = await snapshot.at({ segment, ordinal });
      if (found === undefined) continue;
      const capture = bodies ? await snapshot.read(found) : reviseCapture(found.record, { body: NO_BODY });
      repacker.add(capture, position);
      if (repacker.full) yield* repacker.take();
    }
    yield* repacker.take();
  } finally {
    sorter.close();
  }
}

/** Each capture of the snapshot that the filter keeps, exactly once. A missing node or a damaged block is an error. */
export async function* feed(
  snapshot: Snapshot,
  filter: Filter = {},
  options: FeedOptions = {},
): AsyncGenerator<FeedBatch> {
  let left = filter.limit ?? Number.POSITIVE_INFINITY;
  if (left <= 0) return;
  const batches = (filter.order ?? "stored") === "stored" ? inStoredOrder : inSortedOrder;
  for await (const { block, indexes, positions } of batches(snapshot, filter, options)) {
    yield { block, indexes: indexes.slice(0, left), positions: positions.slice(0, left) };
    left -= indexes.length;
    if (left <= 0) return;
  }
}
