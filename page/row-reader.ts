const UINT8 = 0xcc;
const UINT16 = 0xcd;
const UINT32 = 0xce;
const UINT64 = 0xcf;
const INT8 = 0xd0;
const INT16 = 0xd1;
const INT32 = 0xd2;
const INT64 = 0xd3;
const FLOAT64 = 0xcb;
const BIN8 = 0xc4;
const STR8 = 0xd9;
const ARRAY16 = 0xdc;

/**
 * Reads MessagePack values whose types are known beforehand, and throws on any other. For a block's
 * records it is several times as fast as a general decoder, and allocates nothing that the bytes only claim.
 */
export class RowReader {
  /** The offset of the next value. */
  at = 0;
  readonly #view: DataView;

  constructor(readonly bytes: Buffer) {
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  arrayLength(): number {
    const type = this.#unsigned(1);
    if (type >> 4 === 0x9) return type & 0x0f;
    if (type === ARRAY16 || type === ARRAY16 + 1) return this.#unsigned(2 << (type - ARRAY16));
    throw new TypeError("an array is expected");
  }

  number(): number {
    const type = this.#unsigned(1);
    if (type < 0x80) return type;
    if (type >= 0xe0) return type - 0x100;
    const view = this.#view;
    switch (type) {
      case UINT8:
      case UINT16:
      case UINT32:
        return this.#unsigned(1 << (type - UINT8));
      case UINT64:
        return this.#unsigned(4) * 2 ** 32 + this.#unsigned(4);
      case INT8:
        return view.getInt8(this.#skip(1));
      case INT16:
        return view.getInt16(this.#skip(2));
      case INT32:
        return view.getInt32(this.#skip(4));
      case INT64:
        return view.getInt32(this.#skip(4)) * 2 ** 32 + this.#unsigned(4);
      case FLOAT64:
        return view.getFloat64(this.#skip(8));
      default:
        throw new TypeError("a number is expected");
    }
  }

  /** Gives `likely` itself if the text is that, which spares making a string for a value that repeats. */
  text(likely = ""): string {
    const type = this.#unsigned(1);
    const start = this.#skip(type >> 5 === 0b101 ? type & 0x1f : this.#length(type, STR8));
    return this.#spells(likely, start) ? likely : this.bytes.toString(undefined, start, this.at);
  }

  /** Skips a binary value, and gives the offset at which its bytes start. They end at `at`. */
  binary(): number {
    return this.#skip(this.#length(this.#unsigned(1), BIN8));
  }

  #spells(text: string, start: number): boolean {
    if (text.length !== this.at - start) return false;
    for (let i = 0; i < text.length; i++) {
      const byte = this.bytes[start + i];
      if (byte >= 0x80 || byte !== text.charCodeAt(i)) return false;
    }
    return true;
  }

  /** `shortest` is the first of three types, whose lengths take one, two and four bytes. */
  #length(type: number, shortest: number): number {
    if (type < shortest || type > shortest + 2) throw new TypeError("text or bytes are expected");
    return this.#unsigned(1 << (type - shortest));
  }

  #unsigned(size: number): number {
    const start = this.#skip(size);
    if (size === 1) return this.bytes[start];
    return size === 2 ? this.#view.getUint16(start) : this.#view.getUint32(start);
  }

  #skip(size: number): number {
    const start = this.at;
    this.at += size;
    if (this.at > this.bytes.length) throw new RangeError("the records end early");
    return start;
  }
}
