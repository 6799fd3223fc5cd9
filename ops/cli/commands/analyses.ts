import type { Command } from "commander";
import { MAX_ANALYSIS_ROWS } from "../../../page/report.js";
import { addReadCommand, integer } from "../flags.js";

/** Commands that describe a snapshot as a whole. */
export function defineAnalysisCommands(program: Command): void {
  addReadCommand(program, {
    usage: "report",
    summary: "Describe the collection: sizes, types, languages, ages, duplicates, sites and links",
    examples: ["webbase report", "webbase report --json > report.json"],
  }).action(async (flags) => (await import("../actions/report.js")).report(flags));

  addReadCommand(program, {
    usage: "analyze [name] [query...]",
    summary: "Run an analysis, such as hits or duplicates; without a name, list them",
    examples: ["webbase analyze hits query planner", "webbase analyze duplicates --json"],
  })
    .option("--limit <n>", "at most this many rows", integer(1, MAX_ANALYSIS_ROWS))
    .action(async (name, words, flags) =>
      (await import("../actions/analyze.js")).analyze(name, words, flags),
    );
}
