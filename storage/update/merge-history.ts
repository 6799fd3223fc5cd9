// Applies the rules of reconcile.ts to one URL in a draft.
import { isSuccess } from "../../page/capture.js";
import type { StoredCapture } from "../read/snapshot.js";
import { CURRENT, EARLIER, HIDDEN } from "../state/marks.js";
import type { Draft } from "./draft.js";
import { sourceAt, type WriteItem } from "./items.js";
import { ORGANIZATIONS } from "./organizations.js";
import { holdsBodyOf, type MarkedRecord, reconcile, withOriginal } from "./reconcile.js";

/** A stored capture as a new record with its body, which some capture of `history` must hold. */
export async function copyOfStored(
  draft: Draft,
  history: readonly StoredCapture[],
  stored: StoredCapture,
): Promise<WriteItem> {
  const holder = history.find(({ record }) => holdsBodyOf(record, stored.record)) ?? stored;
  const source = await sourceAt(draft.segments, holder.location);
  const record =
    stored.record.revisitOf === undefined ? stored.record : withOriginal(stored.record, holder.record);
  return {
    record,
    source,
    intact: false,
    mark: EARLIER,
    born: draft.number,
    node: source.file.node,
    key: "",
  };
}

/**
 * Marks the URL's stored captures in the draft, hiding those that arrivals replace, and gives the records to
 * write, with their keys. Arrivals must be full captures, distinct from each other and from those that stay.
 */
export async function mergeHistory(
  draft: Draft,
  history: readonly StoredCapture[],
  arrivals: readonly WriteItem[],
  replaced: readonly StoredCapture[],
): Promise<WriteItem[]> {
  const { settings } = draft;
  const staying = history.filter((found) => !replaced.includes(found));
  const marked = staying.map(
    ({ record, current }): MarkedRecord => ({ record, mark: current ? CURRENT : EARLIER }),
  );
  reconcile(marked, arrivals, settings.history);
  const written = arrivals.filter(({ mark }) => mark !== HIDDEN);
  for (const found of replaced) await draft.mark(found, HIDDEN);
  for (const [index, found] of staying.entries()) {
    const { mark } = marked[index];
    if (mark === (found.current ? CURRENT : EARLIER)) continue;
    // An earlier capture that becomes current is copied, not just marked, because followers and indexes learn
    // of a page from the snapshot that first shows its record.
    if (mark === CURRENT) written.push({ ...(await copyOfStored(draft, history, found)), mark });
    await draft.mark(found, mark === CURRENT ? HIDDEN : mark);
  }
  for (const item of written) {
    item.intact &&= item.record.revisitOf === undefined;
    item.key = ORGANIZATIONS[settings.organization].key(item);
  }
  const before = history.find(({ current }) => current)?.record;
  const after = [...written, ...marked].find(({ mark }) => mark === CURRENT)?.record;
  if (before !== undefined && (after === undefined || (isSuccess(before.status) && !isSuccess(after.status))))
    draft.endPage(before.url);
  return written;
}
