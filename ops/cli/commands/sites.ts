import type { Command } from "commander";
import { addCommand, duration, repeatable } from "../flags.js";

/** Commands that work on a site's own files, and need no repository. */
export function defineSiteCommands(program: Command): void {
  addCommand(program, {
    usage: "robots <url...>",
    summary: "Say whether robots.txt lets each URL be fetched, and by which rule",
    examples: [
      "webbase robots https://example.org/private/",
      "webbase robots https://example.org/private/ --file robots.txt --agent mybot",
    ],
  })
    .option("--file <file>", "read this robots.txt, not the site's; - is standard input")
    .option("--agent <name>", "the crawler's name or whole User-Agent", "WebBase")
    .option("--timeout <duration>", "the time that one request may take (default: 30s)", duration)
    .option("--allow-private", "also fetch from private, loopback and link-local addresses")
    .option("--insecure", "accept certificates that are not valid, and old versions of TLS")
    .option("--json", "print JSON")
    .action(async (urls, flags) => (await import("../actions/robots.js")).robots(urls, flags));

  addCommand(program, {
    usage: "publish <docroot>",
    summary: "For site owners: write sitemaps and packs that make a static site cheap to crawl",
    examples: ["webbase publish /var/www/html --base-url https://example.org/ --exclude /drafts/"],
  })
    .requiredOption("--base-url <url>", "the URL at which the folder is served")
    .option("--exclude <pattern>", "leave out these paths, written as in robots.txt; repeatable", repeatable)
    .option("--popularity <file>", "an access log, or paths with visit counts, to derive priorities from")
    .option("--no-packs", "write listings only")
    .option("--json", "print JSON")
    .action(async (docroot, flags) => (await import("../actions/publish.js")).publish(docroot, flags));
}
