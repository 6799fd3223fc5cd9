import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Store } from "../../storage/store.js";

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

/** What /metrics shows, in Prometheus's format. */
export class Metrics {
  readonly registry = new Registry();
  readonly requests = new Histogram({
    name: "webbase_request_seconds",
    help: "Time to answer a request that is not a stream",
    labelNames: ["route", "status"],
    buckets: SECONDS,
    registers: [this.registry],
  });
  readonly streams = new Gauge({
    name: "webbase_open_streams",
    help: "Streams being served",
    registers: [this.registry],
  });
  readonly streamedPages = this.#counter("webbase_streamed_pages_total", "Pages sent in streams");
  readonly streamedBytes = this.#counter("webbase_streamed_bytes_total", "Bytes sent in streams");
  readonly framesEncoded = this.#counter("webbase_frames_encoded_total", "Data messages encoded");
  readonly framesShared = this.#counter(
    "webbase_frames_shared_total",
    "Data messages reused from another client's stream",
  );

  constructor(store: Store) {
    this.#gauge(
      "webbase_snapshot",
      "The newest snapshot's number",
      async () => (await store.snapshot()).number,
    );
    this.#gauge("webbase_pages", "Pages in the newest snapshot", async () => (await store.snapshot()).pages);
    this.#gauge("process_resident_memory_bytes", "Resident memory", () => process.memoryUsage.rss());
    this.#gauge(
      "nodejs_heap_size_used_bytes",
      "JavaScript heap in use",
      () => process.memoryUsage().heapUsed,
    );
    this.#gauge("nodejs_external_memory_bytes", "Buffers in use", () => process.memoryUsage().external);
    this.#counter("webbase_block_reads_total", "Blocks read from volumes", () => store.counters.blockReads);
    this.#counter("process_cpu_seconds_total", "Processor time", () => {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1e6;
    });
  }

  /** With `read`, the count is kept elsewhere. */
  #counter(name: string, help: string, read?: () => number): Counter {
    const collect = (): void => {
      if (read === undefined) return;
      counter.reset();
      counter.inc(read());
    };
    const counter = new Counter({ name, help, collect, registers: [this.registry] });
    return counter;
  }

  #gauge(name: string, help: string, read: () => number | Promise<number>): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      collect: async () => gauge.set(await read()),
      registers: [this.registry],
    });
  }
}
