import { hash } from "node:crypto";
import { BLOCK_HEADER_BYTES, Block, damagedBlock, metadataLength } from "../../page/block.js";
import type { CaptureRecord } from "../../page/capture.js";
import { sum } from "../../runtime/collections.js";
import { errorCode, isDamage, type WebBaseError } from "../../runtime/errors.js";
import type { Nodes } from "../nodes/nodes.js";
import type { BlockEntry, Directory } from "../segment/directory.js";
import { originOf, parseBlock } from "../segment/files.js";
import { decodeDirectory, decodeUrls, encodeTrailer, MAGIC, TRAILER_BYTES } from "../segment/format.js";
import { summarize } from "../segment/write.js";
import type { StoredFile } from "../state/entries.js";
import { isErased } from "../update/reconcile.js";

export interface CheckProblem {
  message: string;
  /** The pages affected, as far as they can be named. */
  urls: string[];
}

/** A file as it is on its node, read without the block and directory caches. */
export interface Inspection {
  content: Buffer;
  directory: Directory;
  /** By ordinal; "" where it is unknown. */
  urls: string[];
  /** For each block of the directory; undefined for one that is damaged or was set aside. */
  records: (readonly CaptureRecord[] | undefined)[];
  problems: CheckProblem[];
}

export function sliceOf(content: Buffer, { offset, bytes }: { offset: number; bytes: number }): Buffer {
  return content.subarray(offset, offset + bytes);
}

function unlessDamaged<T>(read: () => T, onDamage: (error: WebBaseError) => void = () => {}): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!isDamage(error)) throw error;
    onDamage(error);
    return undefined;
  }
}

function verifyDigests(block: Block): readonly CaptureRecord[] {
  for (const [index, body] of block.bodies().entries()) {
    const record = block.records[index];
    if (record.revisitOf !== undefined || isErased(record)) continue;
    if (!hash("sha1", body, "buffer").equals(record.digest))
      throw damagedBlock(block.origin, "a body does not match its digest");
  }
  return block.records;
}

/** The blocks at the start of a file, up to the first that is damaged. They state their own lengths, so no directory is needed. */
export function* walkBlocks(
  content: Buffer,
): Generator<{ bytes: number; metadataBytes: number; records: readonly CaptureRecord[] }> {
  for (let offset = MAGIC.length; offset + BLOCK_HEADER_BYTES <= content.length; ) {
    const metadataBytes = metadataLength(content.subarray(offset));
    const bytes = metadataBytes + content.readUInt32LE(offset + 12);
    const records = unlessDamaged(() => new Block(content.subarray(offset, offset + metadataBytes)).records);
    if (records === undefined) return;
    yield { bytes, metadataBytes, records };
    offset += bytes;
  }
}

/** For a file without a directory, such as one cut short. */
function rebuildDirectory(file: StoredFile, content: Buffer): Directory {
  const blocks: BlockEntry[] = [];
  let [offset, first] = [MAGIC.length, 0];
  for (const { bytes, metadataBytes, records } of walkBlocks(content)) {
    blocks.push({ offset, bytes, first, count: records.length, metadataBytes, ...summarize(records) });
    [offset, first] = [offset + bytes, first + records.length];
  }
  if (first < file.records) {
    const ids = { firstId: blocks.at(-1)?.lastId ?? "0".repeat(16), lastId: "f".repeat(16) };
    const count = file.records - first;
    blocks.push({ offset, bytes: 0, first, count, metadataBytes: 0, weight: 0, sites: [], ...ids });
  }
  // Which snapshot first showed each record is lost. The first is assumed, so that `since` never repeats a page.
  return { blocks, born: new Uint32Array(file.records).fill(1), urls: { offset, bytes: 0 } };
}

async function readWhole(nodes: Nodes, file: StoredFile): Promise<Buffer> {
  try {
    return await nodes.read(file.node, file.name, 0, file.bytes + 1);
  } catch (error) {
    if (errorCode(error) === "file_missing") return Buffer.alloc(0);
    throw error;
  }
}

function isEnvelopeIntact(file: StoredFile, content: Buffer, copies: Buffer): boolean {
  return (
    content.length === file.bytes &&
    content.subarray(0, MAGIC.length).equals(MAGIC) &&
    content.subarray(-TRAILER_BYTES).equals(encodeTrailer(file.directoryBytes)) &&
    copies.subarray(0, file.directoryBytes).equals(copies.subarray(file.directoryBytes))
  );
}

/** Verifies every byte of a file. Throws only if its node cannot be read. */
export async function inspectFile(nodes: Nodes, file: StoredFile): Promise<Inspection> {
  const content = await readWhole(nodes, file);
  const problems: CheckProblem[] = [];
  const trailerAt = file.bytes - TRAILER_BYTES;
  const copies = content.subarray(trailerAt - 2 * file.directoryBytes, trailerAt);
  const stored = unlessDamaged(() => decodeDirectory(copies, file.directoryBytes, originOf(file)));
  const directory = stored ?? rebuildDirectory(file, content);
  const listed = decodeUrls(sliceOf(content, directory.urls), file.records);
  const urls: string[] = listed ?? new Array(file.records).fill("");
  const records = directory.blocks.map((entry) => {
    if (entry.bytes === 0) return undefined;
    const report = ({ message }: Error): unknown =>
      problems.push({ message, urls: urls.slice(entry.first, entry.first + entry.count).filter(Boolean) });
    const bytes = sliceOf(content, entry);
    const sound = unlessDamaged(() => verifyDigests(parseBlock(file, entry, bytes, true)), report);
    for (const [index, { url }] of sound?.entries() ?? []) urls[entry.first + index] = url;
    return sound;
  });
  if (stored === undefined) {
    const lost = sum(directory.blocks, ({ count, bytes }) => (bytes === 0 ? count : 0));
    const state = content.length === 0 ? "is missing or empty" : "has lost its directory";
    const message = `${originOf(file)} ${state}; ${lost} of its ${file.records} captures cannot be read`;
    problems.push({ message, urls: [] });
  } else if (listed === undefined || !isEnvelopeIntact(file, content, copies)) {
    const message = `${originOf(file)} is damaged outside its blocks, which costs no page`;
    problems.push({ message, urls: [] });
  }
  return { content, directory, urls, records, problems };
}
