import { Encoder } from "@msgpack/msgpack";
import type { CaptureRecord, Truncation } from "./capture.js";
import type { Header } from "./headers.js";
import { type PageId, pageId } from "./id.js";
import { RowReader } from "./row-reader.js";

const TRUNCATIONS: (Truncation | undefined)[] = [undefined, "length", "time", "disconnect", "unspecified"];
const TRUNCATION_BITS = 7;
const IMPORTED = 8;
const DIGEST_BYTES = 20;
const ROW_LENGTH = 10;
const MAX_RECORDS = 2 ** 16;
/** The last time that a `Date` can hold. */
const MAX_TIME_MS = 8.64e15;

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
  readonly imported: boolean;
  readonly revisitOf: string | undefined;
  readonly #bytes: Buffer;
  readonly #headersStart: number;
  readonly #headersEnd: number;
  #headers: Header[] | undefined;
  #id: PageId | undefined;

  constructor(row: RowReader, previous: CaptureRecord | undefined) {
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
  const flags = TRUNCATIONS.indexOf(record.truncated) | (record.imported ? IMPORTED : 0);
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
  const rows = new RowReader(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  const count = rows.arrayLength();
  if (count > MAX_RECORDS) throw new RangeError("too many records");
  const records: CaptureRecord[] = [];
  while (records.length < count) records.push(new StoredRecord(rows, records.at(-1)));
  if (rows.at !== bytes.length) throw new TypeError("bytes follow the records");
  return records;
}
