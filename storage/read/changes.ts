// What changed between two snapshots.
import { type CaptureRecord, isSuccess, sameDigest } from "../../page/capture.js";
import { errorCode, usageError } from "../../runtime/errors.js";
import { KEYS } from "../state/entries.js";
import { selectBlocks } from "./select-blocks.js";
import type { Snapshot } from "./snapshot.js";

const ENTRIES_AT_ONCE = 16;

export interface PageChange {
  change: "added" | "changed" | "removed";
  url: string;
}

async function pageIn(snapshot: Snapshot, url: string): Promise<CaptureRecord | undefined> {
  const unlessLost = (error: unknown): undefined => {
    if (errorCode(error) !== "lost_block") throw error;
  };
  const record = (await snapshot.find(url, { exact: true }).catch(unlessLost))?.record;
  return record !== undefined && isSuccess(record.status) ? record : undefined;
}

/** URLs that were pages in snapshot `since`, or at some time after it, and are not in this one. `since` need not be kept. */
export async function* removedSince(snapshot: Snapshot, since: number): AsyncGenerator<string> {
  const seen = new Set<string>();
  const end = KEYS.endedIn(snapshot.number + 1, 0);
  let after = KEYS.endedIn(since + 1, 0).slice(0, -1);
  for (;;) {
    const entries = await snapshot.head.coordinator.list<string[]>(KEYS.ended, {
      after,
      limit: ENTRIES_AT_ONCE,
    });
    if (entries.length === 0) return;
    for (const { key, value: urls } of entries) {
      if (key >= end) return;
      after = key;
      for (const url of urls) {
        if (!seen.has(url) && (await pageIn(snapshot, url)) === undefined) yield url;
        seen.add(url);
      }
    }
  }
}

/** How the pages of `to` differ from those of the earlier snapshot `from`. A page that was taken down is in neither. */
export async function* diff(from: Snapshot, to: Snapshot): AsyncGenerator<PageChange> {
  if (from.number > to.number) {
    const message = `snapshot ${from.number} is later than ${to.number}; name the earlier one first`;
    throw usageError("invalid_range", message);
  }
  const takedowns = await to.takedowns();
  for await (const { block, indexes } of selectBlocks(to, { since: from.number })) {
    for (const record of indexes.map((index) => block.records[index])) {
      if (takedowns.has(record.url)) continue;
      const before = await pageIn(from, record.url);
      if (before === undefined) yield { change: "added", url: record.url };
      else if (!sameDigest(before, record)) yield { change: "changed", url: record.url };
    }
  }
  for await (const url of removedSince(to, from.number)) {
    if ((await pageIn(from, url)) !== undefined) yield { change: "removed", url };
  }
}
