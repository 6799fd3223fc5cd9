// Exponential Golomb codes, a series at a time. With the series' parameter k, a value v is v + 2^k in binary:
// its number of digits beyond k + 1 in unary, and its digits after the leading one. All the unary parts come
// first, so a reader can skip codes by counting ones.
import { ByteWriter } from "../files/bytes.js";

/** The parameter, and the number of digits of the series' count of zeros, each take this many bits. */
const FIELD_BITS = 5;
/** Any 32 bits that start at a byte hold more than this many after a bit of that byte. */
const WINDOW_BITS = 24;
const WINDOW_MASK = -1 << (32 - WINDOW_BITS);
const TOP_BIT = 1 << 31;
const MAX_CODE_BYTES = 8;
const NO_BYTES: DataView = new DataView(new ArrayBuffer(0));

/** The parameter that suits the values' typical number of digits. */
function parameterFor(values: Int32Array, count: number): number {
  let digits = 0;
  for (let i = 0; i < count; i++) digits += 32 - Math.clz32(values[i]);
  return Math.max(0, Math.floor(digits / count - 0.6));
}

export class GolombWriter extends ByteWriter {
  #pending = 0;
  #pendingBits = 0;
  #view = NO_BYTES;
  #viewed: Buffer | undefined;

  /** Appends the first `count` values, each from 0 to 2 ** 30. */
  series(values: Int32Array, count: number): void {
    if (count === 0) return;
    this.reserve((count + 2) * MAX_CODE_BYTES);
    if (this.#viewed !== this.bytes) this.#view = new DataView(this.bytes.buffer);
    this.#viewed = this.bytes;
    const k = parameterFor(values, count);
    let zeros = 0;
    for (let i = 0; i < count; i++) zeros += 31 - k - Math.clz32(values[i] + (1 << k));
    this.#bits(k, FIELD_BITS);
    this.#bits(32 - Math.clz32(zeros), FIELD_BITS);
    this.#bits(zeros, 32 - Math.clz32(zeros));
    for (let i = 0; i < count; i++) this.#bits(1, 32 - k - Math.clz32(values[i] + (1 << k)));
    for (let i = 0; i < count; i++) {
      const width = 31 - Math.clz32(values[i] + (1 << k));
      this.#bits((values[i] + (1 << k)) ^ (1 << width), width);
    }
  }

  /** Fills the last byte. Call it before any other use of the bytes. */
  align(): void {
    if (this.#pendingBits > 0) this.#bits(0, 8 - this.#pendingBits);
  }

  #bits(value: number, length: number): void {
    if (length > WINDOW_BITS) this.#shortBits(value >>> 16, length - 16);
    this.#shortBits(length > WINDOW_BITS ? value & 0xffff : value, length > WINDOW_BITS ? 16 : length);
  }

  /** Stores four bytes whatever the length, which costs less than deciding how many are due. */
  #shortBits(value: number, length: number): void {
    const pending = (this.#pending << length) | value;
    const pendingBits = this.#pendingBits + length;
    this.#view.setInt32(this.length, pending << (32 - pendingBits));
    this.length += pendingBits >> 3;
    this.#pending = pending & 0x7f;
    this.#pendingBits = pendingBits & 7;
  }
}

/**
 * Decodes whole series into JavaScript arrays: the postings that every query reads, and all that a merge copies.
 * kernel/series.ts is a second decoder, for phrases only: it skips to one document's positions and sums them
 * where the kernel can compare them. To use it here, each chunk would have to be copied in and out of WebAssembly.
 */
export class GolombReader {
  #bytes = NO_BYTES;
  #k = 0;
  /** The bits where the next code's two parts start. After the last code, the next series starts at `#digits`. */
  #unary = 0;
  #digits = 0;

  /** `bytes` comes from `paddedView`. */
  moveTo(bytes: DataView, at: number): this {
    this.#bytes = bytes;
    this.#digits = 8 * at;
    return this;
  }

  /** `count` is the number of values in the series. */
  startSeries(count: number): this {
    const bytes = this.#bytes;
    const width = bitsAt(bytes, this.#digits + FIELD_BITS, FIELD_BITS);
    this.#k = bitsAt(bytes, this.#digits, FIELD_BITS);
    this.#unary = this.#digits + 2 * FIELD_BITS + width;
    this.#digits = this.#unary + count + bitsAt(bytes, this.#unary - width, width);
    return this;
  }

  /** Puts the next `count` values of the series in `out`, from index `start`. */
  read(out: Int32Array, count: number, start = 0): void {
    const bytes = this.#bytes;
    const k = this.#k;
    const end = start + count;
    let unary = this.#unary;
    let digits = this.#digits;
    for (let i = start, base = unary; i < end; base += WINDOW_BITS) {
      for (let ones = windowAt(bytes, base) & WINDOW_MASK; ones !== 0 && i < end; i++) {
        const at = Math.clz32(ones);
        const width = (base + at - unary + k) | 0;
        ones ^= TOP_BIT >>> at;
        unary = (base + at + 1) | 0;
        out[i] = (bitsAt(bytes, digits, width) | (1 << width)) - (1 << k);
        digits = (digits + width) | 0;
      }
    }
    this.#unary = unary;
    this.#digits = digits;
  }
}

function windowAt(bytes: DataView, bit: number): number {
  return bytes.getInt32(bit >> 3) << (bit & 7);
}

/** For a width from 0 to 31. */
function bitsAt(bytes: DataView, bit: number, width: number): number {
  let window = windowAt(bytes, bit);
  if (width > WINDOW_BITS)
    window = (window & WINDOW_MASK) | (windowAt(bytes, bit + WINDOW_BITS) >>> WINDOW_BITS);
  return (window >>> 1) >> (31 - width);
}
