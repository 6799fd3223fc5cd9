import { formatSize } from "../../../runtime/units.js";
import type { ReadFlags } from "../flags.js";
import { printJson, printTable } from "../output.js";
import { withReader } from "./reader.js";

export async function status(flags: ReadFlags): Promise<void> {
  const found = await withReader(flags, (reader) => reader.status({ snapshot: flags.snapshot }));
  if (flags.json) return printJson(found);
  await printTable([
    ["snapshot", found.snapshot],
    ["pages", found.pages],
    ["captures", found.captures],
    ["sites", found.sites],
    ["stored", formatSize(found.storedBytes)],
    ["index", formatSize(found.indexBytes)],
    ...(found.pendingCaptures > 0
      ? [["uncommitted", `${found.pendingCaptures} captures; run webbase commit`]]
      : []),
  ]);
}
