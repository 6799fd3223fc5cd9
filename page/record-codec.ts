// Encodes the records of a block, that is its captures without their bodies, as MessagePack rows.
import { Encoder } from "@msgpack/msgpack";
import { type CaptureRecord, METHODS, type Method, type Truncation } from "./capture.js";
import type { Header } from "./headers.js";
import { type PageId, pageId } from "./id.js";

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
 * Reads MessagePack values whose types are known beforehand, and throws on any other. For a block's records
 * it is several times as fast as a general decoder. It checks each length against the input before it
 * allocates.
 */
class MessagePackReader {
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
    return this.#equalsAscii(likely, start) ? likely : this.bytes.toString(undefined, start, this.at);
  }

  /** Skips a binary value, and gives the offset at which its bytes start. They end at `at`. */
  binary(): number {
    return this.#skip(this.#length(this.#unsigned(1), BIN8));
  }

  #equalsAscii(text: string, start: number): boolean {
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

const TRUNCATIONS: (Truncation | undefined)[] = [undefined, "length", "time", "disconnect", "unspecified"];
const TRUNCATION_BITS = 7;
const IMPORTED = 8;
const METHOD_SHIFT = 4;
const METHOD_BITS = 15;
const STORED_METHODS: (Method | undefined)[] = [undefined, ...METHODS];
const DIGEST_BYTES = 20;
const ROW_LENGTH = 10;
const MAX_RECORDS = 2 ** 16;
/** The last time that a `Date` can hold. */
export const MAX_TIME_MS = 8.64e15;

type Row = [
  url: string,
  fetchedAt: number,
  status: number,
  type: string,
  size: number,
  digest: Uint8Array,
  headers: Uint8Array,
  address: string,
  flags: number,
  revisitOf: string,
];

const encoder = new Encoder();

/** A record read from a block. Most readers want neither its id nor its headers, so those are made on demand. */
class StoredRecord implements CaptureRecord {
  readonly url: string;
  readonly fetchedAt: number;
  readonly status: number;
  readonly type: string;
  readonly size: number;
  readonly digest: Uint8Array;
  readonly address: string;
  readonly truncated: Truncation | undefined;
  readonly method: Method | undefined;
  readonly imported: boolean;
  readonly revisitOf: string | undefined;
  readonly #bytes: Buffer;
  readonly #headersStart: number;
  readonly #headersEnd: number;
  #headers: Header[] | undefined;
  #id: PageId | undefined;

  constructor(row: MessagePackReader, previous: CaptureRecord | undefined) {
    const { bytes } = row;
    if (row.arrayLength() !== ROW_LENGTH) throw new TypeError("malformed record");
    this.url = row.text();
    this.fetchedAt = row.number();
    this.status = row.number();
    this.type = row.text(previous?.type);
    this.size = row.number();
    const digestStart = row.binary();
    this.digest = bytes.subarray(digestStart, row.at);
    this.#bytes = bytes;
    this.#headersStart = row.binary();
    this.#headersEnd = row.at;
    this.address = row.text(previous?.address);
    const flags = row.number();
    this.truncated = TRUNCATIONS[flags & TRUNCATION_BITS];
    this.method = STORED_METHODS[(flags >> METHOD_SHIFT) & METHOD_BITS];
    this.imported = (flags & IMPORTED) !== 0;
    this.revisitOf = row.text() || undefined;
    const sane =
      Math.abs(this.fetchedAt) <= MAX_TIME_MS && Number.isInteger(this.status) && Number.isInteger(this.size);
    if (!sane || this.size < 0 || this.digest.length !== DIGEST_BYTES)
      throw new TypeError("malformed record");
  }

  get id(): PageId {
    this.#id ??= pageId(this.url);
    return this.#id;
  }

  get packedHeaders(): Uint8Array {
    return this.#bytes.subarray(this.#headersStart, this.#headersEnd);
  }

  get headers(): Header[] {
    this.#headers ??= unpackHeaders(this.#bytes.toString("utf8", this.#headersStart, this.#headersEnd));
    return this.#headers;
  }
}

function packHeaders(headers: readonly Header[]): Uint8Array {
  let text = "";
  for (const [name, value] of headers)
    text += `${name.replaceAll("\n", " ")}\n${value.replaceAll("\n", " ")}\n`;
  return Buffer.from(text);
}

function unpackHeaders(text: string): Header[] {
  const lines = text.split("\n");
  const headers: Header[] = [];
  for (let i = 0; i + 1 < lines.length; i += 2) headers.push([lines[i], lines[i + 1]]);
  return headers;
}

function toRow(record: CaptureRecord): Row {
  const flags =
    TRUNCATIONS.indexOf(record.truncated) |
    (record.imported ? IMPORTED : 0) |
    (STORED_METHODS.indexOf(record.method) << METHOD_SHIFT);
  const { url, fetchedAt, status, type, size, digest, address } = record;
  return [
    url,
    fetchedAt,
    status,
    type,
    size,
    digest,
    record instanceof StoredRecord ? record.packedHeaders : packHeaders(record.headers),
    address,
    flags,
    record.revisitOf ?? "",
  ];
}

/** The result is valid until the next call. */
export function encodeRecords(records: readonly CaptureRecord[]): Uint8Array {
  return encoder.encodeSharedRef(records.map(toRow));
}

/** Throws on anything but a list of well-formed rows. */
export function decodeRecords(bytes: Uint8Array): CaptureRecord[] {
  const rows = new MessagePackReader(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  const count = rows.arrayLength();
  if (count > MAX_RECORDS) throw new RangeError("too many records");
  const records: CaptureRecord[] = [];
  while (records.length < count) records.push(new StoredRecord(rows, records.at(-1)));
  if (rows.at !== bytes.length) throw new TypeError("bytes follow the records");
  return records;
}
