import { Decoder, Encoder } from "@msgpack/msgpack";
import type { CaptureRecord, Truncation } from "./capture.js";
import type { Header } from "./headers.js";
import { type PageId, pageId } from "./id.js";
import { checkShape } from "./msgpack-shape.js";

const TRUNCATIONS: (Truncation | undefined)[] = [undefined, "length", "time", "disconnect", "unspecified"];
const TRUNCATION_BITS = 7;
const IMPORTED = 8;
const DIGEST_BYTES = 20;
const MAX_ITEMS = 2 ** 20;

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
const decoder = new Decoder({ maxArrayLength: 2 ** 16, maxMapLength: 0 });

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
  readonly #headerBytes: Uint8Array;
  #headers: Header[] | undefined;
  #id: PageId | undefined;

  constructor(row: Row) {
    this.url = row[0];
    this.fetchedAt = row[1];
    this.status = row[2];
    this.type = row[3];
    this.size = row[4];
    this.digest = row[5];
    this.#headerBytes = row[6];
    this.address = row[7];
    this.truncated = TRUNCATIONS[row[8] & TRUNCATION_BITS];
    this.imported = (row[8] & IMPORTED) !== 0;
    this.revisitOf = row[9] === "" ? undefined : row[9];
  }

  get id(): PageId {
    this.#id ??= pageId(this.url);
    return this.#id;
  }

  get headers(): Header[] {
    this.#headers ??= unpackHeaders(this.#headerBytes);
    return this.#headers;
  }
}

function packHeaders(headers: readonly Header[]): Uint8Array {
  let text = "";
  for (const [name, value] of headers)
    text += `${name.replaceAll("\n", " ")}\n${value.replaceAll("\n", " ")}\n`;
  return Buffer.from(text);
}

function unpackHeaders(bytes: Uint8Array): Header[] {
  const lines = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString().split("\n");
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
    packHeaders(record.headers),
    address,
    flags,
    record.revisitOf ?? "",
  ];
}

function isRow(row: unknown): row is Row {
  return (
    Array.isArray(row) &&
    typeof row[0] === "string" &&
    Number.isFinite(row[1]) &&
    Number.isInteger(row[2]) &&
    typeof row[3] === "string" &&
    Number.isInteger(row[4]) &&
    row[4] >= 0 &&
    row[5] instanceof Uint8Array &&
    row[5].length === DIGEST_BYTES &&
    row[6] instanceof Uint8Array &&
    typeof row[7] === "string" &&
    Number.isInteger(row[8]) &&
    typeof row[9] === "string"
  );
}

/** The result is valid until the next call. */
export function encodeRecords(records: readonly CaptureRecord[]): Uint8Array {
  return encoder.encodeSharedRef(records.map(toRow));
}

/** Throws on anything but a list of well-formed rows. */
export function decodeRecords(bytes: Uint8Array): CaptureRecord[] {
  checkShape(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), MAX_ITEMS);
  const rows = decoder.decode(bytes);
  if (!Array.isArray(rows) || !rows.every(isRow)) throw new TypeError("malformed record");
  return rows.map((row) => new StoredRecord(row));
}
