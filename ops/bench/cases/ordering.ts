// `npm run bench -- ordering [PART...] [--data DIR] [--charts DIR]`. No figure depends on the machine's speed.
import { cnr2000, realSites, type WebGraph } from "../simulation/graphs.js";
import { compareHarvest } from "../simulation/harvest.js";
import { compareImportance } from "../simulation/importance.js";
import { type PartOptions, runParts } from "../simulation/parts.js";
import { compareQueues } from "../simulation/queue-size.js";

type Comparison = (graph: WebGraph, charts: string | undefined) => Promise<void>;

async function onCnr(compare: Comparison, { data, charts }: PartOptions): Promise<void> {
  if (data !== undefined) await compare(cnr2000(data), charts);
  else console.log("cnr-2000 is left out; give the folder of public test data with --data DIR");
}

export default function ordering(args: string[]): Promise<void> {
  return runParts(args, {
    "rank-real": async ({ charts }) => compareImportance(await realSites(), charts),
    "queue-real": async ({ charts }) => compareQueues(await realSites(), charts),
    harvest: ({ charts }) => compareHarvest(charts),
    "rank-cnr": (options) => onCnr(compareImportance, options),
    "queue-cnr": ({ data }) => onCnr(compareQueues, { data }),
  });
}
