import type { Command } from "commander";
import { addRepoCommand, DRY_RUN, duration, lifetime, repeatable } from "../flags.js";

export function defineUpkeepCommands(program: Command): void {
  const upkeep = (): Promise<typeof import("../actions/upkeep.js")> => import("../actions/upkeep.js");
  const deletion = (): Promise<typeof import("../actions/deletion.js")> => import("../actions/deletion.js");

  addRepoCommand(program, {
    usage: "check",
    summary: "Verify every checksum and cross-reference",
    examples: ["webbase check --repair"],
  })
    .option("--repair", "set damaged blocks aside, and rebuild the catalog and indexes")
    .option("--dry-run", "with --repair, only list the damage")
    .option("--node <location>", "where to look for page files if the repository's state is lost", repeatable)
    .action(async (flags) => (await upkeep()).check(flags));

  addRepoCommand(program, {
    usage: "compact",
    summary: "Drop old snapshots, regroup and recompress",
    examples: ["webbase compact --dry-run"],
  })
    .option("--dry-run", DRY_RUN)
    .action(async (flags) => (await upkeep()).compact(flags));

  addRepoCommand(program, {
    usage: "backup <location>",
    summary: "Make or refresh a consistent copy, beside running work",
    examples: [
      "webbase backup /mnt/backup/corpus",
      "webbase backup postgres://db.example.edu/webbase --node s3://corpus/pages",
    ],
  })
    .option("--node <location>", "where the copy keeps its page files (default: inside it)")
    .option("--no-index", "leave the copy without an index")
    .action(async (location, flags) => (await upkeep()).backup(location, flags));

  addRepoCommand(program, {
    usage: "expunge",
    summary: "Delete the pages that are past their lifetime and confirmed gone",
    examples: ["webbase expunge --dry-run"],
  })
    .option("--dry-run", DRY_RUN)
    .action(async (flags) => (await deletion()).expunge(flags));

  addRepoCommand(program, {
    usage: "lifetime",
    summary: "Show or set how long a vanished page is kept",
    examples: ["webbase lifetime 30d --site news.example.org", "webbase lifetime --expiring 7d"],
  })
    .argument("[duration|never|default]", "the new lifetime", (text) =>
      text === "default" ? text : lifetime(text),
    )
    .option("--site <host>", "set it for this site only")
    .option("--expiring <duration>", "list the pages that expire within this time", duration)
    .action(async (value, flags) => (await deletion()).lifetime(value, flags));

  addRepoCommand(program, {
    usage: "remove [url]",
    summary: "Take a URL or a site down from every snapshot, for good",
    examples: [
      "webbase remove https://example.org/private.html",
      "webbase remove --site example.org --dry-run",
    ],
  })
    .option("--site <host>", "a whole site; *.example.org includes its subdomains")
    .option("--dry-run", DRY_RUN)
    .action(async (url, flags) => (await deletion()).remove(url, flags));
}
