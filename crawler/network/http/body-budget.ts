interface Download {
  pause(): void;
  resume(): void;
}

/**
 * Bounds the memory that unfinished responses hold together. Over the bound, each download that is
 * already large waits, except the oldest of them, so one always makes progress and small pages pass.
 */
export class BodyBudget {
  readonly #held = new Map<Download, number>();
  readonly #paused = new Set<Download>();
  #leader: Download | undefined;
  #total = 0;
  #lastTask: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly maxBytes = 128 * 2 ** 20,
    private readonly smallBytes = 256 * 1024,
  ) {}

  spend(download: Download, bytes: number): void {
    const held = (this.#held.get(download) ?? 0) + bytes;
    this.#held.set(download, held);
    this.#total += bytes;
    if (this.#total <= this.maxBytes || held <= this.smallBytes) return;
    this.#leader ??= download;
    if (download === this.#leader) return;
    this.#paused.add(download);
    download.pause();
  }

  refund(download: Download): void {
    this.#total -= this.#held.get(download) ?? 0;
    this.#held.delete(download);
    this.#paused.delete(download);
    if (download === this.#leader) this.#leader = undefined;
    for (const next of this.#paused) {
      if (this.#total > this.maxBytes) {
        if (this.#leader !== undefined) return;
        this.#leader = next;
      }
      this.#paused.delete(next);
      // Not from inside another response's callback: undici's parser is shared and not re-entrant.
      queueMicrotask(() => next.resume());
    }
  }

  /** Runs tasks one at a time, so that many small bodies cannot inflate to their limit at once. */
  alone<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#lastTask.then(task);
    this.#lastTask = result.then(
      () => {},
      () => {},
    );
    return result;
  }
}
