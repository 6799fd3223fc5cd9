// The cluster on real PostgreSQL and Ceph: `cluster [faults|workers|sizing] [small|full]`. By default all three, on Full.
import { startServices } from "../../services/services.js";
import { faults } from "../cluster/faults.js";
import { sizing } from "../cluster/sizing.js";
import { workers } from "../cluster/workers.js";

const TRIALS = Object.entries({ faults, workers, sizing });

export default async function cluster(args: string[]): Promise<void> {
  const named = TRIALS.filter(([name]) => args.includes(name));
  const stop = await startServices();
  try {
    for (const [, trial] of named.length > 0 ? named : TRIALS)
      await trial(args.includes("small") ? "small" : "full");
  } finally {
    await stop();
  }
}
