/** A reader of bits looks this far ahead, so what it reads is allocated with as many bytes after it. */
const SPARE_BYTES = 8;

/** Eight times the size of Node's buffer pool, which two 4 KB values of positions would fill. */
const SLAB_BYTES = 64 * 1024;

let slab = new ArrayBuffer(0);
let slabUsed = 0;

/** Gives the offset in `slab` of some bytes. A query makes many short arrays, and a buffer for each would cost more than its use. */
function allocate(bytes: number): number {
  const aligned = (bytes + 3) & ~3;
  if (slabUsed + aligned > slab.byteLength) {
    slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, aligned)).buffer;
    slabUsed = 0;
  }
  slabUsed += aligned;
  return slabUsed - aligned;
}

/** A copy of the parts, which `paddedView` can take. */
export function paddedCopy(...parts: Uint8Array[]): Buffer {
  let length = 0;
  for (const part of parts) length += part.length;
  const offset = allocate(length + SPARE_BYTES);
  const copy = Buffer.from(slab, offset, length);
  let at = 0;
  for (const part of parts) {
    copy.set(part, at);
    at += part.length;
  }
  return copy;
}

/** For a padded copy, or any part of one. */
export function paddedView(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length + SPARE_BYTES);
}

/** Not zeroed. */
export function pooledIntegers(count: number): Int32Array {
  const offset = allocate(4 * count);
  return new Int32Array(slab, offset, count);
}

const MAX_VARINT_BYTES = 5;
/** No bytes read as a negative number, so no length can lead a reader backwards. */
const MAX_VARINT = 0x7fffffff;

/** A growing buffer of varints (seven bits a byte, low bits first) and raw bytes. */
export class ByteWriter {
  bytes: Buffer = Buffer.allocUnsafeSlow(4096);
  length = 0;

  /** Makes room for `more` bytes; `bytes` may be another buffer afterwards. */
  reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + more));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  /** `value` is below 2 ** 31. */
  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    let rest = value;
    for (; rest > 0x7f; rest >>= 7) this.bytes[this.length++] = rest | 0x80;
    this.bytes[this.length++] = rest;
  }

  /** Appends a string that has one character per byte. */
  latin1(text: string, start = 0): void {
    this.reserve(text.length);
    for (let at = start; at < text.length; at++) this.bytes[this.length++] = text.charCodeAt(at);
  }

  /** Appends what `other` holds, and empties it. */
  take(other: ByteWriter): void {
    const { bytes, length } = other;
    this.reserve(length);
    if (length > 64) bytes.copy(this.bytes, this.length, 0, length);
    else for (let at = 0; at < length; at++) this.bytes[this.length + at] = bytes[at];
    this.length += length;
    other.length = 0;
  }

  /** Empties the writer. The result is valid until the next write. */
  drain(): Buffer {
    const content = this.bytes.subarray(0, this.length);
    this.length = 0;
    return content;
  }
}

export class ByteReader {
  constructor(
    public bytes: Buffer,
    public at = 0,
  ) {}

  varint(): number {
    let byte = this.bytes[this.at++];
    let value = byte & 0x7f;
    for (let shift = 7; byte > 0x7f; shift += 7) {
      byte = this.bytes[this.at++];
      value = (value | ((byte & 0x7f) << shift)) & MAX_VARINT;
    }
    return value;
  }

  /** Puts the next `count` in `out`, from index `start`. One and two bytes are both common, so no branch tells them apart. */
  varints(out: Int32Array, start: number, count: number): void {
    const { bytes } = this;
    let { at } = this;
    for (let i = start; i < start + count; i++) {
      const first = bytes[at];
      const isLong = first >> 7;
      const second = bytes[at + isLong] & -isLong;
      out[i] = (first & 0x7f) | (second << 7);
      at += 1 + isLong;
      if (second <= 0x7f) continue;
      this.at = at - 2;
      out[i] = this.varint();
      at = this.at;
    }
    this.at = at;
  }
}
