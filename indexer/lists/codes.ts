// Exponential Golomb codes, a series at a time. A series starts with its parameter k. A value v is
// then v + 2^k in binary, after as many zeros as that has digits beyond k + 1.
import { ByteWriter } from "../files/bytes.js";

const PARAMETER_BITS = 5;
/** Any 32 bits that start at a byte hold this many after a bit of that byte. */
const WINDOW_BITS = 25;
const MAX_CODE_BYTES = 8;
const NO_BYTES = Buffer.alloc(0);

/** The parameter that suits the values' typical number of digits. */
function parameterFor(values: Int32Array, count: number): number {
  let digits = 0;
  for (let i = 0; i < count; i++) digits += 32 - Math.clz32(values[i]);
  return Math.max(0, Math.floor(digits / count - 0.6));
}

export class CodeWriter extends ByteWriter {
  #pending = 0;
  #pendingBits = 0;

  /** Appends the first `count` values, each from 0 to 2 ** 30. */
  series(values: Int32Array, count: number): void {
    if (count === 0) return;
    this.reserve((count + 1) * MAX_CODE_BYTES);
    const k = parameterFor(values, count);
    this.#bits(k, PARAMETER_BITS);
    for (let i = 0; i < count; i++) {
      const code = values[i] + (1 << k);
      const length = 2 * (32 - Math.clz32(code)) - 1 - k;
      if (length <= WINDOW_BITS) this.#bits(code, length);
      else for (let bit = length - 1; bit >= 0; bit--) this.#bits(bit > 30 ? 0 : (code >> bit) & 1, 1);
    }
  }

  /** Fills the last byte. Call it before any other use of the bytes. */
  align(): void {
    if (this.#pendingBits > 0) this.#bits(0, 8 - this.#pendingBits);
  }

  /** Stores four bytes whatever the length, which costs less than deciding how many are due. */
  #bits(value: number, length: number): void {
    const pending = (this.#pending << length) | value;
    const pendingBits = this.#pendingBits + length;
    const word = pending << (32 - pendingBits);
    const { bytes, length: at } = this;
    bytes[at] = word >> 24;
    bytes[at + 1] = word >> 16;
    bytes[at + 2] = word >> 8;
    bytes[at + 3] = word;
    this.length = at + (pendingBits >> 3);
    this.#pending = pending & 0x7f;
    this.#pendingBits = pendingBits & 7;
  }
}

export class CodeReader {
  #bytes: Uint8Array = NO_BYTES;
  #bit = 0;
  #k = 0;

  moveTo(bytes: Uint8Array, at: number): this {
    this.#bytes = bytes;
    this.#bit = 8 * at;
    return this;
  }

  startSeries(): this {
    this.#k = this.#take(PARAMETER_BITS);
    return this;
  }

  /** Puts the next `count` values of the series in `out`, from index `start`. */
  read(out: Int32Array | number[], count: number, start = 0): void {
    const bytes = this.#bytes;
    const k = this.#k;
    let bit = this.#bit;
    for (let i = start; i < start + count; i++) {
      const window = windowAt(bytes, bit);
      const length = 2 * Math.clz32(window) + 1 + k;
      out[i] = (length <= WINDOW_BITS ? window >>> (32 - length) : longCode(bytes, bit, k)) - (1 << k);
      bit += length <= WINDOW_BITS ? length : 2 * zerosAt(bytes, bit) + 1 + k;
    }
    this.#bit = bit;
  }

  skip(count: number): void {
    const bytes = this.#bytes;
    const fixed = this.#k + 1;
    let bit = this.#bit;
    for (let left = count; left > 0; left--) bit += 2 * zerosAt(bytes, bit) + fixed;
    this.#bit = bit;
  }

  #take(bits: number): number {
    const value = windowAt(this.#bytes, this.#bit) >>> (32 - bits);
    this.#bit += bits;
    return value;
  }
}

/** Bytes past the end read as zeros. */
function windowAt(bytes: Uint8Array, bit: number): number {
  const at = bit >>> 3;
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) << (bit & 7);
}

function zerosAt(bytes: Uint8Array, bit: number): number {
  const zeros = Math.clz32(windowAt(bytes, bit));
  return zeros < WINDOW_BITS ? zeros : WINDOW_BITS + Math.clz32(windowAt(bytes, bit + WINDOW_BITS));
}

function longCode(bytes: Uint8Array, bit: number, k: number): number {
  const zeros = zerosAt(bytes, bit);
  const digits = zeros + 1 + k;
  const high = windowAt(bytes, bit + zeros) >>> 16;
  return ((high << 16) | (windowAt(bytes, bit + zeros + 16) >>> 16)) >>> (32 - digits);
}
