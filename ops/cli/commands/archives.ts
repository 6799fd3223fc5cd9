import type { Command } from "commander";
import { addRepoCommand, integer } from "../flags.js";

/** Commands that move pages in and out as files. */
export function defineArchiveCommands(program: Command): void {
  addRepoCommand(program, {
    usage: "import <input...>",
    summary: "Read WARC, ARC, WET or WACZ files, folders or URLs (- is standard input); commit and index",
    examples: [
      "webbase import crawl.warc.gz archives/",
      "webbase import warc.paths.gz --base-url https://data.example.org/",
      "webbase import ./mirror --base-url https://example.org/",
    ],
  })
    .option("--base-url <url>", "where a path list's files are, or the site that a folder mirrors")
    .option("--workers <count>", "threads; by default one a core, up to 8", integer(1, 64))
    .option("--no-commit", "leave the captures for webbase commit")
    .option("--no-index", "leave the indexing for webbase index")
    .action(async (inputs, flags) => (await import("../actions/import.js")).importInputs(inputs, flags));
}
