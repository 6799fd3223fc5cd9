import type { Filter } from "../../page/filter.js";
import { sum } from "../../runtime/collections.js";
import { copyOf } from "../../runtime/zstd.js";
import { type FeedBatch, feed } from "../../storage/read/feeder.js";
import type { Store } from "../../storage/store.js";
import type { IndexFile, IndexFiles } from "../files/index-file.js";
import type { ShardEntry } from "../shards/manifest.js";
import { isIndexed } from "../shards/schema.js";
import type { MergeSourceSpec, ShardFileKind, ShardSpec } from "./shard-writer.js";
import { type BuildCaller, withWorkers } from "./worker.js";

const MAX_THREADS = 4;
/** Less than this is indexed in the calling thread. */
const MIN_THREADED_BYTES = 8 * 2 ** 20;
/** A message costs as much as reading a small page, so each carries several blocks. */
const BLOCKS_PER_MESSAGE = 6;
/** Messages that may wait for each thread, so that none is idle while the feeder loads. */
const MESSAGES_IN_FLIGHT = 3;
const BYTES_PER_RECORD = 2048;

/**
 * A range of a snapshot's pages and redirects, in feed order. Disjoint ranges can be built at once, on any
 * machines.
 */
export interface FeedRange {
  snapshot: number;
  filter: Pick<Filter, "since" | "sites" | "partition" | "limit">;
  /** The `next` of the range before. */
  start?: number;
  /** The `start` of the range after. */
  stop?: number;
}

export interface BuiltShard {
  entry: ShardEntry;
  /** The feed position after its last document. */
  next: number;
}

/**
 * Builds one shard in `files` from a range of the feed, or none if the range is empty. It reads no other shard
 * and publishes nothing. This thread loads blocks while workers turn them into sorted runs; then the runs are
 * merged.
 */
export async function buildShard(
  store: Store,
  files: IndexFiles,
  range: FeedRange,
  onPages?: (pages: number) => void,
): Promise<BuiltShard | undefined> {
  const takedowns = (await store.takedowns()).size;
  const snapshot = await store.snapshot(range.snapshot);
  const { filter, start, stop } = range;
  const options = { start, stop, select: isIndexed, skipLost: true };
  const batches = feed(snapshot, { ...filter, status: "all" }, options);
  try {
    const { first, large } = await peek(batches);
    if (first.length === 0) return undefined;
    return await files.withScratchDirectory((scratchDirectory) =>
      withWorkers(large ? MAX_THREADS : 0, async (workers) => {
        let next = 0;
        await distribute(workers, inGroups(first, batches), async (worker, group) => {
          next = group.at(-1)?.positions.at(-1) ?? next;
          // A message would carry all of the buffer that a block is a part of.
          const blocks = group.map(({ block: { bytes }, indexes }) => ({
            bytes: copyOf(bytes, 0, bytes.length),
            indexes,
          }));
          await worker.call("readBlocks", scratchDirectory, range.snapshot, blocks);
          onPages?.(sum(group, ({ indexes }) => indexes.length));
        });
        const { sources, documents } = await finishRuns(workers);
        const written = await writeShard(files, workers, { sources, documents, scratchDirectory });
        return { entry: { ...written, documents, takedowns }, next };
      }),
    );
  } finally {
    await batches.return(undefined);
  }
}

/** Reads far enough to tell whether threads are worth starting. */
async function peek(batches: AsyncIterator<FeedBatch>): Promise<{ first: FeedBatch[]; large: boolean }> {
  const first: FeedBatch[] = [];
  for (let bytes = 0; bytes < MIN_THREADED_BYTES; ) {
    const { done, value } = await batches.next();
    if (done) return { first, large: false };
    first.push(value);
    bytes += value.block.bodyBytes + value.indexes.length * BYTES_PER_RECORD;
  }
  return { first, large: true };
}

async function* inGroups(first: FeedBatch[], rest: AsyncIterable<FeedBatch>): AsyncGenerator<FeedBatch[]> {
  let group: FeedBatch[] = [];
  for (const batches of [first.splice(0), rest]) {
    for await (const batch of batches) {
      if (group.push(batch) < BLOCKS_PER_MESSAGE && batch.block.bodyBytes < MIN_THREADED_BYTES) continue;
      yield group;
      group = [];
    }
  }
  if (group.length > 0) yield group;
}

/** Sends each item, in order, to a worker that has room for it. After a failure it sends no more. */
async function distribute<T>(
  workers: readonly BuildCaller[],
  items: AsyncIterator<T>,
  send: (worker: BuildCaller, item: T) => Promise<void>,
): Promise<void> {
  let failed = false;
  const keepBusy = async (worker: BuildCaller): Promise<void> => {
    try {
      while (!failed) {
        const { done, value } = await items.next();
        if (done) return;
        await send(worker, value);
      }
    } catch (error) {
      failed = true;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: MESSAGES_IN_FLIGHT }, () => workers.map(keepBusy)).flat());
}

/** Numbers the documents: each run's follow those of the run before, so merging only concatenates. */
async function finishRuns(workers: readonly BuildCaller[]): Promise<Omit<ShardSpec, "scratchDirectory">> {
  const sources: MergeSourceSpec[] = [];
  let documents = 0;
  for (const run of (await Promise.all(workers.map((worker) => worker.call("finishRuns")))).flat()) {
    sources.push({ run, base: documents });
    documents += run.documents;
  }
  return { sources, documents };
}

/** Merges the sources into a shard's two durable files, side by side if there are two workers. */
export async function writeShard(
  files: IndexFiles,
  workers: readonly BuildCaller[],
  spec: ShardSpec,
): Promise<{ text: IndexFile; links: IndexFile }> {
  const write = async (kind: ShardFileKind, worker: BuildCaller): Promise<IndexFile> => {
    const name = files.newName(kind);
    await worker.call("writeFile", kind, files.pathOf(name), spec);
    await files.remove(`${name}-lock`);
    return files.seal(name);
  };
  const text = write("text", workers[0]);
  const links = write("links", workers[workers.length - 1]);
  // If one fails, the other must not go on writing after the caller has released the index's lock.
  await Promise.allSettled([text, links]);
  return { text: await text, links: await links };
}
