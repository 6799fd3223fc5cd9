import type { Command } from "commander";
import type { Filters, ReadOptions } from "../../distribution/protocol/options.js";
import { choice, type ReadFlags, repeatable } from "./flags.js";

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
