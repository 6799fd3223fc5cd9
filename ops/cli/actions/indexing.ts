import type { IndexSummary } from "../../../indexer/update/update.js";
import { formatCount } from "../../../runtime/units.js";
import type { Store } from "../../../storage/store.js";
import type { CommitSummary } from "../../../storage/update/commit.js";
import type { RepoFlags } from "../flags.js";
import { printResult, warn } from "../output.js";
import { withProgress } from "../progress.js";
import { withStore } from "./store.js";

export interface Published {
  commit?: CommitSummary;
  index?: IndexSummary;
}

export async function indexWithProgress(store: Store, rebuild = false): Promise<IndexSummary> {
  const { updateIndex } = await import("../../../indexer/update/update.js");
  const summary = await withProgress("indexing", "pages", (show) =>
    updateIndex(store, { rebuild, onProgress: ({ pages, total }) => show({ done: pages, total }) }),
  );
  if (summary.repaired !== undefined) warn(`${summary.repaired}; the index was built again`);
  if (summary.outdated !== undefined) warn(summary.outdated);
  return summary;
}

/** The two steps that follow a crawl or an import. Without a commit there is nothing new to index. */
export async function commitAndIndex(store: Store, { commit = true, index = true } = {}): Promise<Published> {
  if (!commit) return {};
  return { commit: await store.commit(), index: index ? await indexWithProgress(store) : undefined };
}

export async function index(flags: RepoFlags & { rebuild?: boolean }): Promise<void> {
  const summary = await withStore(flags, (store) => indexWithProgress(store, flags.rebuild));
  const done = summary.pages === 0 ? "Nothing new to index" : `Indexed ${formatCount(summary.pages, "page")}`;
  await printResult(flags, summary, `${done}; the index is at snapshot ${summary.snapshot}`);
}
