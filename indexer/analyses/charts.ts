import type { Bar, Bin } from "../../page/report.js";
import { compareText, firstIndex } from "../../runtime/collections.js";

/** Servers can make up types without end; further labels are counted together. */
const MAX_LABELS = 1000;

export class BarChart {
  readonly #counts = new Map<string, number>();

  add(label: string): void {
    const key = this.#counts.size < MAX_LABELS || this.#counts.has(label) ? label : "other";
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + 1);
  }

  /** The tallest first. */
  bars(): Bar[] {
    const bars = Array.from(this.#counts, ([label, count]) => ({ label, count }));
    return bars.sort((a, b) => b.count - a.count || compareText(a.label, b.label));
  }
}

export class Histogram {
  readonly #bins: Bin[];

  /** Each bin by its lowest value, ascending, and its label. */
  constructor(edges: readonly (readonly [from: number, label: string])[]) {
    this.#bins = edges.map(([from, label]) => ({ label, from, count: 0 }));
  }

  /** Bins for 0, 1, 2 to 3, 4 to 7 and so on, which suit the web's long tails. */
  static doubling(label: (from: number, to: number) => string): Histogram {
    const starts = [0, ...Array.from({ length: 32 }, (_, power) => 2 ** power)];
    return new Histogram(starts.map((from) => [from, label(from, Math.max(0, 2 * from - 1))]));
  }

  add(value: number): void {
    this.#bins[Math.max(0, firstIndex(this.#bins, ({ from }) => from > value) - 1)].count++;
  }

  /** From the first bin that has anything to the last. */
  bins(): Bin[] {
    const used = this.#bins.map(({ count }) => count > 0);
    return this.#bins.slice(used.indexOf(true), used.lastIndexOf(true) + 1);
  }
}
