import { weightOf } from "../../page/block.js";
import type { Capture } from "../../page/capture.js";
import { awaitedLater } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { Ingest } from "../../storage/update/ingest.js";
import { BufferPool } from "../bytes/buffered-input.js";

const FLUSH_BYTES = 16 * 2 ** 20;
/**
 * Also flush after reading this much: each body is a view that keeps a whole read buffer alive, however small
 * it is.
 */
const FLUSH_READ_BYTES = 64 * 2 ** 20;
const FLUSH_ENTRIES = 10_000;
const FLUSH_INTERVAL_MS = 1000;

/**
 * Writes an import's captures to an ingest. Checkpoints and other coordinator entries become durable in the
 * same transaction as the captures that were added before them.
 */
export class ImportSink {
  /**
   * The reader's buffers. Bodies are views of them, so they are recycled only once a flush has compressed
   * those bodies.
   */
  readonly pool = new BufferPool();
  /** The bodies that were read but are still to be added, whose buffers a flush must not recycle. */
  heldBodies: () => Uint8Array[] = () => [];
  readonly #ingest: Ingest;
  readonly #timer = setInterval(() => this.#flushIfIdle(), FLUSH_INTERVAL_MS).unref();
  #entries = new Map<string, unknown>();
  #addedBytes = 0;
  #readBytes = 0;
  #flushing: Promise<void> | undefined;

  constructor(store: Store) {
    this.#ingest = store.ingest();
  }

  add(capture: Capture): void {
    this.#ingest.add(capture);
    this.#addedBytes += weightOf(capture);
  }

  /** Writes a coordinator entry with the next flush. The value must not change afterwards. */
  putWithFlush(key: string, value: unknown): void {
    this.#entries.set(key, value);
  }

  /**
   * Call it after each record. One flush runs while the next batch fills; if that batch is full too, this
   * waits.
   */
  async flushIfFull(readBytes: number): Promise<void> {
    this.#readBytes += readBytes;
    if (
      this.#addedBytes < FLUSH_BYTES &&
      this.#readBytes < FLUSH_READ_BYTES &&
      this.#entries.size < FLUSH_ENTRIES
    )
      return;
    await this.#flushing;
    this.#flushIfIdle();
  }

  /** Everything is durable once it resolves. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#flushing;
    this.#flushIfIdle();
    await this.#flushing;
  }

  #flushIfIdle(): void {
    if (this.#flushing !== undefined || this.#addedBytes + this.#entries.size === 0) return;
    const put = Object.fromEntries(this.#entries);
    this.#entries = new Map();
    this.#addedBytes = 0;
    this.#readBytes = 0;
    // A failed flush stays in `#flushing`, and the next wait throws its error.
    this.#flushing = awaitedLater(
      this.#ingest.flush({ put }).then(() => {
        this.#flushing = undefined;
      }),
    );
    this.pool.recycle(this.heldBodies());
  }
}
