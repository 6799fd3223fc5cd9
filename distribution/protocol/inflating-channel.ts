import { awaitedLater } from "../../runtime/errors.js";
import type { Channel, StreamEvent } from "./channel.js";

/** How far inflating may run ahead of the reader, beyond one block. */
const AHEAD_BYTES = 4 * 2 ** 20;
/** The least that an event counts for, which bounds how many wait. */
const EVENT_BYTES = 64 * 1024;

interface Ahead {
  event: Promise<StreamEvent>;
  bytes: number;
}

async function withBodies(event: StreamEvent): Promise<StreamEvent> {
  if (event.type === "pages") event.bodies = await event.block.bodiesAside();
  return event;
}

/** Reads a channel ahead and inflates its blocks on other cores, while the reader works through earlier pages. */
export class InflatingChannel implements Channel {
  readonly #queue: Ahead[] = [];
  #queuedBytes = 0;
  /** Stays set after a failure, so that nothing is read past it. */
  #reading = false;
  /** Nothing is read past an end until the reader has got there. */
  #halted = false;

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
    if (!this.#reading && !this.#halted && this.#queuedBytes < AHEAD_BYTES) this.#readOne();
  }

  #readOne(): void {
    this.#reading = true;
    const arrived = (event: StreamEvent): Promise<StreamEvent> => {
      ahead.bytes = Math.max(EVENT_BYTES, event.type === "pages" ? event.block.bodyBytes : 0);
      this.#queuedBytes += ahead.bytes;
      this.#reading = false;
      this.#halted = event.type === "end";
      this.#readAhead();
      return withBodies(event);
    };
    const ahead: Ahead = { event: awaitedLater(this.source.next().then(arrived)), bytes: 0 };
    this.#queue.push(ahead);
  }
}
