import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { sum } from "./collections.js";

/** The size of a file, or of everything under a directory; 0 if it is absent. */
export function localBytes(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return sum(readdirSync(path), (name) => localBytes(join(path, name)));
}
