import type { Command } from "commander";
import { MAX_HITS, MAX_OFFSET } from "../../../page/answers.js";
import { MAX_ANALYSIS_ROWS } from "../../../page/report.js";
import { addReadCommand, addRepoCommand, integer } from "../flags.js";

/** A query may have `-word`, so only what starts with two dashes is taken for a flag, up to a lone "--". */
function refuseUnknownFlags(command: Command): void {
  const end = process.argv.includes("--") ? process.argv.indexOf("--") : undefined;
  const flag = command.args.find((word) => /^--\S+$/.test(word) && process.argv.slice(0, end).includes(word));
  if (flag !== undefined) command.error(`unknown option '${flag}'`);
}

/** Commands that build the index, and those that ask it. */
export function defineQueryCommands(program: Command): void {
  addReadCommand(program, {
    usage: "search <query...>",
    summary: "Find pages by their text, links and metadata",
    examples: [
      `webbase search 'title:chair inlinks:>=10 -"musical chairs"'`,
      "webbase search --any 'how do crawlers keep an index fresh'",
    ],
  })
    .option("--any", "read the query as plain text, and match any of its words")
    .option("--limit <n>", "how many hits", integer(0, MAX_HITS), 10)
    .option("--offset <n>", "skip this many hits", integer(0, MAX_OFFSET))
    .allowUnknownOption()
    .hook("preAction", refuseUnknownFlags)
    .action(async (words, flags) => (await import("../actions/queries.js")).search(words.join(" "), flags));

  addReadCommand(program, {
    usage: "links <url>",
    summary: "List the links on a page, or those to it",
    examples: ["webbase links https://example.org/ --in"],
  })
    .option("--in", "the links from other pages to this one")
    .action(async (url, flags) => (await import("../actions/queries.js")).links(url, flags));

  addReadCommand(program, {
    usage: "similar <url>",
    summary: "List pages that share a page's words or are linked beside it",
    examples: ["webbase similar https://example.org/about --limit 20"],
  })
    .option("--limit <n>", "how many pages", integer(0, MAX_HITS), 10)
    .action(async (url, flags) => (await import("../actions/queries.js")).similar(url, flags));

  addRepoCommand(program, {
    usage: "index",
    summary: "Index what has been committed since the last time",
    examples: ["webbase index", "webbase index --rebuild"],
  })
    .option("--rebuild", "build it all again from the stored pages")
    .action(async (flags) => (await import("../actions/indexing.js")).index(flags));
}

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
