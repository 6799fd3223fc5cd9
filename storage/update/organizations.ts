// How a read node takes new records: the two organisations of the paper, over one segment format.
import { siteOf } from "../../page/url.js";
import { compareText, firstIndex, getOrMake } from "../../runtime/collections.js";
import type { Sorter } from "../../runtime/sorter.js";
import type { ManifestEntry, SegmentInfo } from "../state/entries.js";
import { CURRENT } from "../state/marks.js";
import type { Settings } from "../state/settings.js";
import type { Draft } from "./draft.js";
import { byKey, type Item, itemsOf } from "./items.js";
import { SEGMENT_BYTES, SEGMENT_RECORDS, SegmentWriter } from "./segment-writer.js";

/** This many small segments of about one size are merged into one. */
const TIER_WIDTH = 8;

export interface Organization {
  /** The sort key under which a commit writes an item. Every key starts with the node. */
  key(item: Item): string;
  /** The same for a compaction, which repacks everything anyway. */
  compactKey(item: Item): string;
  /** Adds the sorter's items to the draft's segments. */
  write(draft: Draft, sorter: Sorter<Item>): Promise<void>;
}

/** Takes a segment out of the draft, and gives its records so that they can be written anew. */
async function dissolve(
  draft: Draft,
  entry: ManifestEntry,
  file: SegmentInfo,
  key: (item: Item) => string,
): Promise<Item[]> {
  const all: Item[] = [];
  for await (const { items } of itemsOf(draft.parts, file, await draft.marks(entry))) {
    for (const item of items) all.push({ ...item, key: key(item) });
  }
  draft.dropSegment(entry.segment);
  return all;
}

interface Placed {
  entry: ManifestEntry;
  file: SegmentInfo;
}

async function onWritableNodes(draft: Draft, entries: readonly ManifestEntry[]): Promise<Placed[]> {
  const writable = await draft.parts.nodes.writable("read");
  const placed: Placed[] = [];
  for (const entry of entries) placed.push({ entry, file: await draft.parts.segments.info(entry.segment) });
  return placed.filter(({ file }) => writable.includes(file.node));
}

/** Frequent commits leave many small segments. Merging by tiers rewrites each record only a few times. */
async function crowdedSegments(draft: Draft): Promise<Placed[]> {
  const small = draft.entries.filter(
    ({ bytes, records }) => bytes < SEGMENT_BYTES.log / TIER_WIDTH && records < SEGMENT_RECORDS / TIER_WIDTH,
  );
  const tiers = new Map<string, Placed[]>();
  for (const placed of small.length < TIER_WIDTH ? [] : await onWritableNodes(draft, small)) {
    const tier = Math.floor(Math.log(placed.entry.records) / Math.log(TIER_WIDTH));
    getOrMake(tiers, `${placed.file.node} ${tier}`, () => []).push(placed);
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
    for (const { entry, file } of await crowdedSegments(draft)) {
      for (const item of await dissolve(draft, entry, file, log.key)) sorter.add(item);
    }
    const writer = new SegmentWriter(draft);
    for (const item of sorter.sorted()) await writer.add(item);
    await writer.endSegment();
  },
};

/** Gives the segment of a hash node that an item belongs in: the last that starts at or before its id. */
async function segmentChooser(draft: Draft): Promise<(item: Item) => Placed | undefined> {
  const firstId = ({ entry }: Placed): string => entry.range?.first ?? "";
  const byNode = new Map<string, Placed[]>();
  const all = await onWritableNodes(draft, draft.entries);
  for (const placed of all.sort((a, b) => compareText(firstId(a), firstId(b))))
    getOrMake(byNode, placed.file.node, () => []).push(placed);
  return ({ node, record }) => {
    const own = byNode.get(node) ?? [];
    return own[Math.max(0, firstIndex(own, (placed) => firstId(placed) > record.id) - 1)];
  };
}

/** A hash node merges: sorted arrivals go into the sorted buckets of the segments that they touch. */
const hash: Organization = {
  key: ({ node, record }) => `${node} ${record.id}`,
  compactKey: (item) => hash.key(item),
  async write(draft, sorter) {
    const segmentFor = await segmentChooser(draft);
    const writer = new SegmentWriter(draft);
    let target: Placed | undefined;
    /** The target's records that are still to be written, the next one last. */
    let standing: Item[] = [];
    const writeStanding = async (before?: Item): Promise<void> => {
      while (
        standing.length > 0 &&
        (before === undefined || byKey(standing[standing.length - 1], before) <= 0)
      ) {
        await writer.add(standing.pop() as Item);
      }
    };
    for (const item of sorter.sorted()) {
      if (segmentFor(item) !== target) {
        await writeStanding();
        await writer.endSegment();
        target = segmentFor(item);
        standing =
          target === undefined ? [] : (await dissolve(draft, target.entry, target.file, hash.key)).reverse();
      }
      await writeStanding(item);
      await writer.add(item);
    }
    await writeStanding();
    await writer.endSegment();
  },
};

export const ORGANIZATIONS: Record<Settings["organization"], Organization> = { log, hash };
