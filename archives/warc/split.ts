// Finds the offsets at which a large .warc.gz can be split, so that several threads can read it.
import { BufferedInput, BufferPool } from "../bytes/buffered-input.js";
import { GzipCodec } from "../bytes/codecs.js";
import { Decompressor } from "../bytes/decompressor.js";
import { type FileRange, fileSource } from "../bytes/source.js";
import { WARC, WarcReader } from "./reader.js";

export const MIN_PART_BYTES = 4 * 2 ** 20;
const MAX_PARTS = 32;
/**
 * A split point must start an unbroken run of members this long. A `.warc.gz` that is archived inside another
 * appears byte for byte in the outer file's stored deflate blocks, where its members could be mistaken for
 * the outer file's. Those blocks hold at most 64 KiB, so a longer run cannot be inside one.
 */
const MIN_RUN_BYTES = 2 ** 16 + 1;

/** The file offset of a member that starts a record, soon after `from`. It does not part a request from the response beside it. */
async function findBoundary(
  range: FileRange,
  from: number,
  pool: { input: BufferPool; archive: BufferPool },
): Promise<number | undefined> {
  const end = Math.min(range.end, from + MIN_PART_BYTES);
  const input = new BufferedInput(fileSource({ path: range.path, start: from, end }), 0, pool.input);
  const archive = new Decompressor(input, new GzipCodec(), pool.archive);
  const records = new WarcReader(archive, WARC);
  try {
    let first: number | undefined;
    let previous: string | undefined;
    for (let record = await records.next(); record !== undefined; record = await records.next()) {
      const { offset, inner } = record.startsAt;
      const target =
        "fields" in record && inner === 0 ? (record.fields.get("warc-target-uri") ?? "") : undefined;
      if (target === undefined) first = undefined;
      else if (previous !== undefined && target !== previous) first ??= offset;
      previous = target;
      if (first !== undefined && offset - first >= MIN_RUN_BYTES) return from + first;
    }
    return undefined;
  } finally {
    archive.window.close();
    pool.archive.recycle();
    await input.close();
  }
}

/**
 * Offsets, counted from the range's start, at which a `.warc.gz` can be cut into parts that are
 * read independently. None if it is small, or was compressed as a whole.
 */
export async function findSplitPoints(range: FileRange): Promise<number[]> {
  const size = range.end - range.start;
  const parts = Math.min(MAX_PARTS, Math.floor(size / MIN_PART_BYTES));
  const cuts: number[] = [];
  const pool = { input: new BufferPool(), archive: new BufferPool() };
  for (let part = 1; part < parts; part++) {
    const boundary = await findBoundary(range, range.start + Math.floor((size * part) / parts), pool);
    if (boundary !== undefined) cuts.push(boundary - range.start);
  }
  return cuts;
}
