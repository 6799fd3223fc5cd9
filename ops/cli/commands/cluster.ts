import { type Command, InvalidArgumentError, Option } from "commander";
import { addRepoCommand, duration, integer } from "../flags.js";

function leaseDuration(text: string): number {
  const ms = duration(text);
  if (ms < 1000 || ms > 600_000) throw new InvalidArgumentError("Give a duration from 1s to 10m");
  return ms;
}

export function defineClusterCommands(program: Command): void {
  addRepoCommand(program, {
    usage: "worker",
    summary: "Take crawl and index work from a cluster repository, until stopped; run one for each core",
    examples: ["webbase worker --repo postgres://db.example.edu/webbase --region eu"],
  })
    .option("--region <name>", "prefer the sites that the seed list labels with this region")
    .option("--sites <n>", "crawl at most this many sites at once", integer(1, 4096), 500)
    .addOption(
      new Option("--lease <duration>", "how long this worker may be silent before others take its sites")
        .argParser(leaseDuration)
        .default(15_000, "15s"),
    )
    .action(async (flags) => (await import("../actions/worker.js")).worker(flags));
}
