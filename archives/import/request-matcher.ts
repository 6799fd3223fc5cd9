// Tells each response the method of its request record, which writers put before it or after it, and not always
// next to it. Records pass through a short queue, and leave it in the order in which they came.
import type { Method } from "../../page/capture.js";

const MAX_RECORDS = 256;
const MAX_BYTES = 8 * 2 ** 20;
/** How far apart in time two records may be that only their URL joins. */
const MAX_DELAY_MS = 300_000;

/** A request or a response, as its WARC fields describe it. */
export interface Message {
  side: "request" | "response";
  url: string;
  fetchedAt: number;
  id: string | undefined;
  concurrentTo: string | undefined;
  /** Set for a request. */
  method?: Method;
}

interface Entry<T> {
  item: T;
  bytes: number;
  message: Message | undefined;
  partner?: Entry<T>;
  released?: boolean;
}

/** `partner` is the other half of the item's exchange, if that was found. `clean` says that no exchange is half released. */
export type OnRelease<T> = (item: T, partner: Message | undefined, clean: boolean) => void;

function areLinked(a: Message, b: Message): boolean {
  return (a.id !== undefined && a.id === b.concurrentTo) || (b.id !== undefined && b.id === a.concurrentTo);
}

/** Whether two records may be one exchange although neither names the other. */
function areAlike(a: Message, b: Message): boolean {
  return (
    a.url === b.url &&
    a.concurrentTo === b.concurrentTo &&
    Math.abs(a.fetchedAt - b.fetchedAt) <= MAX_DELAY_MS
  );
}

export class RequestMatcher<T> {
  readonly #queue: Entry<T>[] = [];
  readonly #unmatched = { request: new Set<Entry<T>>(), response: new Set<Entry<T>>() };
  #bytes = 0;
  #halfReleased = 0;

  constructor(private readonly onRelease: OnRelease<T>) {}

  get held(): T[] {
    return this.#queue.map(({ item }) => item);
  }

  /** An item without a message only keeps its place in the order. */
  add(item: T, bytes: number, message?: Message): void {
    const entry: Entry<T> = { item, bytes, message };
    this.#queue.push(entry);
    this.#bytes += bytes;
    if (message !== undefined && !this.#match(entry, message, false))
      this.#unmatched[message.side].add(entry);
    while (this.#queue.length > 0 && !this.#shouldWait(this.#queue[0])) this.#release();
  }

  /** Releases all but the newest `keep` items. */
  drain(keep = 0): void {
    while (this.#queue.length > keep) this.#release();
  }

  #shouldWait({ message, partner, bytes }: Entry<T>): boolean {
    const hasRoom = this.#queue.length <= MAX_RECORDS && this.#bytes - bytes <= MAX_BYTES;
    return hasRoom && message !== undefined && partner === undefined;
  }

  /**
   * A link decides, then an equal time, then nearness in the file. A request that is dated after a response
   * more likely belongs to the next one, and so is taken only as a last resort.
   */
  #match(entry: Entry<T>, message: Message, lastResort: boolean): boolean {
    const isRequest = message.side === "request";
    const others = this.#unmatched[isRequest ? "response" : "request"];
    let best: { other: Entry<T>; score: number } | undefined;
    for (const other of others) {
      const theirs = other.message as Message;
      const delay = (theirs.fetchedAt - message.fetchedAt) * (isRequest ? 1 : -1);
      const plausible = areAlike(message, theirs) && (delay > -1000 || lastResort);
      const score = areLinked(message, theirs) ? 3 : plausible ? (delay === 0 ? 2 : 1) : 0;
      if (score >= (best?.score ?? 1)) best = { other, score };
    }
    if (best === undefined) return false;
    others.delete(best.other);
    entry.partner = best.other;
    best.other.partner = entry;
    return true;
  }

  #release(): void {
    const entry = this.#queue.shift() as Entry<T>;
    const { message } = entry;
    if (message !== undefined && this.#unmatched[message.side].delete(entry))
      this.#match(entry, message, true);
    this.#bytes -= entry.bytes;
    entry.released = true;
    if (entry.partner !== undefined) this.#halfReleased += entry.partner.released ? -1 : 1;
    this.onRelease(entry.item, entry.partner?.message, this.#halfReleased === 0);
  }
}
