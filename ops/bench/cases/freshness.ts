// `npm run bench -- freshness [PART...] [--charts DIR]`. No figure depends on the machine's speed.
import { compareBandwidth } from "../simulation/bandwidth.js";
import { comparePacks } from "../simulation/packs.js";
import { runParts } from "../simulation/parts.js";

export default function freshness(args: string[]): Promise<void> {
  return runParts(args, { listings: ({ charts }) => compareBandwidth(charts), packs: comparePacks });
}
