import type { Clock } from "../../runtime/clock.js";
import { Heap } from "../../runtime/heap.js";

interface Waiter {
  priority: number;
  order: number;
  admit: () => void;
}

/** Lets a fixed number of tasks run at once: the highest priority first, then the earliest. */
export class Slots {
  readonly #waiters = new Heap<Waiter>((a, b) =>
    a.priority === b.priority ? a.order < b.order : a.priority > b.priority,
  );
  #free: number;
  #order = 0;
  #admitting = false;

  constructor(
    count: number,
    private readonly clock: Clock,
  ) {
    this.#free = count;
  }

  take(priority: number): Promise<void> | undefined {
    if (this.#free > 0 && this.#waiters.size === 0) {
      this.#free--;
      return undefined;
    }
    return new Promise((admit) => this.#waiters.push({ priority, order: this.#order++, admit }));
  }

  release(): void {
    this.#free++;
    if (this.#waiters.size === 0 || this.#admitting) return;
    // Not at once: the task that just ended may come back with something more urgent.
    this.#admitting = true;
    this.clock.after(0, () => {
      this.#admitting = false;
      for (; this.#free > 0 && this.#waiters.size > 0; this.#free--) this.#waiters.pop()?.admit();
    });
  }
}
