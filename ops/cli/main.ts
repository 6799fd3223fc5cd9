#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { type ErrorKind, errorMessage, WebBaseError } from "../../page/errors.js";
import { defineCommands } from "./commands/index.js";
import { EXIT, warn } from "./output.js";

const STATUS: Record<ErrorKind, number> = {
  usage: EXIT.usage,
  "not-found": EXIT.incomplete,
  damage: EXIT.incomplete,
  unavailable: EXIT.failed,
  failed: EXIT.failed,
};

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  warn(errorMessage(error));
  if (process.env.WEBBASE_DEBUG) console.error(error);
  return error instanceof WebBaseError ? STATUS[error.kind] : EXIT.failed;
}

function reportUsage(text: string): void {
  const cause = text
    .trim()
    .replace(/^error: /, "")
    .replace(/\s*\n\s*/g, " ");
  const command = program.commands.find((each) => each.name() === process.argv[2]);
  warn(`${cause.replace(/\.$/, "")}; see webbase ${command ? `${command.name()} ` : ""}--help`);
}

const program = new Command("webbase")
  .description("Crawl once; then stream, look up and search the pages from anywhere.")
  .version("0.1.0")
  .configureOutput({ outputError: reportUsage })
  .exitOverride();
defineCommands(program);

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  process.exit(error.code === "EPIPE" ? 0 : report(error));
});
process.on("uncaughtException", (error) => process.exit(report(error)));

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
