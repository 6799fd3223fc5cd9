import { analysisNames, loadAnalysis } from "../../../indexer/analyses/analysis.js";
import type { AnalysisRow, AnalyzeOptions } from "../../../page/report.js";
import type { ReadFlags } from "../flags.js";
import { note, printJsonLines, printLine, printTable } from "../output.js";
import { withProgress } from "../progress.js";
import { withReader } from "./reader.js";

/** Runs `work` with a callback that shows how many pages an analysis has read. */
export function withPagesRead<T>(work: (onProgress: AnalyzeOptions["onProgress"]) => Promise<T>): Promise<T> {
  return withProgress("analysing", "pages", (show) => work(({ pages }) => show({ done: pages })));
}

function cell(value: unknown): string | number {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  return Number.isInteger(value) ? value : value.toPrecision(4);
}

/** A table; but rows that hold a list or an object become paragraphs. */
async function printRows(rows: readonly AnalysisRow[]): Promise<void> {
  if (Object.values(rows[0]).every((value) => typeof value !== "object")) {
    return printTable([Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(cell))]);
  }
  for (const [index, row] of rows.entries()) {
    if (index > 0) await printLine("");
    for (const [name, value] of Object.entries(row)) {
      await printLine(Array.isArray(value) ? `${name}:` : `${name}: ${cell(value)}`);
      for (const item of Array.isArray(value) ? value : []) await printLine(`  ${cell(item)}`);
    }
  }
}

function listAnalyses(): Promise<AnalysisRow[]> {
  return Promise.all(
    analysisNames().map(async (name) => ({ name, summary: (await loadAnalysis(name)).summary })),
  );
}

export async function analyze(
  name: string | undefined,
  words: string[],
  flags: ReadFlags & { limit?: number },
): Promise<void> {
  const options = { snapshot: flags.snapshot, limit: flags.limit, query: words.join(" ") || undefined };
  const { rows } =
    name === undefined
      ? { rows: await listAnalyses() }
      : await withReader(flags, (reader) =>
          withPagesRead((onProgress) => reader.analyze(name, { ...options, onProgress })),
        );
  if (rows.length === 0) note("Nothing was found");
  else if (flags.json) await printJsonLines(rows);
  else await printRows(rows);
}
