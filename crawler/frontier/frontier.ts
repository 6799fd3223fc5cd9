import { Heap } from "../../runtime/heap.js";
import type { Entry } from "./entry.js";
import type { Ledger, Rank } from "./ledger.js";
import type { SiteState } from "./site-state.js";

const REFILL = 256;
const MAX_RESTING = 1000;

type Place = Rank & { entry: Entry };

function outranks(a: Rank, b: Rank): boolean {
  return a.priority === b.priority ? a.sequence < b.sequence : a.priority > b.priority;
}

/**
 * One site's URLs: an exact seen set and a priority queue, kept in the ledger behind a cache. Changes
 * stay in the cache until `changes` hands them to a checkpoint.
 *
 * Every cached entry that waits is in the heap, and the ledger's queue has been read up to
 * `#readUpTo`. So the heap's top is the best URL of all whenever it ranks at or above that mark.
 */
export class Frontier {
  #cache = new Map<string, Entry>();
  #changed = new Set<Entry>();
  /** A changed priority adds a new place; the old one is dropped when it surfaces. */
  readonly #heap = new Heap<Place>(outranks);
  /** Entries being fetched. They stay queued in the ledger, so a crash loses none. */
  readonly #taken = new Set<Entry>();
  /** Entries that wait for a retry. */
  readonly #resting = new Set<Entry>();
  #readUpTo: Rank | "start" | "end" = "start";
  /** The ledger has no entry that the cache lacks, as on a site's first crawl until it is shrunk. */
  #cachesAll: boolean;

  constructor(
    private readonly site: string,
    private readonly state: SiteState,
    private readonly ledger: Ledger,
    /** Called for each entry that goes from saved to changed. */
    private readonly onChange?: () => void,
  ) {
    this.#cachesAll = !ledger.hasEntries(site);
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
    return Math.min(...[...this.#resting].map((entry) => entry.notBefore));
  }

  /** The entry, which the caller may change and then `save`. It is valid until the next `await`, unless taken. */
  find(url: string): Entry | undefined {
    const cached = this.#cache.get(url);
    if (cached !== undefined || this.#cachesAll) return cached;
    const entry = this.ledger.entry(url);
    if (entry === undefined) return undefined;
    this.#cache.set(entry.url, entry);
    if (entry.queued) this.#place(entry);
    return entry;
  }

  save(entry: Entry): void {
    if (this.#changed.has(entry)) return;
    this.#cache.set(entry.url, entry);
    this.#changed.add(entry);
    this.onChange?.();
  }

  /** Queues the entry, or moves it if it waits already. */
  enqueue(entry: Entry, priority: number): void {
    if (entry.queued && entry.priority === priority) return;
    if (!entry.queued) {
      entry.queued = true;
      entry.sequence = this.state.sequence++;
      this.state.queued++;
    }
    entry.priority = priority;
    this.save(entry);
    this.#place(entry);
  }

  dequeue(entry: Entry): void {
    if (entry.queued) this.state.queued--;
    entry.queued = false;
    entry.attempts = 0;
    entry.notBefore = 0;
    this.#taken.delete(entry);
    this.#resting.delete(entry);
    this.save(entry);
  }

  /** The best entry that may be fetched now. */
  peek(now: number): Entry | undefined {
    for (const entry of this.#resting) {
      if (entry.notBefore <= now && this.#resting.delete(entry)) this.#place(entry);
    }
    while (this.#resting.size < MAX_RESTING) {
      const entry = this.#top();
      if (entry === undefined || entry.notBefore <= now) return entry;
      this.#resting.add(entry);
    }
    return undefined;
  }

  /** Whether the entry is queued, and neither being fetched nor waiting for a retry. */
  isFree(entry: Entry): boolean {
    return entry.queued && entry.attempts === 0 && !this.#taken.has(entry);
  }

  /** Hides the entry from `peek` until it is dequeued or put back. */
  take(entry: Entry): void {
    this.#taken.add(entry);
  }

  putBack(entry: Entry): void {
    if (this.#taken.delete(entry)) this.#place(entry);
  }

  /** Copies of the entries that changed since the last call. */
  changes(): Entry[] {
    this.state.best = this.#top()?.priority ?? this.state.best;
    const entries = [...this.#changed].map((entry) => ({ ...entry }));
    this.#changed = new Set();
    if (this.#heap.size > 2 * this.#cache.size + REFILL) this.#rebuildHeap();
    return entries;
  }

  /** Empties the cache as far as it can. The ledger must hold all that `changes` has handed out. */
  shrink(): void {
    const needed = [...this.#changed, ...this.#taken, ...this.#resting];
    this.#cache = new Map(needed.map((entry) => [entry.url, entry]));
    this.#cachesAll = false;
    this.#readUpTo = "start";
    this.#rebuildHeap();
  }

  #place(entry: Entry): void {
    this.#heap.push({ entry, priority: entry.priority, sequence: entry.sequence });
  }

  #rebuildHeap(): void {
    this.#heap.clear();
    for (const entry of this.#cache.values()) if (entry.queued) this.#place(entry);
  }

  #isStale({ entry, priority, sequence }: Place): boolean {
    const moved = entry.priority !== priority || entry.sequence !== sequence;
    return moved || !entry.queued || this.#taken.has(entry) || this.#resting.has(entry);
  }

  #top(): Entry | undefined {
    for (;;) {
      const top = this.#heap.peek();
      const mark = this.#readUpTo;
      if (top !== undefined && this.#isStale(top)) this.#heap.pop();
      else if (mark === "end") return top?.entry;
      else if (top !== undefined && mark !== "start" && !outranks(mark, top)) return top.entry;
      else this.#refill(mark === "start" ? undefined : mark);
    }
  }

  #refill(after: Rank | undefined): void {
    const next = this.ledger.queued(this.site, after, REFILL);
    for (const { url } of next) this.find(url);
    this.#readUpTo = next.length < REFILL ? "end" : next[REFILL - 1];
  }
}
