import { setImmediate as nextTurn } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { compress, copyOf, decompressRange, joinInto } from "../zstd.js";
import * as ring from "./ring.js";

const IDLE_MS = 10_000;

/** Compresses the joined parts at a level or, with the level INFLATE, inflates a range of the one part. */
export interface Job {
  parts: readonly Uint8Array[];
  level: number;
  start: number;
  end: number;
}

interface Waiter {
  resolve(result: Buffer): void;
  reject(error: unknown): void;
}

export function runHere({ parts, level, start, end }: Job): Buffer {
  return level === ring.INFLATE ? decompressRange(parts[0], start, end) : compress(parts, level);
}

/** The owner's side of a zstd thread. It keeps the process alive only while it has jobs, and ends when it is idle. */
export class ZstdThread {
  /** "failed" if it could not start or was lost. Its jobs are then done in the owner's thread. */
  state: "running" | "ended" | "failed" = "running";
  readonly #ring = new ring.Ring();
  readonly #worker: Worker;
  readonly #idleCheck = setInterval(() => this.#endIfIdle(), IDLE_MS).unref();
  readonly #waiters: Waiter[] = [];
  #collected = 0;
  #collectedAtCheck = 0;
  #watching = false;

  constructor() {
    const options = { workerData: this.#ring.memory, execArgv: [], env: {} };
    this.#worker = new Worker(new URL("./worker.js", import.meta.url), options);
    this.#worker.on("error", () => this.#fail()).unref();
  }

  get started(): boolean {
    return Atomics.load(this.#ring.counts, ring.STARTED) !== 0;
  }

  /** Undefined if it has no room. The job's parts are copied at once. */
  offer({ parts, level, start, end }: Job): Promise<Buffer> | undefined {
    this.#collect();
    if (this.#waiters.length === ring.SLOTS || !this.started) return undefined;
    const { fields, input } = this.#ring.slot(this.#collected + this.#waiters.length);
    fields[ring.INPUT_BYTES] = joinInto(input, parts);
    fields[ring.LEVEL] = level;
    fields[ring.START] = start;
    fields[ring.END] = end;
    const result = new Promise<Buffer>((resolve, reject) => this.#waiters.push({ resolve, reject }));
    Atomics.add(this.#ring.counts, ring.SUBMITTED, 1);
    if (this.#waiters.length % ring.JOBS_PER_WAKING === 0) Atomics.notify(this.#ring.counts, ring.SUBMITTED);
    if (!this.#watching) void this.#watch();
    return result;
  }

  async #watch(): Promise<void> {
    this.#watching = true;
    this.#worker.ref();
    while (this.#waiters.length > 0) {
      await nextTurn();
      Atomics.notify(this.#ring.counts, ring.SUBMITTED);
      if (this.#waiters.length > 0)
        await Atomics.waitAsync(this.#ring.counts, ring.FINISHED, this.#collected).value;
      this.#collect();
    }
    this.#worker.unref();
    this.#watching = false;
  }

  #collect(): void {
    while (this.#waiters.length > 0 && Atomics.load(this.#ring.counts, ring.FINISHED) !== this.#collected) {
      this.#settleNext(this.#ring.slot(this.#collected).fields[ring.OUTPUT_BYTES]);
    }
  }

  #settleNext(outputBytes: number): void {
    const { fields, input, output } = this.#ring.slot(this.#collected);
    const { resolve, reject } = this.#waiters.shift() as Waiter;
    this.#collected = (this.#collected + 1) | 0;
    if (outputBytes !== ring.FAILED) {
      resolve(copyOf(output, 0, outputBytes));
      return;
    }
    try {
      const parts = [input.subarray(0, fields[ring.INPUT_BYTES])];
      resolve(
        runHere({ parts, level: fields[ring.LEVEL], start: fields[ring.START], end: fields[ring.END] }),
      );
    } catch (error) {
      reject(error);
    }
  }

  #fail(): void {
    this.state = "failed";
    clearInterval(this.#idleCheck);
    while (this.#waiters.length > 0) this.#settleNext(ring.FAILED);
  }

  #endIfIdle(): void {
    const idle = this.#waiters.length === 0 && this.#collected === this.#collectedAtCheck;
    this.#collectedAtCheck = this.#collected;
    if (!idle) return;
    this.state = "ended";
    clearInterval(this.#idleCheck);
    void this.#worker.terminate();
  }
}
