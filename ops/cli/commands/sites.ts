import type { Command } from "commander";
import { addCommand } from "../flags.js";

/** Commands that work on a site's own files, and need no repository. */
export function defineSiteCommands(program: Command): void {
  addCommand(program, {
    usage: "robots <url...>",
    summary: "Say whether robots.txt lets each URL be fetched, and by which rule",
    examples: ["webbase robots https://example.org/private/ --file robots.txt --agent mybot"],
  })
    .requiredOption("--file <path>", "read this robots.txt; - is standard input")
    .option("--agent <name>", "the crawler's name or whole User-Agent", "WebBase")
    .option("--json", "print JSON")
    .action(async (urls, flags) => (await import("../actions/robots.js")).robots(urls, flags));
}
