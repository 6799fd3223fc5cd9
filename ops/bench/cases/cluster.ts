// The cluster on real PostgreSQL and Ceph: `cluster [faults|workers|sizing] [small|full]`. By default all three, on Full.
import { startServices } from "../../services/services.js";
import { faults } from "../cluster/faults.js";
import { sizing } from "../cluster/sizing.js";
import { workers } from "../cluster/workers.js";

const PARTS = Object.entries({ faults, workers, sizing });

export default async function cluster(args: string[]): Promise<void> {
  const named = PARTS.filter(([name]) => args.includes(name));
  const stop = await startServices();
  try {
    for (const [, part] of named.length > 0 ? named : PARTS)
      await part(args.includes("small") ? "small" : "full");
  } finally {
    await stop();
  }
}
