import type { Command } from "commander";
import { OUTCOMES } from "../../../crawler/outcome.js";
import { SCOPES } from "../../../crawler/settings.js";
import { addRepoCommand, choice, choices, duration, integer, repeatable, size } from "../flags.js";

function addFetchFlags(command: Command): Command {
  return command
    .optionsGroup("What to fetch:")
    .option("--types <list>", "html, all, or MIME types such as application/pdf,image/* (default: html)")
    .option("--max-pages <n>", "stop at this many pages", integer(1))
    .option("--max-pages-per-site <n>", "take at most this many pages from a site", integer(1))
    .option("--max-depth <n>", "follow at most this many links from a seed", integer(0))
    .option("--max-size <size>", "cut a body here, and flag it (default: 10MB)", size)
    .option("--include <regex>", "fetch only URLs that match; repeatable", repeatable)
    .option("--exclude <regex>", "fetch no URL that matches; repeatable", repeatable)
    .option("--blocklist <file>", "hosts and URL prefixes never to fetch, one a line")
    .option("--order <name>", "what goes first: breadth (the default), opic, larger-sites, pagerank, focused")
    .option(
      "--topic <words|url|file>",
      "what a focused crawl looks for: words or an example page; repeatable",
      repeatable,
    )
    .optionsGroup("Politeness:")
    .option("--delay <duration>", "the pause after each request to a site (default: 1s)", duration)
    .option("--address-delay <duration>", "the same for a server address (default: --delay)", duration)
    .option("--domain-delay <duration>", "the same for a registered domain (default: --delay)", duration)
    .option("--connections <n>", "requests at once to one site (default: 1)", integer(1, 64))
    .option("--contact <email|url>", "tell sites where to reach you")
    .optionsGroup("Network:")
    .option("--timeout <duration>", "the time that one request may take (default: 30s)", duration)
    .option("--header <name: value>", "send this header; repeatable", repeatable)
    .option("--cookies <file>", "start with the cookies of this Netscape cookie file, to crawl logged in")
    .option("--resolve <host=address>", "use this address, not DNS; repeatable", repeatable)
    .option("--allow-private", "also fetch from private, loopback and link-local addresses")
    .option("--insecure", "accept certificates that are not valid, and old versions of TLS")
    .optionsGroup("Options:")
    .option(
      "--workers <n>",
      "threads to crawl with (default: one for each core but one, from 1 to 4)",
      integer(1, 64),
    )
    .option("--no-commit", "leave the pages for webbase commit to publish")
    .option("--no-index", "leave the pages for webbase index to index");
}

export function defineCrawlCommands(program: Command): void {
  const crawl = addRepoCommand(program, {
    usage: "crawl [url...]",
    summary: "Crawl sites, then commit and index their pages; run again after an interruption, it resumes",
    examples: [
      "webbase crawl https://example.org/ --contact you@example.edu",
      "webbase crawl --seeds sites.csv --max-pages-per-site 1000",
    ],
  })
    .option("--seeds <file>", "a list or a table of URLs or host names; - is standard input")
    .option("--max-queue <n>", "queue at most this many URLs; other links wait on disk", integer(1))
    .addOption(choice("--scope <scope>", "how far links are followed", SCOPES).default("site"));
  addFetchFlags(crawl).action(async (urls, flags) =>
    (await import("../actions/crawl.js")).crawlSites(urls, flags),
  );

  const recrawl = addRepoCommand(program, {
    usage: "recrawl",
    summary: "Revisit the pages that are due or about to expire, and fetch the new ones that they link to",
    examples: ["webbase recrawl --budget 10000", "webbase recrawl --continuous"],
  })
    .option("--all", "revisit every page, due or not")
    .option("--budget <n>", "make this many requests for pages, where they gain most freshness", integer(1))
    .option("--continuous", "keep going until Ctrl-C, committing and expunging");
  addFetchFlags(recrawl).action(async (flags) => (await import("../actions/recrawl.js")).recrawlPages(flags));

  addRepoCommand(program, {
    usage: "outcomes [url...]",
    summary: "Say what the crawler made of each URL, and so why a page is missing",
    examples: [
      "webbase outcomes https://example.org/missing.html",
      "webbase outcomes --site example.org --outcome robots-disallowed",
      "webbase outcomes --candidates > next-seeds.txt",
    ],
  })
    .option("--site <host>", "only this site; *.edu matches a suffix; repeatable", repeatable)
    .addOption(choices("--outcome <name>", "only this outcome; repeatable", Object.keys(OUTCOMES)))
    .option("--candidates", "list the sites that were linked to and not crawled, as a seed file")
    .action(async (urls, flags) => (await import("../actions/outcomes.js")).outcomes(urls, flags));
}
