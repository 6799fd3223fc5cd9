import { decode, encode } from "@msgpack/msgpack";
import type { CaptureRecord } from "../../page/capture.js";
import { decodeRecords, encodeRecords } from "../../page/record-codec.js";
import { compareText, getOrMake } from "../../runtime/collections.js";
import { Sorter } from "../../runtime/sorter.js";
import type { Parts } from "../parts.js";
import type { BlockEntry, BlockPlace } from "../segment/directory.js";
import { blockHolding, type Location } from "../segment/segments.js";
import type { StoredFile } from "../state/entries.js";
import { EARLIER, type Mark, type Marks } from "../state/marks.js";

const RUN_LENGTH = 50_000;

/** Where a body is: a record of a block of a file. */
export interface Source {
  file: StoredFile;
  /** Not its number: sorted items go from file to file, and their directories would not all stay cached. */
  block: BlockPlace;
  index: number;
}

/** A record on its way to a new segment. Its body stays where it is until it is packed. */
export interface Item {
  record: CaptureRecord;
  source: Source;
  /** The record is exactly the one at `source`, so its block may be copied whole. */
  intact: boolean;
  mark: Mark;
  born: number;
  node: string;
  /** What a sorter orders it by. */
  key: string;
}

type PackedPlace = [
  offset: number,
  bytes: number,
  first: number,
  count: number,
  metadataBytes: number,
  weight: number,
];

type PackedItem = [
  file: number,
  block: PackedPlace,
  index: number,
  intact: boolean,
  mark: Mark,
  born: number,
  node: string,
  key: string,
];

function packPlace({ offset, bytes, first, count, metadataBytes, weight }: BlockPlace): PackedPlace {
  return [offset, bytes, first, count, metadataBytes, weight];
}

function unpackPlace([offset, bytes, first, count, metadataBytes, weight]: PackedPlace): BlockPlace {
  return { offset, bytes, first, count, metadataBytes, weight };
}

function placeOf(entry: BlockEntry): BlockPlace {
  return unpackPlace(packPlace(entry));
}

export function byKey(a: Item, b: Item): number {
  return compareText(a.key, b.key);
}

/** Sorts any number of items by key, in bounded memory. */
export function itemSorter({ scratch }: Parts): Sorter<Item> {
  const files: StoredFile[] = [];
  const numbers = new Map<string, number>();
  const pack = ({ source: { file, block, index }, intact, mark, born, node, key }: Item): PackedItem => {
    return [
      getOrMake(numbers, file.name, () => files.push(file) - 1),
      packPlace(block),
      index,
      intact,
      mark,
      born,
      node,
      key,
    ];
  };
  const unpack = (
    [file, block, index, intact, mark, born, node, key]: PackedItem,
    record: CaptureRecord,
  ): Item => {
    return {
      record,
      source: { file: files[file], block: unpackPlace(block), index },
      intact,
      mark,
      born,
      node,
      key,
    };
  };
  const codec = {
    encode: (items: Item[]): Uint8Array =>
      encode([encodeRecords(items.map(({ record }) => record)), items.map(pack)]),
    decode(bytes: Uint8Array): Item[] {
      const [records, packed] = decode(bytes) as [Uint8Array, PackedItem[]];
      return decodeRecords(records).map((record, index) => unpack(packed[index], record));
    },
  };
  return new Sorter(byKey, { directory: scratch, runLength: RUN_LENGTH, codec });
}

/** The items of one block, and its size as stored. */
export interface BlockItems {
  items: Item[];
  bytes: number;
}

/** A file's records as items bound for the file's own node. With `marks`, only those that it shows. */
export async function* itemsOf(
  { files }: Parts,
  file: StoredFile,
  marks?: Marks,
): AsyncGenerator<BlockItems> {
  const { blocks, born } = await files.directory(file);
  for (const [block, entry] of blocks.entries()) {
    if (marks === undefined ? entry.bytes === 0 : !marks.some(entry.first, entry.count, EARLIER)) continue;
    if (block % 16 === 0) files.readAhead(file, blocks.slice(block, block + 32), false);
    const { records } = await files.block(file, entry, false);
    const place = placeOf(entry);
    const items = records.map((record, index): Item => {
      const ordinal = entry.first + index;
      const mark = marks?.get(ordinal) ?? EARLIER;
      return {
        record,
        source: { file, block: place, index },
        intact: true,
        mark,
        born: born[ordinal],
        node: file.node,
        key: "",
      };
    });
    yield { items: items.filter(({ mark }) => mark >= EARLIER), bytes: entry.bytes };
  }
}

export async function sourceAt({ segments, files }: Parts, { segment, ordinal }: Location): Promise<Source> {
  const file = await segments.info(segment);
  const directory = await files.directory(file);
  const block = placeOf(directory.blocks[blockHolding(directory, ordinal)]);
  return { file, block, index: ordinal - block.first };
}
