// WARC's record segmentation: a writer may split a long record into a first segment and continuation records,
// usually across files. These segments are unrelated to the segment files of storage.
import { getOrMake, sum } from "../../runtime/collections.js";
import { formatSize } from "../../runtime/units.js";
import type { ArchivePosition } from "../bytes/decompressor.js";
import { MAX_BLOCK_BYTES, MAX_OPEN_SEGMENTS } from "../bytes/limits.js";
import type { DamagedRecord, WarcFields } from "../warc/reader.js";

/** Plain data, since any thread may find one. */
export interface RecordSegment {
  input: string;
  startsAt: ArchivePosition;
  /** The id of the record's first segment. */
  origin: string;
  /** From 1. */
  number: number;
  fields: WarcFields;
  block: Uint8Array;
}

export interface AssemblyListener {
  /** `first` says where the record began. */
  onJoined(first: RecordSegment, fields: WarcFields, block: Buffer): void;
  onLost(segment: RecordSegment, reason: DamagedRecord["reason"] | "segmented", message: string): void;
}

function nameOf({ fields }: RecordSegment): string {
  return fields.get("warc-target-uri") ?? "a record";
}

/** The segments in order, once the last and all before it have come. */
function completed(parts: ReadonlyMap<number, RecordSegment>): RecordSegment[] | undefined {
  if (!parts.get(parts.size)?.fields.has("warc-segment-total-length")) return undefined;
  const ordered = [...parts.values()].sort((a, b) => a.number - b.number);
  return ordered.every(({ number }, index) => number === index + 1) ? ordered : undefined;
}

/** Holds segments, in whatever order they come, until their record is whole. */
export class SegmentAssembler {
  readonly #records = new Map<string, Map<number, RecordSegment>>();
  #count = 0;
  #bytes = 0;

  constructor(private readonly listener: AssemblyListener) {}

  add(segment: RecordSegment): void {
    const { origin, number, block } = segment;
    if (this.#records.get(origin)?.has(number)) return;
    if (this.#count === MAX_OPEN_SEGMENTS || this.#bytes + block.length > MAX_BLOCK_BYTES) {
      const limit = `${formatSize(MAX_BLOCK_BYTES)} or ${MAX_OPEN_SEGMENTS} segments`;
      this.listener.onLost(segment, "too-large", `records that wait for a segment are over ${limit}`);
      return;
    }
    this.#count++;
    this.#bytes += block.length;
    const ordered = completed(getOrMake(this.#records, origin, () => new Map()).set(number, segment));
    if (ordered !== undefined) this.#join(ordered);
  }

  /** Reports the records that are still incomplete. */
  close(): void {
    for (const [segment] of Array.from(this.#records.values(), (parts) => parts.values())) {
      const message = `${nameOf(segment)} lacks a segment; import all the files that hold it in one command`;
      this.listener.onLost(segment, "segmented", message);
    }
  }

  #join(ordered: RecordSegment[]): void {
    const [first, last] = [ordered[0], ordered[ordered.length - 1]];
    const bytes = sum(ordered, ({ block }) => block.length);
    this.#records.delete(first.origin);
    this.#count -= ordered.length;
    this.#bytes -= bytes;
    if (Number(last.fields.get("warc-segment-total-length")) !== bytes) {
      this.listener.onLost(first, "damaged", `the segments of ${nameOf(first)} do not add up to its length`);
      return;
    }
    // The first segment's fields describe the whole record, but for these.
    const fields = new Map(first.fields);
    fields.delete("warc-segment-number");
    fields.delete("warc-block-digest");
    const truncated = last.fields.get("warc-truncated");
    if (truncated !== undefined) fields.set("warc-truncated", truncated);
    this.listener.onJoined(first, fields, Buffer.concat(ordered.map(({ block }) => block)));
  }
}
