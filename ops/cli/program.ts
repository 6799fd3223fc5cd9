// The entry of the command line's bundle.
import { Command } from "commander";
import { defineCommands } from "./commands/index.js";
import { runProgram } from "./run-program.js";

const program = new Command("webbase")
  .description("Crawl once; then stream, look up and search the pages from anywhere.")
  .version("0.1.0");

void runProgram(program, defineCommands);
