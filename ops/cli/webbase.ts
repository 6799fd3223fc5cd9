import { Command } from "commander";
import { runProgram } from "./run-program.js";

/** Runs the `webbase` command line with the commands that `define` adds. */
export function runWebbase(define: (program: Command) => void): Promise<void> {
  const program = new Command("webbase")
    .description("Crawl once; then stream, look up and search the pages from anywhere.")
    .version("0.1.0");
  return runProgram(program, define);
}
