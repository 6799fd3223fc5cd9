import { crc32 } from "node:zlib";
import { type Capture, type CaptureRecord, MAX_BODY_BYTES, reviseCapture } from "./capture.js";
import { errorMessage, WebBaseError } from "./errors.js";
import { decodeRecords, encodeRecords } from "./record-codec.js";
import { compress, decompress, decompressRange } from "./zstd.js";

/** A block is closed once its captures weigh this much. */
export const BLOCK_TARGET_BYTES = 256 * 1024;
export const BLOCK_HEADER_BYTES = 20;
const FAST_LEVEL = 3;

const MAGIC = 0x4b4257; // "WBK"
const VERSION = 1;
const MAX_METADATA_BYTES = 16 * 2 ** 20;
const MAX_BODIES_BYTES = MAX_BODY_BYTES + 2 * BLOCK_TARGET_BYTES;

function storedSize(record: CaptureRecord): number {
  return record.revisitOf === undefined ? record.size : 0;
}

/** What a record adds to a block, roughly, before compression. */
export function weightOf(record: CaptureRecord): number {
  let weight = storedSize(record) + record.url.length + 64;
  for (const [name, value] of record.headers) weight += name.length + value.length;
  return weight;
}

let joined: Buffer | undefined;

/** Valid until the next call. A new buffer for each block would keep the garbage collector busy. */
function joinBodies(captures: readonly Capture[]): Uint8Array {
  if (captures.length === 1) return captures[0].body;
  const size = captures.reduce((sum, { body }) => sum + body.length, 0);
  joined ??= Buffer.allocUnsafeSlow(8 * BLOCK_TARGET_BYTES);
  const plain = size <= joined.length ? joined.subarray(0, size) : Buffer.allocUnsafeSlow(size);
  let end = 0;
  for (const { body } of captures) {
    plain.set(body, end);
    end += body.length;
  }
  return plain;
}

export function encodeBlock(captures: readonly Capture[], level = FAST_LEVEL): Buffer {
  const metadata = compress(encodeRecords(captures), level);
  const bodies = compress(joinBodies(captures), level);
  const block = Buffer.concat([Buffer.alloc(BLOCK_HEADER_BYTES), metadata, bodies]);
  block.writeUInt32LE(MAGIC | (VERSION << 24), 4);
  block.writeUInt32LE(metadata.length, 8);
  block.writeUInt32LE(bodies.length, 12);
  block.writeUInt32LE(crc32(bodies), 16);
  block.writeUInt32LE(crc32(block.subarray(4, BLOCK_HEADER_BYTES + metadata.length)), 0);
  return block;
}

/**
 * A few captures, compressed together: the unit on disk and on the wire. The constructor verifies
 * every byte that it is given, and throws `damaged_block` otherwise. Bodies are inflated on demand.
 */
export class Block {
  /** The encoded block, which must not change. */
  readonly bytes: Buffer;
  readonly records: readonly CaptureRecord[];
  /** False for a block that was cut after its metadata. */
  readonly hasBodies: boolean;
  /** The sum of the stored bodies' sizes. */
  readonly bodyBytes: number;
  readonly #metadataEnd: number;

  /** `origin` names the file and offset, or the peer, in errors. */
  constructor(
    bytes: Uint8Array,
    readonly origin = "a block",
  ) {
    const block = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.bytes = block;
    this.#metadataEnd = this.#verifyHead();
    this.hasBodies = block.length > this.#metadataEnd;
    if (this.hasBodies && crc32(this.#bodiesFrame()) !== block.readUInt32LE(16)) {
      throw this.#damaged("the checksum of its bodies is wrong");
    }
    const metadata = block.subarray(BLOCK_HEADER_BYTES, this.#metadataEnd);
    this.records = this.#decoding(() => decodeRecords(decompress(metadata, MAX_METADATA_BYTES)));
    this.bodyBytes = this.records.reduce((sum, record) => sum + storedSize(record), 0);
    if (this.bodyBytes > MAX_BODIES_BYTES) throw this.#damaged("its bodies are over the size limit");
  }

  /** The block cut after its metadata, which is a valid block without bodies. */
  metadataBytes(): Buffer {
    return this.bytes.subarray(0, this.#metadataEnd);
  }

  /** Every record's body, as views of one new buffer that the caller owns. */
  bodies(): Buffer[] {
    const plain = this.#decoding(() => decompress(this.#bodiesFrame(), this.bodyBytes));
    if (plain.length !== this.bodyBytes) throw this.#damaged("its bodies are shorter than its records say");
    let end = 0;
    return this.records.map((record) => {
      const start = end;
      end += storedSize(record);
      return plain.subarray(start, end);
    });
  }

  /** One body: cheaper than `bodies` for a lookup. */
  body(index: number): Buffer {
    let start = 0;
    for (let i = 0; i < index; i++) start += storedSize(this.records[i]);
    const end = start + storedSize(this.records[index]);
    return this.#decoding(() => decompressRange(this.#bodiesFrame(), start, end));
  }

  /** The captures at `indexes`, by default all. */
  captures(indexes: readonly number[] = this.records.map((_, index) => index)): Capture[] {
    const bodies = this.bodies();
    return indexes.map((index) => reviseCapture(this.records[index], { body: bodies[index] }));
  }

  #verifyHead(): number {
    const block = this.bytes;
    if (block.length < BLOCK_HEADER_BYTES) throw this.#damaged("it ends inside its header");
    const end = BLOCK_HEADER_BYTES + block.readUInt32LE(8);
    if (end > block.length || crc32(block.subarray(4, end)) !== block.readUInt32LE(0)) {
      throw this.#damaged("the checksum of its metadata is wrong");
    }
    if (block.readUIntLE(4, 3) !== MAGIC) throw this.#damaged("it is not a block");
    if (block[7] > VERSION) throw newerFormat(this.origin, block[7], VERSION);
    return end;
  }

  #bodiesFrame(): Buffer {
    if (!this.hasBodies) throw this.#damaged("it has no bodies");
    return this.bytes.subarray(this.#metadataEnd);
  }

  #decoding<T>(decode: () => T): T {
    try {
      return decode();
    } catch (error) {
      throw error instanceof WebBaseError ? error : this.#damaged(errorMessage(error));
    }
  }

  #damaged(reason: string): WebBaseError {
    return new WebBaseError("damage", "damaged_block", `${this.origin} is damaged: ${reason}`);
  }
}

export function newerFormat(what: string, found: number, known: number): WebBaseError {
  const message = `${what} has format ${found}, and this WebBase reads up to format ${known}; upgrade WebBase`;
  return new WebBaseError("failed", "newer_format", message);
}
