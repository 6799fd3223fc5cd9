// A segment file: magic, blocks, the records' URLs, the directory twice, and a trailer.
// The URLs name the pages of a damaged block, and the second directory outlives damage to the first.
import { crc32 } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { newerFormat } from "../../page/block.js";
import { WebBaseError } from "../../runtime/errors.js";
import { checkShape } from "../../runtime/msgpack-shape.js";
import { compress, decompress } from "../../runtime/zstd.js";
import {
  type Directory,
  type PackedBlock,
  packDirectory,
  SEGMENT_VERSION,
  type StoredDirectory,
  unpackDirectory,
} from "./directory.js";

export const MAGIC = Buffer.from([...Buffer.from("WBS"), SEGMENT_VERSION]);
/** The length of one directory, then the magic again. */
export const TRAILER_BYTES = 8;
const MAX_SECTION_BYTES = 2 ** 30;

function encodeSection(value: unknown): Buffer {
  const section = Buffer.concat([Buffer.alloc(4), compress(encode(value), 6)]);
  section.writeUInt32LE(crc32(section.subarray(4)));
  return section;
}

/** Undefined if the section is damaged. */
function decodeSection(section: Buffer): unknown {
  if (section.length <= 4 || crc32(section.subarray(4)) !== section.readUInt32LE()) return undefined;
  try {
    const plain = decompress(section.subarray(4), MAX_SECTION_BYTES);
    checkShape(plain, plain.length);
    return decode(plain) ?? undefined;
  } catch {
    return undefined;
  }
}

/** The URLs of a file with this many records; undefined if their section is damaged. */
export function decodeUrls(section: Buffer, records: number): string[] | undefined {
  const urls = decodeSection(section);
  const fits = Array.isArray(urls) && urls.length === records && urls.every((url) => typeof url === "string");
  return fits ? urls : undefined;
}

export function encodeTrailer(directoryBytes: number): Buffer {
  const trailer = Buffer.concat([Buffer.alloc(4), MAGIC]);
  trailer.writeUInt32LE(directoryBytes);
  return trailer;
}

export function encodeSegment(blocks: readonly PackedBlock[]): {
  content: Uint8Array[];
  directoryBytes: number;
} {
  const urls = encodeSection(blocks.flatMap((block) => block.urls));
  const directory = encodeSection(packDirectory(blocks, urls.length));
  const footer = [urls, directory, directory, encodeTrailer(directory.length)];
  return {
    content: [MAGIC, ...blocks.map(({ bytes }) => bytes), ...footer],
    directoryBytes: directory.length,
  };
}

/** `copies` is both directories, `directoryBytes` each; `origin` names the file in errors. */
export function decodeDirectory(copies: Buffer, directoryBytes: number, origin: string): Directory {
  const stored = (decodeSection(copies.subarray(0, directoryBytes)) ??
    decodeSection(copies.subarray(directoryBytes, 2 * directoryBytes)) ??
    {}) as StoredDirectory;
  if (stored.version > SEGMENT_VERSION) throw newerFormat(origin, stored.version, SEGMENT_VERSION);
  const directory = unpackDirectory(stored, MAGIC.length);
  if (directory !== undefined) return directory;
  const message = `${origin} is damaged: both copies of its directory are unreadable; run webbase check`;
  throw new WebBaseError("damage", "damaged_segment", message);
}
