import { commitWithRevisits } from "../../../archives/import/import.js";
import { formatCount } from "../../../runtime/units.js";
import type { RepositorySettings } from "../../../storage/state/settings.js";
import { Store } from "../../../storage/store.js";
import type { CommitSummary } from "../../../storage/update/commit.js";
import type { RepoFlags } from "../flags.js";
import { printResult } from "../output.js";
import { indexWithProgress } from "./indexing.js";
import { withStore } from "./store.js";

interface InitFlags extends RepoFlags, Partial<RepositorySettings> {
  node?: string[];
  updateNode?: string[];
  lifetime?: number | "never";
  pin?: number;
}

export async function init(flags: InitFlags): Promise<void> {
  const lifetimeMs = flags.lifetime === "never" ? null : flags.lifetime;
  const store = await Store.create(flags.repo, {
    ...flags,
    nodes: flags.node,
    updateNodes: flags.updateNode,
    lifetimeMs,
    pinMs: flags.pin,
  });
  const { location, id, settings } = store;
  await store.close();
  await printResult(flags, { location, id, ...settings }, `Created a repository at ${location}`);
}

function describe({ snapshot, captures, added, changed, unchanged, ended, waiting }: CommitSummary): string {
  const waits = waiting > 0 ? `; ${formatCount(waiting, "revisit")} still without an original` : "";
  if (captures === 0) return `Nothing new to commit; the newest snapshot is ${snapshot}${waits}`;
  const pages = Object.entries({ added, changed, unchanged, ended }).map(
    ([what, count]) => `${count.toLocaleString("en-US")} ${what}`,
  );
  return `Published snapshot ${snapshot} with ${formatCount(captures, "new capture")}; pages: ${pages.join(", ")}${waits}`;
}

export function commit(flags: RepoFlags & { index: boolean }): Promise<void> {
  return withStore(flags, async (store) => {
    const summary = await commitWithRevisits(store);
    if (flags.index) await indexWithProgress(store);
    await printResult(flags, summary, describe(summary));
  });
}
