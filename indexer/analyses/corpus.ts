import { setImmediate as nextTurn } from "node:timers/promises";
import type { Capture, CaptureRecord } from "../../page/capture.js";
import type { Filter } from "../../page/filter.js";
import { errorCode } from "../../runtime/errors.js";
import { type FeedBatch, feed } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { QueryEngine } from "../query/engine.js";
import type { SnapshotGraph } from "../view/page-graph.js";

/** One snapshot, as an analysis reads it. The same filter gives the same order each time. */
export class Corpus {
  /** Something was missing that may be there later, so the result is not worth keeping. */
  provisional = false;
  #pagesRead = 0;

  constructor(
    readonly snapshot: Snapshot,
    private readonly engine: QueryEngine,
    private readonly signal: AbortSignal,
    private readonly onRead: (pages: number) => void,
  ) {}

  /** Far cheaper than `captures`: no body is read. */
  async *records(filter: Filter = {}): AsyncGenerator<CaptureRecord> {
    for await (const { block, indexes } of this.#batches(filter, false)) {
      for (const index of indexes) yield block.records[index];
    }
  }

  async *captures(filter: Filter = {}): AsyncGenerator<Capture> {
    for await (const { block, indexes } of this.#batches(filter, true)) {
      yield* block.captures(indexes);
      this.#pagesRead += indexes.length;
      this.onRead(this.#pagesRead);
    }
  }

  /** Throws `index_lags` if the snapshot is not indexed. */
  graph(): Promise<SnapshotGraph> {
    return this.engine.graph(this.snapshot);
  }

  async graphIfIndexed(): Promise<SnapshotGraph | undefined> {
    try {
      return await this.graph();
    } catch (error) {
      if (errorCode(error) !== "index_lags") throw error;
      this.provisional = true;
      return undefined;
    }
  }

  /** The URLs of the best hits. */
  async search(query: string, limit: number): Promise<string[]> {
    const { hits } = await this.engine.search(this.snapshot, query, { limit, snippets: false });
    return hits.map(({ url }) => url);
  }

  async *#batches(filter: Filter, bodies: boolean): AsyncGenerator<FeedBatch> {
    for await (const batch of feed(this.snapshot, filter, { bodies, signal: this.signal })) {
      yield batch;
      await nextTurn(); // A request to stop arrives as a message.
    }
  }
}
