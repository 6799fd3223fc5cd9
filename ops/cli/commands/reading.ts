import type { Command } from "commander";
import { addFilterFlags, addReadCommand, addRepoCommand, choice, duration, integer } from "../flags.js";

const MAX_WORKERS = 256;

/** Commands that read pages, from a repository or through a server. */
export function defineReadingCommands(program: Command): void {
  addReadCommand(program, {
    usage: "get <url>",
    summary: "Print a page's body, or with --json its record",
    examples: ["webbase get https://example.org/ --at 2025-06 --json"],
  })
    .option("--at <time>", "the capture that was in force at this time")
    .option("--fields <a,b>", "print these fields as JSON")
    .action(async (url, flags) => (await import("../actions/get.js")).get(url, flags));

  addFilterFlags(
    addReadCommand(program, {
      usage: "cat",
      summary: "Stream pages to stdout",
      examples: ["webbase cat --site '*.edu' --fields url,title --checkpoint edu.checkpoint >> edu.jsonl"],
    })
      .addOption(choice("--format <format>", "the output", ["jsonl", "urls", "warc"]).default("jsonl"))
      .option("--fields <a,b>", "the fields of each JSON line (default: the record, title and text)")
      .option("--checkpoint <file>", "keep the place in this file, and resume from it")
      .option("--follow", "go on with each later commit's changes"),
  ).action(async (flags) => (await import("../actions/cat.js")).cat(flags));

  addFilterFlags(
    addReadCommand(program, {
      usage: "run <handler...>",
      summary: "Feed the page stream to handler modules",
      examples: ["webbase run ./count.js --workers 4 --checkpoint count.checkpoint"],
    })
      .option("--workers <n>", "threads, each with a copy of every handler", integer(1, MAX_WORKERS), 1)
      .option(
        "--checkpoint <file>",
        "keep the place and the handlers' state in this file, and resume from it",
      )
      .option("--follow", "go on with each later commit's changes, until interrupted")
      .addOption(
        choice("--on-error <action>", "when a handler throws (default: stop; in a group, skip)", [
          "stop",
          "skip",
        ]),
      )
      .option("--group <name>", "share the stream with the other members of this consumer group")
      .option("--member <name>", "this member's name in the group (default: a random one)")
      .option("--batch-size <n>", "for a new group: pages in a batch", integer(1))
      .option(
        "--claim-after <duration>",
        "for a new group: when a silent member loses its batch (default: 15s)",
        duration,
      )
      .option(
        "--max-deliveries <n>",
        "for a new group: failures that make a dead letter (default: 5)",
        integer(1),
      ),
  ).action(async (handlers, flags) => (await import("../actions/run.js")).run(handlers, flags));

  addRepoCommand(program, {
    usage: "groups [name]",
    summary: "List consumer groups, or show one's members, pending batches and dead letters",
    examples: ["webbase groups anchors --server http://localhost:7070"],
  })
    .option("--server <url>", "ask this server; its token goes in WEBBASE_TOKEN")
    .option("--delete", "delete the group")
    .action(async (name, flags) => (await import("../actions/groups.js")).groups(name, flags));

  addReadCommand(program, {
    usage: "status",
    summary: "Show the repository's counts and sizes",
    examples: ["webbase status --json"],
  }).action(async (flags) => (await import("../actions/status.js")).status(flags));
}
