#!/usr/bin/env node
import { Command } from "commander";
import { runProgram } from "./run-program.js";

const program = new Command("webbase")
  .description("Crawl once; then stream, look up and search the pages from anywhere.")
  .version("0.1.0");

// Scripts call `get` in loops, so it does not wait for the other commands to be declared.
const define =
  process.argv[2] === "get"
    ? (await import("./commands/reading.js")).defineReadingCommands
    : (await import("./commands/index.js")).defineCommands;

await runProgram(program, define);
