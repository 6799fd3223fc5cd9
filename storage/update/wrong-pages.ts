// Finds and mends what earlier versions stored wrongly, as far as the records themselves show it: a cut body
// taken for whole, headers taken for the body, and a part or the answer to another request taken for the page.
import { weightOf } from "../../page/block.js";
import {
  type Capture,
  type CaptureRecord,
  createCapture,
  NO_BODY,
  reviseCapture,
} from "../../page/capture.js";
import {
  inForce,
  isShorterThanDeclared,
  isTruncatedPage,
  mayBeCurrent,
  methodInUrl,
} from "../../page/current.js";
import { headWithoutStatus } from "../../page/http-head.js";
import { sum } from "../../runtime/collections.js";
import { selectBlocks } from "../read/select-blocks.js";
import type { Snapshot, StoredCapture } from "../read/snapshot.js";
import { packBlock, writeSegmentFile } from "../segment/write.js";
import type { StoredFile } from "../state/entries.js";
import { UPDATE_FILES } from "../volume/volume.js";
import type { Draft } from "./draft.js";
import { itemSorter, itemsOf, type WriteItem } from "./items.js";
import { copyOfStored, mergeHistory } from "./merge-history.js";
import { ORGANIZATIONS } from "./organizations.js";
import { isSameFetch } from "./reconcile.js";

export const WRONG_PAGES =
  "some URLs have a part, the answer to another request, or headers stored as the page";

/** Corrected bodies wait in files of about this size until they are written. */
const BATCH_BYTES = 16 * 2 ** 20;

/** What the record should say and does not; undefined if it is right. */
function correctionOf(record: CaptureRecord): Partial<CaptureRecord> | undefined {
  const method = record.imported && record.method === undefined ? methodInUrl(record.url) : undefined;
  if (method !== undefined) return { method };
  if (record.truncated !== undefined || !isShorterThanDeclared(record)) return undefined;
  return { truncated: record.imported ? "unspecified" : "disconnect" };
}

function lacksHeaders(record: CaptureRecord): boolean {
  return record.imported && record.type === "" && record.size > 0 && record.headers.length === 0;
}

/** The capture as it should be, if its body starts with the headers of a response that had no status line. */
async function withHeadParsed(snapshot: Snapshot, found: StoredCapture): Promise<Capture | undefined> {
  if (!lacksHeaders(found.record)) return undefined;
  const stored = await snapshot.read(found);
  const head = headWithoutStatus(Buffer.from(stored.body));
  if (head === undefined) return undefined;
  const body = stored.body.subarray(head.length);
  const capture = createCapture({
    ...stored,
    headers: head.headers,
    body,
    type: undefined,
    digest: undefined,
  });
  return reviseCapture(capture, { ...correctionOf(capture), body });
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
      if (!misdescribed && !lacksHeaders(record) && mayBeCurrent(record) && !isTruncatedPage(record))
        continue;
      const found = await snapshot.at({ segment, ordinal: first + index });
      if (found === undefined) continue;
      const wrong =
        misdescribed ||
        (await withHeadParsed(snapshot, found)) !== undefined ||
        (found.current && (await isWronglyCurrent(snapshot, record)));
      if (wrong) urls.add(record.url);
    }
  }
  return [...urls];
}

/** One URL's captures, those of them that are wrong, and what takes their place. */
interface Correction {
  history: StoredCapture[];
  replaced: StoredCapture[];
  /** With a stored body. */
  copies: WriteItem[];
  /** With a new body, each with the read node of the capture that it replaces. */
  reparsed: { capture: Capture; node: string }[];
}

async function correct(draft: Draft, url: string): Promise<Correction> {
  const history = await draft.base.history(url);
  const correction: Correction = { history, replaced: [], copies: [], reparsed: [] };
  for (const found of history) {
    const [changes, capture] = [correctionOf(found.record), await withHeadParsed(draft.base, found)];
    if (changes === undefined && capture === undefined) continue;
    correction.replaced.push(found);
    const copy = await copyOfStored(draft, history, found);
    if (capture === undefined) {
      const record = reviseCapture(copy.record, {
        truncated: found.record.truncated,
        ...changes,
        body: NO_BODY,
      });
      correction.copies.push({ ...copy, record });
    } else if (!history.some(({ record }) => isSameFetch(record, capture))) {
      correction.reparsed.push({ capture, node: copy.node });
    }
  }
  return correction;
}

/** Writes the new bodies to a file that no entry lists, and adds them to `copies`. The caller deletes the file. */
async function writeNewBodies(draft: Draft, batch: readonly Correction[]): Promise<StoredFile[]> {
  const all = batch.flatMap(({ reparsed, copies }) => reparsed.map((each) => ({ ...each, copies })));
  if (all.length === 0) return [];
  const [node] = await draft.nodes.writable("update");
  const blocks = await Promise.all(all.map(({ capture }) => packBlock([capture])));
  const file = await writeSegmentFile(draft.nodes, { node, folder: UPDATE_FILES, scrubbed: 0 }, blocks);
  let next = 0;
  for await (const { items } of itemsOf(draft.segments, file)) {
    const { copies, node } = all[next++];
    copies.push({ ...items[0], intact: false, born: draft.number, node });
  }
  return [file];
}

/** Publishes a snapshot in which these URLs' records are corrected, and their current captures chosen anew. */
export async function repairWrongPages(draft: Draft, urls: readonly string[]): Promise<void> {
  const written = itemSorter(draft.base);
  const files: StoredFile[] = [];
  try {
    let [batch, bytes]: [Correction[], number] = [[], 0];
    for (const [index, url] of urls.entries()) {
      const correction = await correct(draft, url);
      batch.push(correction);
      bytes += sum(correction.reparsed, ({ capture }) => weightOf(capture));
      if (bytes > 0 && bytes < BATCH_BYTES && index < urls.length - 1) continue;
      files.push(...(await writeNewBodies(draft, batch)));
      for (const { history, copies, replaced } of batch)
        for (const item of await mergeHistory(draft, history, copies, replaced)) written.add(item);
      [batch, bytes] = [[], 0];
    }
    await ORGANIZATIONS[draft.settings.organization].write(draft, written);
    await draft.publish("repair");
  } finally {
    written.close();
    await draft.nodes.deleteFiles(files);
  }
}
