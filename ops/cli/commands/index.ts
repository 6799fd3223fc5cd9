import type { Command } from "commander";

/**
 * Each file beside this one declares commands and flags only. An action imports its code from
 * ../actions when it runs, so that starting one command never loads another's libraries.
 */
const DEFINITIONS: ((program: Command) => void)[] = [];

export function defineCommands(program: Command): void {
  for (const define of DEFINITIONS) define(program);
}
