import type { Command } from "commander";
import { defineArchiveCommands } from "./archives.js";
import { defineCrawlCommands } from "./crawling.js";
import { defineAnalysisCommands, defineQueryCommands } from "./queries.js";
import { defineReadingCommands } from "./reading.js";
import { defineServingCommands, defineWorkerCommand } from "./serving.js";
import { defineSiteCommands } from "./sites.js";
import { defineStorageCommands } from "./storage.js";
import { defineUpkeepCommands } from "./upkeep.js";

/**
 * Each file beside this one declares commands and flags only. An action imports its code from
 * ../actions when it runs, so that starting one command never loads another's libraries.
 */
const DEFINITIONS: ((program: Command) => void)[] = [
  defineCrawlCommands,
  defineReadingCommands,
  defineQueryCommands,
  defineAnalysisCommands,
  defineServingCommands,
  defineArchiveCommands,
  defineSiteCommands,
  defineWorkerCommand,
  defineStorageCommands,
  defineUpkeepCommands,
];

export function defineCommands(program: Command): void {
  for (const define of DEFINITIONS) define(program);
}
