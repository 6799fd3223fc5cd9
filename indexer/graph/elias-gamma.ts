// Elias gamma codes: n + 1 in binary, after as many zeros as it has digits less one. Zero takes one bit.

/** A reader looks this far past its position, so encoded bytes are followed by as many spare ones. */
const PADDING_BYTES = 4;

export class BitWriter {
  #bytes = new Uint8Array(1024);
  #length = 0;
  #pending = 0;
  #pendingBits = 0;

  /** `value` is below 2^32 - 1. */
  gamma(value: number): void {
    const digits = 32 - Math.clz32(value + 1);
    if (digits <= 8) {
      this.#write(value + 1, 2 * digits - 1);
      return;
    }
    this.#writeLong(0, digits - 1);
    this.#writeLong(value + 1, digits);
  }

  /** Fills the last byte, and gives the number of bytes so far. */
  align(): number {
    if (this.#pendingBits > 0) this.#write(0, 8 - this.#pendingBits);
    return this.#length;
  }

  finish(): Uint8Array {
    return this.#bytes.slice(0, this.align() + PADDING_BYTES);
  }

  #writeLong(value: number, bits: number): void {
    if (bits > 16) this.#write(value >>> 16, bits - 16);
    this.#write(value & 0xffff, Math.min(bits, 16));
  }

  #write(value: number, bits: number): void {
    if (this.#length + 3 + PADDING_BYTES > this.#bytes.length) {
      const larger = new Uint8Array(Math.ceil(this.#bytes.length * 1.5));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#pending = (this.#pending << bits) | value;
    for (this.#pendingBits += bits; this.#pendingBits >= 8; this.#pendingBits -= 8) {
      this.#bytes[this.#length++] = this.#pending >>> (this.#pendingBits - 8);
    }
  }
}

export class BitReader {
  readonly #view: DataView;
  #byte = 0;
  #bit = 0;

  constructor(bytes: Uint8Array) {
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  seek(byte: number): void {
    this.#byte = byte;
    this.#bit = 0;
  }

  gamma(): number {
    const window = this.#peek();
    const zeros = Math.clz32(window);
    if (zeros > 12) return this.#longGamma();
    this.#skip(2 * zeros + 1);
    return (window >>> (31 - 2 * zeros)) - 1;
  }

  #longGamma(): number {
    this.#skip(13);
    const zeros = 13 + Math.clz32(this.#peek());
    this.#skip(zeros - 13);
    const high = this.#read(zeros - 12);
    return high * 2 ** 13 + this.#read(13) - 1;
  }

  #read(bits: number): number {
    const value = this.#peek() >>> (32 - bits);
    this.#skip(bits);
    return value;
  }

  /** At least the next 25 bits, at the top of a 32-bit integer. */
  #peek(): number {
    return this.#view.getInt32(this.#byte) << this.#bit;
  }

  #skip(bits: number): void {
    this.#byte += (this.#bit + bits) >> 3;
    this.#bit = (this.#bit + bits) & 7;
  }
}
