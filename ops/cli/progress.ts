import { formatDuration } from "../../runtime/units.js";
import { note, printable } from "./output.js";

const TERMINAL_INTERVAL_MS = 200;
const LOG_INTERVAL_MS = 5000;

/** Shows long work on stderr: one live line on a terminal, a plain line every few seconds in a log. */
export class Progress {
  readonly #startedAt = performance.now();
  #shownAt = this.#startedAt;

  /** `unit` is plural: "pages". */
  constructor(
    readonly label: string,
    readonly unit: string,
  ) {}

  update(done: number, total?: number, detail?: string): void {
    const now = performance.now();
    const { isTTY, columns } = process.stderr;
    if (now - this.#shownAt < (isTTY ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS)) return;
    this.#shownAt = now;
    const line = this.#describe(done, total, now) + (detail ? `, ${detail}` : "");
    if (isTTY) process.stderr.write(`\r\x1b[K${printable(line).slice(0, (columns || 80) - 1)}`);
    else note(line);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
  }

  #describe(done: number, total: number | undefined, now: number): string {
    const number = (value: number): string =>
      value.toLocaleString("en-US", { maximumFractionDigits: value < 10 ? 1 : 0 });
    const perMs = done / (now - this.#startedAt);
    const amount = total === undefined ? number(done) : `${number(done)} of ${number(total)}`;
    const left =
      total !== undefined && total > done && done > 0
        ? `, ${formatDuration((total - done) / perMs)} left`
        : "";
    return `${this.label}: ${amount} ${this.unit}, ${number(perMs * 1000)}/s${left}`;
  }
}

/** Runs `work` with a callback that shows its progress. */
export function withProgress<T>(
  label: string,
  unit: string,
  work: (onProgress: (progress: { done: number; total?: number }) => void) => Promise<T>,
): Promise<T> {
  const progress = new Progress(label, unit);
  return work(({ done, total }) => progress.update(done, total)).finally(() => progress.end());
}

/** Shows the indexing that other work may end with. Its clock starts when that does. */
export function indexProgress(): (progress: { pages: number; total: number | undefined }) => void {
  let progress: Progress | undefined;
  return ({ pages, total }) => {
    progress ??= new Progress("indexing", "pages");
    progress.update(pages, total);
    if (pages === total) progress.end();
  };
}
