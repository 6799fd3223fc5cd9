import { Heap } from "../../runtime/heap.js";
import type { CrawlDb, QueuePosition } from "./crawl-db.js";
import type { SiteState, UrlEntry } from "./records.js";

const REFILL = 256;
const MAX_RETRYING = 1000;

type HeapItem = QueuePosition & { entry: UrlEntry };

function outranks(a: QueuePosition, b: QueuePosition): boolean {
  return a.priority === b.priority ? a.sequence < b.sequence : a.priority > b.priority;
}

/**
 * One site's URLs: an exact seen set and a priority queue, kept in the crawl database behind a cache.
 * Changes stay in the cache until `changes` hands them to a checkpoint.
 *
 * Every cached entry that waits is in the heap, and the crawl database's queue has been read up to
 * `#readUpTo`. So the heap's top is the best URL of all whenever it ranks at or above that mark.
 */
export class UrlQueue {
  #cache = new Map<string, UrlEntry>();
  #changed = new Set<UrlEntry>();
  /** A changed priority adds a new item; the old one is dropped when it reaches the top. */
  readonly #heap = new Heap<HeapItem>(outranks);
  /** Entries being fetched. They stay queued in the crawl database, so a crash loses none. */
  readonly #taken = new Set<UrlEntry>();
  /** Entries that wait for a retry. */
  readonly #retrying = new Set<UrlEntry>();
  #readUpTo: QueuePosition | "start" | "end" = "start";
  /** The crawl database has no entry that the cache lacks, as on a site's first crawl until it is shrunk. */
  #cachesAll: boolean;

  constructor(
    private readonly site: string,
    private readonly state: SiteState,
    private readonly db: CrawlDb,
    /** Called for each entry that goes from saved to changed. */
    private readonly onChange?: () => void,
  ) {
    this.#cachesAll = !db.hasEntries(site);
  }

  get cached(): number {
    return this.#cache.size;
  }

  get hasChanges(): boolean {
    return this.#changed.size > 0;
  }

  /** Whether a URL that is being fetched may yet lead to more. */
  get busy(): boolean {
    return this.#taken.size > 0;
  }

  /** When the next retry is due; infinite if none is. */
  get nextRetryAt(): number {
    return Math.min(...[...this.#retrying].map((entry) => entry.notBefore));
  }

  /** The entry, which the caller may change and then `save`. It is valid until the next `await`, unless taken. */
  find(url: string): UrlEntry | undefined {
    const cached = this.#cache.get(url);
    if (cached !== undefined || this.#cachesAll) return cached;
    const entry = this.db.entry(url);
    if (entry === undefined) return undefined;
    this.#cache.set(entry.url, entry);
    if (entry.queued) this.#push(entry);
    return entry;
  }

  save(entry: UrlEntry): void {
    if (this.#changed.has(entry)) return;
    this.#cache.set(entry.url, entry);
    this.#changed.add(entry);
    this.onChange?.();
  }

  /** Queues the entry, or moves it if it waits already. */
  enqueue(entry: UrlEntry, priority: number): void {
    if (entry.queued && entry.priority === priority) return;
    if (!entry.queued) {
      entry.queued = true;
      entry.sequence = this.state.sequence++;
      this.state.queued++;
    }
    entry.priority = priority;
    this.save(entry);
    this.#push(entry);
  }

  dequeue(entry: UrlEntry): void {
    if (entry.queued) this.state.queued--;
    entry.queued = false;
    entry.attempts = 0;
    entry.notBefore = 0;
    this.#taken.delete(entry);
    this.#retrying.delete(entry);
    this.save(entry);
  }

  /** The best entry that may be fetched now. */
  peek(now: number): UrlEntry | undefined {
    for (const entry of this.#retrying) {
      if (entry.notBefore <= now && this.#retrying.delete(entry)) this.#push(entry);
    }
    while (this.#retrying.size < MAX_RETRYING) {
      const entry = this.#top();
      if (entry === undefined || entry.notBefore <= now) return entry;
      this.#retrying.add(entry);
    }
    return undefined;
  }

  /** Whether the entry is queued, and neither being fetched nor waiting for a retry. */
  isFree(entry: UrlEntry): boolean {
    return entry.queued && entry.attempts === 0 && !this.#taken.has(entry);
  }

  /** Hides the entry from `peek` until it is dequeued or put back. */
  take(entry: UrlEntry): void {
    this.#taken.add(entry);
  }

  putBack(entry: UrlEntry): void {
    if (this.#taken.delete(entry)) this.#push(entry);
  }

  /** Copies of the entries that changed since the last call. */
  changes(): UrlEntry[] {
    this.state.best = this.#top()?.priority ?? this.state.best;
    const entries = [...this.#changed].map((entry) => ({ ...entry }));
    this.#changed = new Set();
    if (this.#heap.size > 2 * this.#cache.size + REFILL) this.#rebuildHeap();
    return entries;
  }

  /** Empties the cache as far as it can. The crawl database must hold all that `changes` has handed out. */
  shrink(): void {
    const needed = [...this.#changed, ...this.#taken, ...this.#retrying];
    this.#cache = new Map(needed.map((entry) => [entry.url, entry]));
    this.#cachesAll = false;
    this.#readUpTo = "start";
    this.#rebuildHeap();
  }

  #push(entry: UrlEntry): void {
    this.#heap.push({ entry, priority: entry.priority, sequence: entry.sequence });
  }

  #rebuildHeap(): void {
    this.#heap.clear();
    for (const entry of this.#cache.values()) if (entry.queued) this.#push(entry);
  }

  #isStale({ entry, priority, sequence }: HeapItem): boolean {
    const moved = entry.priority !== priority || entry.sequence !== sequence;
    return moved || !entry.queued || this.#taken.has(entry) || this.#retrying.has(entry);
  }

  #top(): UrlEntry | undefined {
    for (;;) {
      const top = this.#heap.peek();
      const mark = this.#readUpTo;
      if (top !== undefined && this.#isStale(top)) this.#heap.pop();
      else if (mark === "end") return top?.entry;
      else if (top !== undefined && mark !== "start" && !outranks(mark, top)) return top.entry;
      else this.#refill(mark === "start" ? undefined : mark);
    }
  }

  #refill(after: QueuePosition | undefined): void {
    const next = this.db.queued(this.site, after, REFILL);
    for (const { url } of next) this.find(url);
    this.#readUpTo = next.length < REFILL ? "end" : next[REFILL - 1];
  }
}
