import type { Block } from "../../page/block.js";
import { type Filter, recordTest } from "../../page/filter.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { CURRENT, EARLIER } from "../state/marks.js";
import type { Snapshot } from "./snapshot.js";

/** The records of one stored block that a filter keeps. */
export interface SelectedBlock {
  block: Block;
  indexes: number[];
  segment: number;
  /** The ordinal of the block's first record in its segment. */
  first: number;
  /** The same, counted across the snapshot's segments. */
  position: number;
}

/** Whether a site can hold anything that the filter keeps. */
function siteTest({ sites = [], prefix = "" }: Filter): (site: string) => boolean {
  const matches = siteMatcher(sites);
  return (site) =>
    (sites.length === 0 || matches(site)) && (prefix.startsWith(`${site}/`) || site.startsWith(prefix));
}

/**
 * Walks a snapshot in stored order from position `start`, reading only the blocks that marks and
 * directories cannot rule out. It applies neither takedowns, nor the filter's limit and order.
 */
export async function* selectBlocks(
  snapshot: Snapshot,
  filter: Filter,
  { start = 0, bodies = false, skipLost = false } = {},
): AsyncGenerator<SelectedBlock> {
  const { segments } = snapshot;
  const { since = 0 } = filter;
  const least = filter.allCaptures ? EARLIER : CURRENT;
  const keepsRecord = recordTest(filter);
  const keepsSite = siteTest(filter);
  let end = 0;
  for (const entry of snapshot.manifest) {
    const { segment } = entry;
    const base = end;
    end += entry.records;
    if (end <= start || entry.writtenAt <= since) continue;
    const marks = await segments.marks(entry);
    if (!marks.some(0, entry.records, least) || !marks.sites().some(({ site }) => keepsSite(site))) continue;
    const { born } = await segments.directory(segment);
    const shown = (ordinal: number): boolean =>
      base + ordinal >= start && marks.get(ordinal) >= least && born[ordinal] > since;
    const blocks = segments.readBlocks(segment, bodies, ({ first, count, sites, bytes }) => {
      if ((skipLost && bytes === 0) || base + first + count <= start) return false;
      for (let ordinal = first; ordinal < first + count; ordinal++)
        if (shown(ordinal)) return sites.some(keepsSite);
      return false;
    });
    for await (const { block, first } of blocks) {
      const indexes: number[] = [];
      for (const [index, record] of block.records.entries())
        if (shown(first + index) && keepsRecord(record)) indexes.push(index);
      yield { block, indexes, segment, first, position: base + first };
    }
  }
}
