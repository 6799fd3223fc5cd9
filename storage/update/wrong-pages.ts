// Finds and mends what earlier versions stored wrongly, as far as the records themselves show it: a cut body
// taken for whole, and a part or the answer to another request taken for the page.
import { type CaptureRecord, NO_BODY, reviseCapture } from "../../page/capture.js";
import {
  inForce,
  isShorterThanDeclared,
  isTruncatedPage,
  mayBeCurrent,
  methodInUrl,
} from "../../page/current.js";
import { selectBlocks } from "../read/select-blocks.js";
import type { Snapshot } from "../read/snapshot.js";
import type { Draft } from "./draft.js";
import { itemSorter, type WriteItem } from "./items.js";
import { copyOfStored, mergeHistory } from "./merge-history.js";
import { ORGANIZATIONS } from "./organizations.js";

export const WRONG_PAGES =
  "some URLs have a part, or the answer to another request, stored as the whole page";

/** What the record should say and does not; undefined if it is right. */
function correctionOf(record: CaptureRecord): Partial<CaptureRecord> | undefined {
  const method = record.imported && record.method === undefined ? methodInUrl(record.url) : undefined;
  if (method !== undefined) return { method };
  if (record.truncated !== undefined || !isShorterThanDeclared(record)) return undefined;
  return { truncated: record.imported ? "unspecified" : "disconnect" };
}

async function isWronglyCurrent(snapshot: Snapshot, record: CaptureRecord): Promise<boolean> {
  if (!mayBeCurrent(record)) return true;
  if (!isTruncatedPage(record)) return false;
  const right = inForce(await snapshot.history(record.url));
  return right !== undefined && !isTruncatedPage(right.record);
}

/** The URLs that `repairWrongPages` would change. Every block of the snapshot must be readable. */
export async function findWrongPages(snapshot: Snapshot): Promise<string[]> {
  const urls = new Set<string>();
  const selection = selectBlocks(snapshot, { allCaptures: true, status: "all" }, { skipLost: true });
  for await (const { block, indexes, segment, first } of selection) {
    for (const index of indexes) {
      const record = block.records[index];
      const misdescribed = correctionOf(record) !== undefined;
      if (!misdescribed && mayBeCurrent(record) && !isTruncatedPage(record)) continue;
      const found = await snapshot.at({ segment, ordinal: first + index });
      if (
        found !== undefined &&
        (misdescribed || (found.current && (await isWronglyCurrent(snapshot, record))))
      )
        urls.add(record.url);
    }
  }
  return [...urls];
}

/** Publishes a snapshot in which these URLs' records are corrected, and their current captures chosen anew. */
export async function repairWrongPages(draft: Draft, urls: readonly string[]): Promise<void> {
  const written = itemSorter(draft.base);
  try {
    for (const url of urls) {
      const history = await draft.base.history(url);
      const replaced = history.filter(({ record }) => correctionOf(record) !== undefined);
      const corrected: WriteItem[] = [];
      for (const found of replaced) {
        const copy = await copyOfStored(draft, history, found);
        const changes = { truncated: found.record.truncated, ...correctionOf(found.record), body: NO_BODY };
        corrected.push({ ...copy, record: reviseCapture(copy.record, changes) });
      }
      for (const item of await mergeHistory(draft, history, corrected, replaced)) written.add(item);
    }
    await ORGANIZATIONS[draft.settings.organization].write(draft, written);
  } finally {
    written.close();
  }
  await draft.publish("repair");
}
