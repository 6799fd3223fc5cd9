// Compresses captures into blocks, and writes blocks as a file in the segment format.
import { randomBytes } from "node:crypto";
import { encodeBlockAside, metadataLength, weightOf } from "../../page/block.js";
import type { Capture, CaptureRecord } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { sum } from "../../runtime/collections.js";
import { awaitedLater } from "../../runtime/errors.js";
import { joinedLength } from "../../runtime/zstd.js";
import type { Nodes } from "../nodes/nodes.js";
import type { StoredFile } from "../state/entries.js";
import type { SEGMENT_FILES, UPDATE_FILES } from "../volume/volume.js";
import type { BlockSummary, PackedBlock } from "./directory.js";
import { encodeSegment } from "./format.js";

/** The sites and the ids that a block of these records holds. */
export function rangesOf(
  records: readonly CaptureRecord[],
): Pick<BlockSummary, "sites" | "firstId" | "lastId"> {
  const ids = records.map(({ id }) => id).sort();
  const sites = [...new Set(records.map(({ url }) => siteOf(url)))];
  return { sites, firstId: ids[0], lastId: ids[ids.length - 1] };
}

export function summarize(records: readonly CaptureRecord[]): Omit<BlockSummary, "metadataBytes"> {
  return { ...rangesOf(records), weight: sum(records, weightOf) };
}

/** `born` is each capture's first snapshot; a pending file has none. The captures may change as soon as the call returns. */
export function packBlock(
  captures: readonly Capture[],
  level?: number,
  born = captures.map(() => 0),
): Promise<PackedBlock> {
  const urls = captures.map(({ url }) => url);
  const summary = summarize(captures);
  const packed = encodeBlockAside(captures, level).then((bytes) => {
    return { bytes, summary: { ...summary, metadataBytes: metadataLength(bytes) }, urls, born };
  });
  return awaitedLater(packed);
}

let lastStamp = 0;

/** A name that is never used twice. Names sort by when they were made. */
export function uniqueName(): string {
  lastStamp = Math.max(lastStamp + 1, Date.now());
  return `${lastStamp.toString(36).padStart(9, "0")}-${randomBytes(6).toString("hex")}`;
}

export interface NewFileOptions {
  node: string;
  folder: typeof SEGMENT_FILES | typeof UPDATE_FILES;
  /** As in `StoredFile`. */
  scrubbed: number;
}

/** Writes blocks as a new, durable file. Until the coordinator lists it, it is an orphan. */
export async function writeSegmentFile(
  nodes: Nodes,
  place: NewFileOptions,
  blocks: readonly PackedBlock[],
): Promise<StoredFile> {
  const { content, directoryBytes } = encodeSegment(blocks);
  const records = sum(blocks, ({ urls }) => urls.length);
  const name = `${place.folder}${uniqueName()}.wbs`;
  await (await nodes.available(place.node)).create(name, content);
  const bytes = joinedLength(content);
  return { node: place.node, name, bytes, records, directoryBytes, scrubbed: place.scrubbed };
}
