import { usageError } from "../../../runtime/errors.js";
import { formatCount, formatDuration } from "../../../runtime/units.js";
import type { DeleteOptions, DeleteSummary } from "../../../storage/maintain/expunge.js";
import { expiring, lifetimes, setLifetime } from "../../../storage/maintain/lifetime.js";
import type { Store } from "../../../storage/store.js";
import { expungeAll, type ReindexProgress, takeDown } from "../../library/upkeep.js";
import type { RepoFlags } from "../flags.js";
import { note, printJson, printLine, printResult, printTable } from "../output.js";
import { indexProgress } from "../progress.js";
import { withStore } from "./store.js";

interface DeleteFlags extends RepoFlags {
  dryRun?: boolean;
}

/** Lists each URL that goes. */
function deleting(
  flags: DeleteFlags,
  work: (store: Store, options: DeleteOptions & ReindexProgress) => Promise<DeleteSummary>,
): Promise<DeleteSummary> {
  return withStore(flags, async (store) => {
    const summary = await work(store, {
      dryRun: flags.dryRun,
      onUrl: flags.json ? undefined : printLine,
      onIndexProgress: indexProgress(),
    });
    if (flags.json) await printJson(summary);
    return summary;
  });
}

function amount({ urls, captures }: DeleteSummary): string {
  return `${formatCount(urls, "URL")} with ${formatCount(captures, "capture")}`;
}

export async function expunge(flags: DeleteFlags): Promise<void> {
  const summary = await deleting(flags, expungeAll);
  if (summary.urls === 0) note("No page is both past its lifetime and confirmed gone");
  else if (flags.dryRun) note(`Would expunge ${amount(summary)}`);
  else note(`Expunged ${amount(summary)} in snapshot ${summary.snapshot}; webbase compact frees their space`);
}

export async function remove(url: string | undefined, flags: DeleteFlags & { site?: string }): Promise<void> {
  if ((url === undefined) === (flags.site === undefined)) {
    throw usageError("invalid_target", "name one thing to remove: a URL, or a site with --site");
  }
  const target = url === undefined ? { site: flags.site as string } : { url };
  const summary = await deleting(flags, (store, options) => takeDown(store, target, options));
  if (flags.dryRun) note(`Would remove ${amount(summary)}`);
  else if (summary.urls === 0)
    note("The newest snapshot held nothing of that; it is barred from all snapshots and later crawls");
  else
    note(
      `Removed ${amount(summary)} from every snapshot and page file; webbase compact erases their words from the index`,
    );
}

async function printLifetimes(store: Store, flags: RepoFlags): Promise<void> {
  const all = await lifetimes(store);
  if (flags.json) return printJson(all);
  const show = (ms: number | null): string => (ms === null ? "never" : formatDuration(ms));
  await printTable([
    ["default", show(all.defaultMs)],
    ...all.sites.map(({ site, lifetimeMs }) => [site, show(lifetimeMs)]),
  ]);
}

export function lifetime(
  value: number | "never" | "default" | undefined,
  flags: RepoFlags & { site?: string; expiring?: number },
): Promise<void> {
  if (value === "default" && flags.site === undefined)
    throw usageError("invalid_target", "default is a lifetime for a site; name one with --site");
  if (value === undefined && flags.site !== undefined)
    throw usageError(
      "invalid_option",
      "--site says whose lifetime to set; give a duration, never or default",
    );
  return withStore(flags, async (store) => {
    const lifetimeMs = value === "never" ? null : value === "default" ? undefined : value;
    if (value !== undefined) await setLifetime(store, lifetimeMs, flags.site);
    if (flags.expiring === undefined) return printLifetimes(store, flags);
    for await (const page of expiring(store, { withinMs: flags.expiring })) {
      const expiresAt = new Date(page.expiresAt).toISOString();
      await printResult(flags, { url: page.url, expiresAt }, `${expiresAt} ${page.url}`);
    }
  });
}
