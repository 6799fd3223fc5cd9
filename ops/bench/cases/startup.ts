// How long commands take to start, against a bare node.
import { median, spread, timed } from "../compare.js";
import { fullRepository, MAIN, run, seeds } from "../inputs.js";

const RUNS = 21;

export default async function startup(): Promise<void> {
  const commands: Record<string, string[]> = {
    node: ["-e", "0"],
    "webbase --help": [MAIN, "--help"],
    "webbase get": [MAIN, "get", seeds("small")[0], "--repo", fullRepository()],
  };
  const times = Object.values(commands).map((): number[] => []);
  for (let round = 0; round < RUNS; round++) {
    for (const [index, args] of Object.values(commands).entries())
      times[index].push((await timed(() => run(process.execPath, args))).seconds);
  }
  for (const [index, name] of Object.keys(commands).entries()) {
    const ratios = times[index].map((seconds, round) => seconds / times[0][round]);
    console.log(
      `${name}: ${(1000 * median(times[index])).toFixed(0)} ms${index > 0 ? `; ratio ${spread(ratios)}` : ""}`,
    );
  }
}
