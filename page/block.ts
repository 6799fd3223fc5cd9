import { crc32 } from "node:zlib";
import { errorMessage, WebBaseError } from "../runtime/errors.js";
import { compress, contentSize, decompress, decompressRange, decompressRangeInto } from "../runtime/zstd.js";
import { compressAside, decompressAside } from "../runtime/zstd-threads/pool.js";
import { type Capture, type CaptureRecord, MAX_BODY_BYTES, reviseCapture } from "./capture.js";
import { decodeRecords, encodeRecords } from "./record-codec.js";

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

/** A record's weight: roughly the bytes that it adds to a block, before compression. */
export function weightOf(record: CaptureRecord): number {
  let weight = storedSize(record) + record.url.length + 64;
  for (const [name, value] of record.headers) weight += name.length + value.length;
  return weight;
}

function assemble(metadata: Buffer, bodies: Buffer): Buffer {
  const block = Buffer.allocUnsafe(BLOCK_HEADER_BYTES + metadata.length + bodies.length);
  block.set(metadata, BLOCK_HEADER_BYTES);
  block.set(bodies, BLOCK_HEADER_BYTES + metadata.length);
  block.writeUInt32LE(MAGIC | (VERSION << 24), 4);
  block.writeUInt32LE(metadata.length, 8);
  block.writeUInt32LE(bodies.length, 12);
  block.writeUInt32LE(crc32(bodies), 16);
  block.writeUInt32LE(crc32(block.subarray(4, BLOCK_HEADER_BYTES + metadata.length)), 0);
  return block;
}

function bodiesOf(captures: readonly Capture[]): Uint8Array[] {
  return captures.map(({ body }) => body);
}

export function encodeBlock(captures: readonly Capture[], level = FAST_LEVEL): Buffer {
  return assemble(compress(encodeRecords(captures), level), compress(bodiesOf(captures), level));
}

/** As `encodeBlock`, but may compress on another thread. The captures may change as soon as the call returns. */
export async function encodeBlockAside(captures: readonly Capture[], level = FAST_LEVEL): Promise<Buffer> {
  return assemble(compress(encodeRecords(captures), level), await compressAside(bodiesOf(captures), level));
}

/** How much of a block to read for its records alone, as its header states it. */
export function metadataLength(block: Buffer): number {
  return BLOCK_HEADER_BYTES + block.readUInt32LE(8);
}

export function damagedBlock(origin: string, reason: string): WebBaseError {
  return new WebBaseError("damage", "damaged_block", `${origin} is damaged: ${reason}`);
}

/** Checks every byte of a block, whole or cut after its metadata, and gives the offset at which that ends. */
export function verifyBlock(block: Buffer, origin: string): number {
  if (block.length < BLOCK_HEADER_BYTES) throw damagedBlock(origin, "it ends inside its header");
  const end = metadataLength(block);
  if (end > block.length || crc32(block.subarray(4, end)) !== block.readUInt32LE(0))
    throw damagedBlock(origin, "the checksum of its metadata is wrong");
  if (block.readUIntLE(4, 3) !== MAGIC) throw damagedBlock(origin, "it is not a block");
  if (block[7] > VERSION) throw newerFormat(origin, block[7], VERSION);
  if (block.length > end && crc32(block.subarray(end)) !== block.readUInt32LE(16))
    throw damagedBlock(origin, "the checksum of its bodies is wrong");
  return end;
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
    this.#metadataEnd = verifyBlock(block, origin);
    this.hasBodies = block.length > this.#metadataEnd;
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
    return this.#split(this.#decoding(() => decompressRange(this.#checkedFrame(), 0, this.bodyBytes)));
  }

  /** As `bodies`, but may decompress on another thread, for a caller that has other work meanwhile. */
  async bodiesAside(): Promise<Buffer[]> {
    return this.#split(await this.#inflateAside(0, this.bodyBytes));
  }

  /** One body: cheaper than `bodies` for a lookup. */
  body(index: number): Buffer {
    return this.#decoding(() => decompressRange(this.#checkedFrame(), ...this.#rangeOf(index)));
  }

  bodyAside(index: number): Promise<Buffer> {
    return this.#inflateAside(...this.#rangeOf(index));
  }

  /**
   * The captures at `indexes`, by default all. If the bodies fit in `room` they are written there, and no
   * buffer is allocated.
   */
  captures(indexes: readonly number[] = this.records.map((_, index) => index), room?: Buffer): Capture[] {
    const fits = room !== undefined && this.bodyBytes <= room.length;
    if (fits) this.#decoding(() => decompressRangeInto(room, this.#checkedFrame(), 0, this.bodyBytes));
    const bodies = fits ? this.#split(room) : this.bodies();
    return indexes.map((index) => reviseCapture(this.records[index], { body: bodies[index] }));
  }

  #bodiesFrame(): Buffer {
    if (!this.hasBodies) throw this.#damaged("it has no bodies");
    return this.bytes.subarray(this.#metadataEnd);
  }

  #checkedFrame(): Buffer {
    const frame = this.#bodiesFrame();
    if (contentSize(frame) === this.bodyBytes) return frame;
    throw this.#damaged("its bodies are not as long as its records say");
  }

  #rangeOf(index: number): [start: number, end: number] {
    let start = 0;
    for (let i = 0; i < index; i++) start += storedSize(this.records[i]);
    return [start, start + storedSize(this.records[index])];
  }

  #split(plain: Buffer): Buffer[] {
    let end = 0;
    return this.records.map((record) => {
      const start = end;
      end += storedSize(record);
      return plain.subarray(start, end);
    });
  }

  async #inflateAside(start: number, end: number): Promise<Buffer> {
    try {
      return await decompressAside(this.#checkedFrame(), start, end);
    } catch (error) {
      throw this.#asDamage(error);
    }
  }

  #asDamage(error: unknown): WebBaseError {
    return error instanceof WebBaseError ? error : this.#damaged(errorMessage(error));
  }

  #decoding<T>(decode: () => T): T {
    try {
      return decode();
    } catch (error) {
      throw this.#asDamage(error);
    }
  }

  #damaged(reason: string): WebBaseError {
    return damagedBlock(this.origin, reason);
  }
}

export function newerFormat(what: string, found: number, known: number): WebBaseError {
  const message = `${what} has format ${found}, and this WebBase reads up to format ${known}; upgrade WebBase`;
  return new WebBaseError("failed", "newer_format", message);
}
