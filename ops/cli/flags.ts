// The flags that several commands share, and the parsers of their values.
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Filters, ReadOptions } from "../../distribution/protocol/options.js";
import { errorMessage } from "../../runtime/errors.js";
import { parseDuration, parseSize } from "../../runtime/units.js";

export interface RepoFlags {
  repo: string;
  json?: boolean;
}

export interface ReadFlags extends RepoFlags {
  server?: string;
  snapshot?: string;
}

export interface CommandHelp {
  /** The name and arguments: "get <url>". */
  usage: string;
  summary: string;
  examples: string[];
  /** The subcommand that runs when none is named. */
  isDefault?: boolean;
}

export const DRY_RUN = "say what would happen, and change nothing";

export function addCommand(parent: Command, { usage, summary, examples, isDefault }: CommandHelp): Command {
  const lines = examples.map((example) => `  ${example}`).join("\n");
  return parent
    .command(usage, { isDefault })
    .description(summary)
    .addHelpText("after", `\nExample:\n${lines}`);
}

/** A command that works on a repository: it takes `RepoFlags`. */
export function addRepoCommand(parent: Command, help: CommandHelp): Command {
  const repo = new Option("--repo <location>", "the repository")
    .env("WEBBASE_REPO")
    .default("./webbase-data");
  return addCommand(parent, help).addOption(repo).option("--json", "print JSON");
}

/** A command that only reads, and so works through a server too: it takes `ReadFlags`. */
export function addReadCommand(parent: Command, help: CommandHelp): Command {
  return addRepoCommand(parent, help)
    .option("--server <url>", "read from this server; its token goes in WEBBASE_TOKEN")
    .option("--snapshot <number|tag>", "read this snapshot, not the newest");
}

/** Makes a parser's error name the flag that it came from. */
function flagParser<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(errorMessage(error));
    }
  };
}

export const duration = flagParser(parseDuration);
/** "never" stays a word until the action, because commander takes null for a missing value. */
export const lifetime = flagParser((text) => (text === "never" ? text : parseDuration(text)));
export const size = flagParser(parseSize);

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Give a whole number ${range}`);
  };
}

/** For a flag that may be given several times. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function choice(flags: string, description: string, values: readonly string[]): Option {
  return new Option(flags, description).choices(values);
}

/** A choice that may be given several times. */
export function choices(flags: string, description: string, values: readonly string[]): Option {
  return choice(flags, description, values).argParser((value, earlier: string[] | undefined) => {
    if (values.includes(value)) return repeatable(value, earlier);
    throw new InvalidArgumentError(`Allowed choices are ${values.join(", ")}`);
  });
}

export interface FilterFlags extends ReadFlags, Omit<Filters, "sites" | "types"> {
  site?: string[];
  type?: string[];
}

export function addFilterFlags(command: Command): Command {
  return command
    .optionsGroup("Filters:")
    .option("--site <host>", "only this site; repeatable, and *.edu matches a suffix", repeatable)
    .option("--prefix <url>", "only URLs that start like this")
    .option("--type <mime>", "only this type, such as text/html or image/*; repeatable", repeatable)
    .option("--status <2xx|all|code>", "only captures with this status (default: 2xx)")
    .option("--from <time>", "only captures from this time on")
    .option("--to <time>", "only captures up to this time")
    .option("--since <snapshot>", "only what changed after this snapshot")
    .option("--all-captures", "earlier captures too")
    .option("--query <query>", "only pages that match this query")
    .option("--sample <share>", "this share of the URLs, the same on every run")
    .option("--limit <n>", "at most this many")
    .option("--partition <i/n>", "part I of N disjoint parts, I from 0")
    .addOption(
      choice("--order <order>", "the order (default: stored)", ["stored", "url", "time", "pagerank"]),
    )
    .optionsGroup("Options:");
}

/** The options for `reader.stream`, which checks them. */
export function filtersOf(flags: FilterFlags): Filters & ReadOptions {
  const { prefix, status, from, to, since, allCaptures, query, sample, limit, partition, order } = flags;
  const same = { prefix, status, from, to, since, allCaptures, query, sample, limit, partition, order };
  return { ...same, sites: flags.site, types: flags.type, snapshot: flags.snapshot };
}
