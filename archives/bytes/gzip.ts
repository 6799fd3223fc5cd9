import { crc32 } from "node:zlib";
import type { Codec, Step } from "./codec.js";
import { createInflater, type Inflater } from "./inflater.js";

export const GZIP_MAGIC = Buffer.from([0x1f, 0x8b, 8]);
const [HEADER_CRC, EXTRA, NAME, COMMENT, RESERVED] = [2, 4, 8, 16, 0xe0];
const MAX_HEADER_BYTES = 2 ** 17;
const TRAILER_BYTES = 8;

/** The length of a member's header (RFC 1952), or 0 while it is incomplete. */
function headerLength(bytes: Buffer): number {
  if (bytes.length < 12) return 0;
  const flags = bytes[3];
  if (GZIP_MAGIC.compare(bytes, 0, 3) !== 0 || flags & RESERVED) throw new Error("no gzip header");
  let end = flags & EXTRA ? 12 + bytes.readUInt16LE(10) : 10;
  for (const text of [NAME, COMMENT]) if (flags & text) end = bytes.indexOf(0, end) + 1 || Infinity;
  if (flags & HEADER_CRC) end += 2;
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

  step(input: Buffer, output: Buffer): Step {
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

  #inflate(input: Buffer, output: Buffer): Step {
    const { consumed, produced, ended } = this.inflater.step(input, output);
    if (produced > 0) this.#crc = crc32(output.subarray(0, produced), this.#crc);
    this.#size += produced;
    if (ended) this.#part = "trailer";
    return { consumed, produced, ended: false };
  }
}
