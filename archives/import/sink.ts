import { weightOf } from "../../page/block.js";
import type { Capture } from "../../page/capture.js";
import type { Store } from "../../storage/store.js";
import type { Ingest } from "../../storage/update/ingest.js";
import { Slabs } from "../bytes/slabs.js";

const FLUSH_BYTES = 16 * 2 ** 20;
/** Bodies are views of the reader's buffers, which they keep alive however small they are. */
const FLUSH_READ_BYTES = 64 * 2 ** 20;
const FLUSH_NOTES = 10_000;
const FLUSH_INTERVAL_MS = 1000;

/** Takes captures, and notes for the coordinator that become durable together with the captures before them. */
export class Sink {
  /** Bodies may be views of these: they are recycled once a flush has packed what was added. */
  readonly slabs = new Slabs();
  readonly #ingest: Ingest;
  readonly #timer = setInterval(() => this.#flushIfIdle(), FLUSH_INTERVAL_MS).unref();
  #notes = new Map<string, unknown>();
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

  /** The value must not change afterwards. */
  note(key: string, value: unknown): void {
    this.#notes.set(key, value);
  }

  /** Call it after each record. One flush runs while the next fills; this waits if that one is full too. */
  async pace(readBytes: number): Promise<void> {
    this.#readBytes += readBytes;
    if (
      this.#addedBytes < FLUSH_BYTES &&
      this.#readBytes < FLUSH_READ_BYTES &&
      this.#notes.size < FLUSH_NOTES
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
    if (this.#flushing !== undefined || this.#addedBytes + this.#notes.size === 0) return;
    const put = Object.fromEntries(this.#notes);
    this.#notes = new Map();
    this.#addedBytes = 0;
    this.#readBytes = 0;
    this.#flushing = this.#ingest.flush({ put }).then(() => {
      this.#flushing = undefined;
    });
    this.slabs.recycle();
    // A failed flush stays in place, and the next wait throws its error.
    this.#flushing.catch(() => {});
  }
}
