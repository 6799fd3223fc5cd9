import { KEYS } from "../state/entries.js";
import type { Store } from "../store.js";
import { asWriter, Draft } from "../update/draft.js";
import { expiredBy } from "./lifetime.js";

export interface DeleteOptions {
  /** Only count and report. */
  dryRun?: boolean;
  /** Hears of each URL that goes, or would. */
  onUrl?: (url: string) => void | Promise<void>;
}

export interface DeleteSummary {
  snapshot: number;
  urls: number;
  captures: number;
}

/**
 * Drops, from new snapshots, every capture of the URLs that are past their lifetime and confirmed gone.
 * Older snapshots keep them until they are dropped themselves.
 */
export function expunge(
  store: Store,
  { now = Date.now(), dryRun, onUrl }: DeleteOptions & { now?: number } = {},
): Promise<DeleteSummary> {
  return asWriter(store, "an expunge", async (lock) => {
    const draft = await Draft.begin(store, lock);
    const summary = { snapshot: draft.base.number, urls: 0, captures: 0 };
    const verdicts: string[] = [];
    for await (const { url, gone, history } of expiredBy(store, draft.base, now)) {
      if (!gone) continue;
      for (const found of history) await draft.hide(found);
      verdicts.push(KEYS.verdict(url));
      summary.urls++;
      summary.captures += history.length;
      await onUrl?.(url);
    }
    if (summary.urls > 0 && !dryRun) summary.snapshot = await draft.publish("expunge", { delete: verdicts });
    return summary;
  });
}
