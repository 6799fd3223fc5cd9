import { Content } from "../bytes/content.js";
import { GzipCodec } from "../bytes/gzip.js";
import { Input } from "../bytes/input.js";
import { Slabs } from "../bytes/slabs.js";
import { type FileRange, fileSource } from "../bytes/source.js";
import { WARC } from "./dialects.js";
import { RecordReader } from "./records.js";

export const MIN_PART_BYTES = 4 * 2 ** 20;
const MAX_PARTS = 32;
/**
 * A `.warc.gz` that was itself archived shows through the outer file's stored deflate blocks, which
 * hold at most 64 KiB each. A longer unbroken run of members is thus the outer file's own.
 */
const PROOF_BYTES = 2 ** 16 + 1;

/** The file offset of a member that starts a record, soon after `from`. */
async function findBoundary(
  range: FileRange,
  from: number,
  slabs: { input: Slabs; content: Slabs },
): Promise<number | undefined> {
  const end = Math.min(range.end, from + MIN_PART_BYTES);
  const input = new Input(fileSource({ path: range.path, start: from, end }), 0, slabs.input);
  const content = new Content(input, new GzipCodec(), slabs.content);
  const records = new RecordReader(content, WARC);
  try {
    let first: number | undefined;
    for (let record = await records.next(); record !== undefined; record = await records.next()) {
      const { offset, inner } = record.place;
      first = "fields" in record && inner === 0 ? (first ?? offset) : undefined;
      if (first !== undefined && offset - first >= PROOF_BYTES) return from + first;
    }
    return undefined;
  } finally {
    content.window.close();
    slabs.content.recycle();
    await input.close();
  }
}

/**
 * Offsets, counted from the range's start, at which a `.warc.gz` can be cut into parts that are
 * read independently. None if it is small, or was compressed as a whole.
 */
export async function findCuts(range: FileRange): Promise<number[]> {
  const size = range.end - range.start;
  const parts = Math.min(MAX_PARTS, Math.floor(size / MIN_PART_BYTES));
  const cuts: number[] = [];
  const slabs = { input: new Slabs(), content: new Slabs() };
  for (let part = 1; part < parts; part++) {
    const boundary = await findBoundary(range, range.start + Math.floor((size * part) / parts), slabs);
    if (boundary !== undefined) cuts.push(boundary - range.start);
  }
  return cuts;
}
