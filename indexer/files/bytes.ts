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

  /** For values below 2 ** 31. */
  varint(value: number): void {
    this.reserve(5);
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.bytes[this.length++] = rest | 0x80;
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
      value |= (byte & 0x7f) << shift;
    }
    return value;
  }
}
