import { formatCount } from "../../../page/units.js";
import { Store } from "../../../storage/store.js";
import type { RepoFlags } from "../flags.js";
import { printJson, printLine } from "../output.js";
import { indexWithProgress } from "./publish-pages.js";

export async function index(flags: RepoFlags & { rebuild?: boolean }): Promise<void> {
  const store = await Store.open(flags.repo);
  const summary = await indexWithProgress(store, flags.rebuild).finally(() => store.close());
  if (flags.json) return printJson(summary);
  const done = summary.pages === 0 ? "Nothing new to index" : `Indexed ${formatCount(summary.pages, "page")}`;
  return printLine(`${done}; the index is at snapshot ${summary.snapshot}`);
}
