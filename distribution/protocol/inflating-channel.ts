import { awaitedLater } from "../../runtime/errors.js";
import type { Channel, StreamEvent } from "./channel.js";

/** How far inflating may run ahead of the reader, beyond one block. */
const AHEAD_BYTES = 4 * 2 ** 20;
/** Each event counts for at least this much, so that small ones cannot pile up without bound. */
const EVENT_BYTES = 64 * 1024;

interface Prefetched {
  event: Promise<StreamEvent>;
  bytes: number;
}

async function withBodies(event: StreamEvent): Promise<StreamEvent> {
  if (event.type === "pages") event.bodies = await event.block.bodiesAside();
  return event;
}

/** Reads a channel ahead and inflates its blocks on other cores, while the reader works through earlier pages. */
export class InflatingChannel implements Channel {
  readonly #queue: Prefetched[] = [];
  #queuedBytes = 0;
  /** Stays set after a failure, so that nothing is read past it. */
  #reading = false;
  /** Set at the end of a snapshot. The next one is not opened until the reader asks for it. */
  #isAtEnd = false;

  constructor(private readonly source: Channel) {}

  async next(): Promise<StreamEvent> {
    if (this.#queue.length === 0) this.#readOne();
    const [oldest] = this.#queue;
    const event = await oldest.event;
    this.#queue.shift();
    this.#queuedBytes -= oldest.bytes;
    this.#readAhead();
    return event;
  }

  isStale(): Promise<boolean> {
    return this.source.isStale();
  }

  close(): Promise<void> {
    return this.source.close();
  }

  #readAhead(): void {
    if (!this.#reading && !this.#isAtEnd && this.#queuedBytes < AHEAD_BYTES) this.#readOne();
  }

  #readOne(): void {
    this.#reading = true;
    const arrived = (event: StreamEvent): Promise<StreamEvent> => {
      prefetched.bytes = Math.max(EVENT_BYTES, event.type === "pages" ? event.block.bodyBytes : 0);
      this.#queuedBytes += prefetched.bytes;
      this.#reading = false;
      this.#isAtEnd = event.type === "end";
      this.#readAhead();
      return withBodies(event);
    };
    const prefetched: Prefetched = { event: awaitedLater(this.source.next().then(arrived)), bytes: 0 };
    this.#queue.push(prefetched);
  }
}
