// How a read node takes new records: the WebBase paper's log and hash organisations, over one segment format.
import { siteOf } from "../../page/url.js";
import { compareText, firstIndex, getOrMake } from "../../runtime/collections.js";
import type { Sorter } from "../../runtime/sorter.js";
import type { ManifestEntry, SegmentInfo } from "../state/entries.js";
import { CURRENT } from "../state/marks.js";
import type { RepositorySettings } from "../state/settings.js";
import type { Draft } from "./draft.js";
import { byKey, itemsOf, type WriteItem } from "./items.js";
import { SEGMENT_BYTES, SEGMENT_RECORDS, SegmentWriter } from "./segment-writer.js";

/** This many small segments of about one size are merged into one. */
const TIER_WIDTH = 8;

export interface Organization {
  /** The sort key under which a commit writes an item. Every key starts with the node. */
  key(item: WriteItem): string;
  /** The same for a compaction, which repacks everything anyway. */
  compactKey(item: WriteItem): string;
  /** Adds the sorter's items to the draft's segments. */
  write(draft: Draft, sorter: Sorter<WriteItem>): Promise<void>;
}

/** Takes a segment out of the draft, and gives its records so that they can be written anew. */
async function takeRecordsOf(
  draft: Draft,
  entry: ManifestEntry,
  file: SegmentInfo,
  key: (item: WriteItem) => string,
): Promise<WriteItem[]> {
  const all: WriteItem[] = [];
  for await (const { items } of itemsOf(draft.segments, file, await draft.marks(entry))) {
    for (const item of items) all.push({ ...item, key: key(item) });
  }
  draft.dropSegment(entry.segment);
  return all;
}

interface ListedSegment {
  entry: ManifestEntry;
  file: SegmentInfo;
}

async function onWritableNodes(draft: Draft, entries: readonly ManifestEntry[]): Promise<ListedSegment[]> {
  const writable = await draft.nodes.writable("read");
  const listed: ListedSegment[] = [];
  for (const entry of entries) listed.push({ entry, file: await draft.segments.info(entry.segment) });
  return listed.filter(({ file }) => writable.includes(file.node));
}

/**
 * Size-tiered merging, as in an LSM tree: frequent commits leave many small segments, and merging those of
 * about one size rewrites each record only a few times.
 */
async function segmentsToMerge(draft: Draft): Promise<ListedSegment[]> {
  const small = draft.entries.filter(
    ({ bytes, records }) => bytes < SEGMENT_BYTES.log / TIER_WIDTH && records < SEGMENT_RECORDS / TIER_WIDTH,
  );
  const tiers = new Map<string, ListedSegment[]>();
  for (const listed of small.length < TIER_WIDTH ? [] : await onWritableNodes(draft, small)) {
    const tier = Math.floor(Math.log(listed.entry.records) / Math.log(TIER_WIDTH));
    getOrMake(tiers, `${listed.file.node} ${tier}`, () => []).push(listed);
  }
  return [...tiers.values()].filter((tier) => tier.length >= TIER_WIDTH).flat();
}

/** A log appends: new segments, grouped by site, and in arrival order within a site so that full blocks stay whole. */
const log: Organization = {
  key: ({ node, record, source: { file, block, index } }) =>
    `${node} ${siteOf(record.url)} ${file.name} ${String(block.first + index).padStart(10, "0")}`,
  // Neighbouring URLs compress well together, and streams are fastest where history is kept apart.
  compactKey: ({ node, record, mark }) =>
    `${node} ${siteOf(record.url)} ${CURRENT - mark} ${record.type} ${record.url}`,
  async write(draft, sorter) {
    for (const { entry, file } of await segmentsToMerge(draft)) {
      for (const item of await takeRecordsOf(draft, entry, file, log.key)) sorter.add(item);
    }
    const writer = new SegmentWriter(draft);
    for (const item of sorter.sorted()) await writer.add(item);
    await writer.endSegment();
  },
};

/** Gives the segment of a hash node that an item belongs in: the last that starts at or before its id. */
async function segmentChooser(draft: Draft): Promise<(item: WriteItem) => ListedSegment | undefined> {
  const firstId = ({ entry }: ListedSegment): string => entry.range?.first ?? "";
  const byNode = new Map<string, ListedSegment[]>();
  const all = await onWritableNodes(draft, draft.entries);
  for (const listed of all.sort((a, b) => compareText(firstId(a), firstId(b))))
    getOrMake(byNode, listed.file.node, () => []).push(listed);
  return ({ node, record }) => {
    const own = byNode.get(node) ?? [];
    return own[Math.max(0, firstIndex(own, (listed) => firstId(listed) > record.id) - 1)];
  };
}

/** A hash node merges: sorted arrivals go into the sorted buckets of the segments that they touch. */
const hash: Organization = {
  key: ({ node, record }) => `${node} ${record.id}`,
  compactKey: (item) => hash.key(item),
  async write(draft, sorter) {
    const segmentFor = await segmentChooser(draft);
    const writer = new SegmentWriter(draft);
    let target: ListedSegment | undefined;
    /** The target's records that are still to be written, the next one last. */
    let existing: WriteItem[] = [];
    const writeExisting = async (before?: WriteItem): Promise<void> => {
      while (
        existing.length > 0 &&
        (before === undefined || byKey(existing[existing.length - 1], before) <= 0)
      ) {
        await writer.add(existing.pop() as WriteItem);
      }
    };
    for (const item of sorter.sorted()) {
      if (segmentFor(item) !== target) {
        await writeExisting();
        await writer.endSegment();
        target = segmentFor(item);
        existing =
          target === undefined
            ? []
            : (await takeRecordsOf(draft, target.entry, target.file, hash.key)).reverse();
      }
      await writeExisting(item);
      await writer.add(item);
    }
    await writeExisting();
    await writer.endSegment();
  },
};

export const ORGANIZATIONS: Record<RepositorySettings["organization"], Organization> = { log, hash };
