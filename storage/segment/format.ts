// A segment file: magic, blocks, the records' URLs, the directory twice, and a trailer.
// The URLs name the pages of a damaged block, and the second directory outlives damage to the first.
import { crc32 } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { newerFormat } from "../../page/block.js";
import { WebBaseError } from "../../page/errors.js";
import type { PageId } from "../../page/id.js";
import { compress, decompress } from "../../page/zstd.js";

const VERSION = 1;
export const MAGIC = Buffer.from([...Buffer.from("WBS"), VERSION]);
/** The length of one directory, then the magic again. */
export const TRAILER_BYTES = 8;
const MAX_SECTION_BYTES = 2 ** 30;

/** What the directory says about a block, apart from where it is. */
export interface BlockSummary {
  /** How much of the block to read for its records alone. */
  metadataBytes: number;
  /** The sum of its records' weights. */
  weight: number;
  sites: string[];
  /** The least and the greatest id in it: on a hash node, the bucket's range. */
  firstId: PageId;
  lastId: PageId;
}

export interface BlockEntry extends BlockSummary {
  offset: number;
  /** 0 for a block that a repair set aside. */
  bytes: number;
  /** The ordinal of its first record. */
  first: number;
  count: number;
}

export interface Directory {
  version: number;
  blocks: BlockEntry[];
  /** For each record, the snapshot that first showed it; 0 in a pending file. */
  born: number[];
  urls: { offset: number; bytes: number };
}

/** A block on its way into a segment. */
export interface PackedBlock {
  bytes: Uint8Array;
  summary: BlockSummary;
  urls: string[];
  born: number[];
}

function encodeSection(value: unknown): Buffer {
  const section = Buffer.concat([Buffer.alloc(4), compress(encode(value), 6)]);
  section.writeUInt32LE(crc32(section.subarray(4)));
  return section;
}

/** Undefined if the section is damaged. */
export function decodeSection<T>(section: Buffer): T | undefined {
  if (section.length <= 4 || crc32(section.subarray(4)) !== section.readUInt32LE()) return undefined;
  return decode(decompress(section.subarray(4), MAX_SECTION_BYTES)) as T;
}

export function encodeTrailer(directoryBytes: number): Buffer {
  const trailer = Buffer.concat([Buffer.alloc(4), MAGIC]);
  trailer.writeUInt32LE(directoryBytes);
  return trailer;
}

export function encodeSegment(blocks: readonly PackedBlock[]): {
  content: Uint8Array[];
  records: number;
  directoryBytes: number;
} {
  let offset = MAGIC.length;
  let records = 0;
  const entries = blocks.map(
    ({ bytes, summary: { metadataBytes, weight, sites, firstId, lastId }, urls }): BlockEntry => {
      const entry = {
        offset,
        bytes: bytes.length,
        first: records,
        count: urls.length,
        metadataBytes,
        weight,
        sites,
        firstId,
        lastId,
      };
      offset += bytes.length;
      records += urls.length;
      return entry;
    },
  );
  const urls = encodeSection(blocks.flatMap((block) => block.urls));
  const born = blocks.flatMap((block) => block.born);
  const directory = encodeSection({
    version: VERSION,
    blocks: entries,
    born,
    urls: { offset, bytes: urls.length },
  } satisfies Directory);
  const content = [
    MAGIC,
    ...blocks.map(({ bytes }) => bytes),
    urls,
    directory,
    directory,
    encodeTrailer(directory.length),
  ];
  return { content, records, directoryBytes: directory.length };
}

/** `copies` is both directories, `directoryBytes` each; `origin` names the file in errors. */
export function decodeDirectory(copies: Buffer, directoryBytes: number, origin: string): Directory {
  const directory =
    decodeSection<Directory>(copies.subarray(0, directoryBytes)) ??
    decodeSection<Directory>(copies.subarray(directoryBytes, 2 * directoryBytes));
  if (directory === undefined) {
    throw new WebBaseError(
      "damage",
      "damaged_segment",
      `${origin} is damaged: both copies of its directory are unreadable; run webbase check`,
    );
  }
  if (directory.version > VERSION) throw newerFormat(origin, directory.version, VERSION);
  return directory;
}
