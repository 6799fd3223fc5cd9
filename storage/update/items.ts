// The records that a commit, a compaction or a repair is about to write, and how they are sorted on disk.
import { decode, encode } from "@msgpack/msgpack";
import type { CaptureRecord } from "../../page/capture.js";
import { decodeRecords, encodeRecords } from "../../page/record-codec.js";
import { compareText, getOrMake } from "../../runtime/collections.js";
import { Sorter } from "../../runtime/sorter.js";
import type { BlockEntry, BlockExtent } from "../segment/directory.js";
import { blockHolding, type Location, type Segments } from "../segment/segments.js";
import type { StoredFile } from "../state/entries.js";
import { EARLIER, type Mark, type Marks } from "../state/marks.js";

const RUN_LENGTH = 50_000;

/** Where a body is: a record of a block of a file. */
export interface BodyLocation {
  file: StoredFile;
  /**
   * The extent itself and not the block's number, since sorted items jump between files, whose directories
   * would not all stay cached.
   */
  block: BlockExtent;
  index: number;
}

/** A record on its way to a new segment. Its body stays where it is until it is packed. */
export interface WriteItem {
  record: CaptureRecord;
  source: BodyLocation;
  /** The record is exactly the one at `source`, so its block may be copied whole. */
  intact: boolean;
  mark: Mark;
  /** The first snapshot that shows the record. */
  born: number;
  node: string;
  /** What a sorter orders it by. */
  key: string;
}

/** The fields of a `BlockExtent`, in the order of `packExtent`. */
type PackedExtent = number[];

type PackedItem = [
  file: number,
  block: PackedExtent,
  index: number,
  intact: boolean,
  mark: Mark,
  born: number,
  node: string,
  key: string,
];

function packExtent({ offset, bytes, first, count, metadataBytes, weight }: BlockExtent): PackedExtent {
  return [offset, bytes, first, count, metadataBytes, weight];
}

function unpackExtent([offset, bytes, first, count, metadataBytes, weight]: PackedExtent): BlockExtent {
  return { offset, bytes, first, count, metadataBytes, weight };
}

function extentOf(entry: BlockEntry): BlockExtent {
  return unpackExtent(packExtent(entry));
}

export function byKey(a: WriteItem, b: WriteItem): number {
  return compareText(a.key, b.key);
}

/** Sorts any number of items by key, in bounded memory. */
export function itemSorter({ scratch }: { scratch: string }): Sorter<WriteItem> {
  const files: StoredFile[] = [];
  const numbers = new Map<string, number>();
  const numberOf = (file: StoredFile): number => getOrMake(numbers, file.name, () => files.push(file) - 1);
  const pack = ({ source: { file, block, index }, intact, mark, born, node, key }: WriteItem): PackedItem => {
    return [numberOf(file), packExtent(block), index, intact, mark, born, node, key];
  };
  const unpack = (packed: PackedItem, record: CaptureRecord): WriteItem => {
    const [file, block, index, intact, mark, born, node, key] = packed;
    const source = { file: files[file], block: unpackExtent(block), index };
    return { record, source, intact, mark, born, node, key };
  };
  const codec = {
    encode: (items: WriteItem[]): Uint8Array =>
      encode([encodeRecords(items.map(({ record }) => record)), items.map(pack)]),
    decode(bytes: Uint8Array): WriteItem[] {
      const [records, packed] = decode(bytes) as [Uint8Array, PackedItem[]];
      return decodeRecords(records).map((record, index) => unpack(packed[index], record));
    },
  };
  return new Sorter(byKey, { directory: scratch, runLength: RUN_LENGTH, codec });
}

/** The items of one block, and its size as stored. */
export interface BlockItems {
  items: WriteItem[];
  bytes: number;
}

/** A file's records as items bound for the file's own node. With `marks`, only those that it shows. */
export async function* itemsOf(
  { files }: Pick<Segments, "files">,
  file: StoredFile,
  marks?: Marks,
): AsyncGenerator<BlockItems> {
  const { blocks, born } = await files.directory(file);
  for (const [block, entry] of blocks.entries()) {
    if (marks === undefined ? entry.bytes === 0 : !marks.some(entry.first, entry.count, EARLIER)) continue;
    if (block % 16 === 0) files.readAhead(file, blocks.slice(block, block + 32), false);
    const { records } = await files.block(file, entry, false);
    const extent = extentOf(entry);
    const items = records.map((record, index): WriteItem => {
      const ordinal = entry.first + index;
      const mark = marks?.get(ordinal) ?? EARLIER;
      const source = { file, block: extent, index };
      return { record, source, intact: true, mark, born: born[ordinal], node: file.node, key: "" };
    });
    yield { items: items.filter(({ mark }) => mark >= EARLIER), bytes: entry.bytes };
  }
}

export async function sourceAt(segments: Segments, { segment, ordinal }: Location): Promise<BodyLocation> {
  const file = await segments.info(segment);
  const directory = await segments.files.directory(file);
  const block = extentOf(directory.blocks[blockHolding(directory, ordinal)]);
  return { file, block, index: ordinal - block.first };
}
