// The compression formats of archive files: none, gzip and zstd. The codings of HTTP bodies inside the
// records are in page/content-coding.ts.
import { crc32 } from "node:zlib";
import zstd from "zstd-napi/binding.js";
import { gzipHeaderLength, unzstdSync } from "../../page/content-coding.js";
import { errorMessage } from "../../runtime/errors.js";
import { formatSize } from "../../runtime/units.js";
import type { BufferedInput } from "./buffered-input.js";
import { createInflater, type DecodeStep, type Inflater } from "./inflater.js";
import { MAX_DICTIONARY_BYTES, MAX_ZSTD_WINDOW_LOG } from "./limits.js";
import { InputError } from "./source.js";

/** Decodes a gzip member or a zstd frame (both "members" here) a step at a time, without blocking on input. */
export interface Codec {
  readonly name: string;
  /** What a member starts with. */
  readonly magic: Buffer;
  /** Prepares for a new member. */
  reset(): void;
  /** Throws on damage. A step that does nothing needs more input. It has `ended` once the member is complete and its checksum is right. */
  step(input: Buffer, output: Buffer): DecodeStep;
}

/** No compression: one endless member. */
export const PLAIN: Codec = {
  name: "plain",
  magic: Buffer.alloc(0),
  reset(): void {},
  step(input, output): DecodeStep {
    const count = input.copy(output);
    return { consumed: count, produced: count, ended: false };
  },
};

export const GZIP_MAGIC = Buffer.from([0x1f, 0x8b, 8]);
const RESERVED_FLAGS = 0xe0;
const MAX_HEADER_BYTES = 2 ** 17;
const TRAILER_BYTES = 8;

/** The length of a member's header (RFC 1952), or 0 while it is incomplete. */
function headerLength(bytes: Buffer): number {
  if (bytes.length < 12) return 0;
  if (GZIP_MAGIC.compare(bytes, 0, 3) !== 0 || bytes[3] & RESERVED_FLAGS) throw new Error("no gzip header");
  const end = gzipHeaderLength(bytes);
  if (end <= bytes.length) return end;
  if (bytes.length > MAX_HEADER_BYTES) throw new Error("the gzip header has no end");
  return 0;
}

export class GzipCodec implements Codec {
  readonly name = "gzip";
  readonly magic = GZIP_MAGIC;
  #part: "header" | "data" | "trailer" = "header";
  #crc = 0;
  #size = 0;

  constructor(private readonly inflater: Inflater = createInflater()) {}

  reset(): void {
    this.inflater.reset();
    this.#part = "header";
    this.#crc = 0;
    this.#size = 0;
  }

  step(input: Buffer, output: Buffer): DecodeStep {
    if (this.#part === "header") {
      const consumed = headerLength(input);
      if (consumed > 0) this.#part = "data";
      return { consumed, produced: 0, ended: false };
    }
    if (this.#part === "data") {
      const step = this.#inflate(input, output);
      if (this.#part === "data" || step.consumed + step.produced > 0) return step;
    }
    if (input.length < TRAILER_BYTES) return { consumed: 0, produced: 0, ended: false };
    if (input.readUInt32LE(0) !== this.#crc || input.readUInt32LE(4) !== this.#size % 2 ** 32) {
      throw new Error("wrong checksum");
    }
    return { consumed: TRAILER_BYTES, produced: 0, ended: true };
  }

  #inflate(input: Buffer, output: Buffer): DecodeStep {
    const { consumed, produced, ended } = this.inflater.step(input, output);
    if (produced > 0) this.#crc = crc32(output.subarray(0, produced), this.#crc);
    this.#size += produced;
    if (ended) this.#part = "trailer";
    return { consumed, produced, ended: false };
  }
}

const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
/** The skippable frame in which a `.warc.zst` carries its dictionary. */
const DICTIONARY_FRAME = 0x184d2a5d;
const SKIPPABLE_HEADER_BYTES = 8;

export function isZstd(bytes: Buffer): boolean {
  if (bytes.length < SKIPPABLE_HEADER_BYTES) return false;
  return ZSTD_MAGIC.compare(bytes, 0, 4) === 0 || bytes.readUInt32LE(0) >>> 4 === DICTIONARY_FRAME >>> 4;
}

class ZstdCodec implements Codec {
  readonly name = "zstd";
  readonly magic = ZSTD_MAGIC;
  readonly context = new zstd.DCtx();

  constructor() {
    this.context.setParameter(zstd.DParameter.windowLogMax, MAX_ZSTD_WINDOW_LOG);
  }

  reset(): void {
    this.context.reset(zstd.ResetDirective.sessionOnly);
  }

  step(input: Buffer, output: Buffer): DecodeStep {
    const [wanted, produced, consumed] = this.context.decompressStream(output, input);
    return { consumed, produced, ended: wanted === 0 };
  }
}

async function readDictionary(input: BufferedInput): Promise<Buffer> {
  const end = SKIPPABLE_HEADER_BYTES + input.window.bytes.readUInt32LE(4);
  if (end > SKIPPABLE_HEADER_BYTES + MAX_DICTIONARY_BYTES) {
    throw new Error(`it is over ${formatSize(MAX_DICTIONARY_BYTES)}`);
  }
  if (!(await input.fill(end))) throw new Error("the file ends inside it");
  const dictionary = input.window.bytes.subarray(SKIPPABLE_HEADER_BYTES, end);
  input.window.skip(end);
  return isZstd(dictionary) ? unzstdSync(dictionary, { maxOutputLength: MAX_DICTIONARY_BYTES }) : dictionary;
}

/** The codec for an input that starts with zstd. Consumes the dictionary, if there is one. */
export async function openZstd(input: BufferedInput): Promise<Codec> {
  const codec = new ZstdCodec();
  if (input.window.bytes.readUInt32LE(0) !== DICTIONARY_FRAME) return codec;
  try {
    codec.context.loadDictionary(await readDictionary(input));
    return codec;
  } catch (error) {
    if (error instanceof InputError) throw error;
    const message = `its zstd dictionary cannot be read: ${errorMessage(error)}`;
    throw new InputError("damage", "damaged_archive", message);
  }
}
