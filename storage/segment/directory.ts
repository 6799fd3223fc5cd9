// A segment's directory. It is stored by column, so that a first lookup does not wait for thousands of small values.
import type { PageId } from "../../page/id.js";

export const SEGMENT_VERSION = 1;
const ID_LENGTH = 16;
const NUMBERS_PER_BLOCK = 4;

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

/** The part of a directory entry that is needed to read the block. */
export type BlockExtent = Omit<BlockEntry, "sites" | "firstId" | "lastId">;

export interface Directory {
  blocks: BlockEntry[];
  /** For each record, the snapshot that first showed it; 0 in a pending file. */
  born: Uint32Array;
  urls: { offset: number; bytes: number };
}

/** A block on its way into a segment. */
export interface PackedBlock {
  bytes: Uint8Array;
  summary: BlockSummary;
  urls: string[];
  born: number[];
}

export interface StoredDirectory {
  version: number;
  sizes: Uint8Array;
  ids: Uint8Array;
  sites: string;
  born: Uint8Array;
  urlsBytes: number;
}

function packNumbers(numbers: readonly number[]): Uint8Array {
  return new Uint8Array(Uint32Array.from(numbers).buffer);
}

function unpackNumbers(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(new Uint8Array(bytes).buffer);
}

export function packDirectory(blocks: readonly PackedBlock[], urlsBytes: number): StoredDirectory {
  return {
    version: SEGMENT_VERSION,
    sizes: packNumbers(
      blocks.flatMap(({ bytes, urls, summary }) => [
        bytes.length,
        urls.length,
        summary.metadataBytes,
        summary.weight,
      ]),
    ),
    ids: Buffer.from(blocks.map(({ summary }) => summary.firstId + summary.lastId).join(""), "hex"),
    sites: blocks.map(({ summary }) => summary.sites.join(" ")).join("\n"),
    born: packNumbers(blocks.flatMap(({ born }) => born)),
    urlsBytes,
  };
}

function isWellFormed({ sizes, ids, sites, born, urlsBytes }: StoredDirectory): boolean {
  const columns = [sizes, ids, born].every(
    (column) => column instanceof Uint8Array && column.length % 4 === 0,
  );
  return columns && typeof sites === "string" && Number.isInteger(urlsBytes) && urlsBytes >= 0;
}

/** `offset` is where the first block starts. Undefined unless the columns agree with each other. */
export function unpackDirectory(stored: StoredDirectory, offset: number): Directory | undefined {
  if (!isWellFormed(stored)) return undefined;
  const sizes = unpackNumbers(stored.sizes);
  const ids = Buffer.from(stored.ids).toString("hex");
  const lines = stored.sites.split("\n");
  const count = sizes.length / NUMBERS_PER_BLOCK;
  if (ids.length !== 2 * ID_LENGTH * count || lines.length !== Math.max(1, count)) return undefined;
  const blocks: BlockEntry[] = [];
  let first = 0;
  for (let at = 0; at < sizes.length; at += NUMBERS_PER_BLOCK) {
    const number = blocks.length;
    const idAt = 2 * ID_LENGTH * number;
    const same = lines[number] === lines[number - 1];
    blocks.push({
      offset,
      bytes: sizes[at],
      first,
      count: sizes[at + 1],
      metadataBytes: sizes[at + 2],
      weight: sizes[at + 3],
      sites: same ? blocks[number - 1].sites : lines[number].split(" ").filter(Boolean),
      firstId: ids.slice(idAt, idAt + ID_LENGTH),
      lastId: ids.slice(idAt + ID_LENGTH, idAt + 2 * ID_LENGTH),
    });
    offset += sizes[at];
    first += sizes[at + 1];
  }
  const born = unpackNumbers(stored.born);
  return born.length === first ? { blocks, born, urls: { offset, bytes: stored.urlsBytes } } : undefined;
}
