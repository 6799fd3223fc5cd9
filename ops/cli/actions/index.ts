import { formatCount } from "../../../page/units.js";
import type { RepoFlags } from "../flags.js";
import { printJson, printLine } from "../output.js";
import { indexWithProgress } from "./publish-pages.js";
import { withStore } from "./store.js";

export async function index(flags: RepoFlags & { rebuild?: boolean }): Promise<void> {
  const summary = await withStore(flags, (store) => indexWithProgress(store, flags.rebuild));
  if (flags.json) return printJson(summary);
  const done = summary.pages === 0 ? "Nothing new to index" : `Indexed ${formatCount(summary.pages, "page")}`;
  return printLine(`${done}; the index is at snapshot ${summary.snapshot}`);
}
