import type { Command } from "commander";
import { FORMAT_NAMES } from "../../library/export/formats.js";
import { addFilterFlags, addReadCommand, addRepoCommand, integer, size } from "../flags.js";

/** Commands that move pages in and out as files. */
export function defineArchiveCommands(program: Command): void {
  addRepoCommand(program, {
    usage: "import <input...>",
    summary:
      "Read WARC, ARC, WET, WACZ, HAR or TREC files, folders or URLs (- is standard input); commit and index",
    examples: [
      "webbase import crawl.warc.gz archives/",
      "webbase import warc.paths.gz --base-url https://data.example.org/",
      "webbase import ./mirror --base-url https://example.org/",
    ],
  })
    .option("--base-url <url>", "where a path list's files are, or the site that a folder mirrors")
    .option("--workers <n>", "threads; by default one a core, up to 8", integer(1, 64))
    .option("--no-commit", "leave the captures for webbase commit")
    .option("--no-index", "leave the indexing for webbase index")
    .action(async (inputs, flags) => (await import("../actions/import.js")).importInputs(inputs, flags));

  const exporting = addReadCommand(program, {
    usage: "export",
    summary: "Write pages as an archive or a table",
    examples: [
      "webbase export -o pages.warc.gz --site example.org",
      "webbase export -o pages.parquet --fields url,title,text,links",
    ],
  })
    .requiredOption("-o, --output <file>", "its extension says the format; - is standard output")
    .option("--format <format>", `${FORMAT_NAMES}; add .gz or .zst to compress`)
    .option("--fields <a,b>", "the columns of jsonl and parquet")
    .option("--max-size <size>", "split warc and wet into numbered files of this size", size);
  addFilterFlags(exporting).action(async (flags) =>
    (await import("../actions/export.js")).exportToFile(flags),
  );
}
