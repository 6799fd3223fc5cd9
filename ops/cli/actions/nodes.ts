import { formatCount, formatSize } from "../../../runtime/units.js";
import { type DrainOptions, drainNode } from "../../../storage/maintain/drain-node.js";
import { addNode } from "../../../storage/maintain/manage-nodes.js";
import type { NodeRole } from "../../../storage/state/entries.js";
import type { ReadFlags, RepoFlags } from "../flags.js";
import { printJsonLines, printResult, printTable } from "../output.js";
import { withProgress } from "../progress.js";
import { withReader } from "./reader.js";
import { withStore } from "./store.js";

export async function list(flags: ReadFlags): Promise<void> {
  const nodes = await withReader(flags, (reader) => reader.nodes({ snapshot: flags.snapshot }));
  if (flags.json) return printJsonLines(nodes);
  await printTable([
    ["node", "state", "pages", "files", "used", "free", "fragmentation", "location"],
    ...nodes.map(({ name, state, pages, files, bytes, freeBytes, fragmentation, location }) => [
      name,
      state,
      pages,
      files,
      formatSize(bytes),
      freeBytes === null ? "" : formatSize(freeBytes),
      `${Math.round(fragmentation * 100)}%`,
      location,
    ]),
  ]);
}

export async function add(location: string, flags: RepoFlags & { role: NodeRole }): Promise<void> {
  const node = await withStore(flags, (store) => addNode(store, location, flags.role));
  const next = node.role === "read" ? "; webbase compact spreads the stored pages over it too" : "";
  await printResult(flags, node, `Added node ${node.name}${next}`);
}

export async function drain(node: string, flags: RepoFlags & DrainOptions): Promise<void> {
  const result = await withStore(flags, (store) =>
    withProgress("draining", "files", (onProgress) => drainNode(store, node, { ...flags, onProgress })),
  );
  const files = `${formatCount(result.files, "file")} (${formatSize(result.bytes)})`;
  const done = flags.lost
    ? `Gave up ${result.node} and its ${files}; copy them from a backup to where webbase check misses them, or run webbase check --repair`
    : `Drained ${result.node}, moving ${files}`;
  await printResult(flags, result, flags.dryRun ? `Would take ${files} off ${result.node}` : done);
}
