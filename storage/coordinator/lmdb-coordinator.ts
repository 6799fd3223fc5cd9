import { crc32 } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { WebBaseError } from "../../runtime/errors.js";
import { Lmdb, type Table } from "../../runtime/lmdb.js";
import { type Change, type Coordinator, type Entry, type ListOptions, PAST_KEYS } from "./coordinator.js";

/** A value is stored as CRC-32, version, MessagePack. The version is the id of the transaction that wrote it. */
const VERSION_AT = 4;
const VALUE_AT = 10;

/** The coordinator of a repository on one machine. LMDB's own lock serialises writers across processes. */
export class LmdbCoordinator implements Coordinator {
  readonly #db: Lmdb;
  readonly #entries: Table<Buffer, Buffer>;

  constructor(readonly path: string) {
    this.#db = new Lmdb(path);
    this.#entries = this.#db.openDB({ keyEncoding: "binary", encoding: "binary" });
  }

  async get<T>(key: string): Promise<Entry<T> | undefined> {
    const bytes = this.#entries.get(Buffer.from(key));
    return bytes === undefined ? undefined : this.#unpack(key, bytes);
  }

  async list<T>(
    prefix: string,
    { after = "", limit = Number.POSITIVE_INFINITY, except = [] }: ListOptions = {},
  ): Promise<Entry<T>[]> {
    const start = after < prefix ? prefix : after;
    const range = {
      start: start === "" ? undefined : Buffer.from(start),
      exclusiveStart: start !== "" && start === after,
      end: Buffer.from(prefix + PAST_KEYS),
    };
    const collect = (): [string, Buffer][] => {
      const found: [string, Buffer][] = [];
      for (const row of this.#entries.getRange(range)) {
        if (found.length >= limit) break;
        const key = row.key.toString();
        if (!except.some((left) => key.startsWith(left))) found.push([key, row.value]);
      }
      return found;
    };
    return this.#db.atOnce(collect).map(([key, bytes]) => this.#unpack(key, bytes));
  }

  async apply({ expect = {}, put = {}, delete: deletes = [] }: Change): Promise<boolean> {
    const entries = this.#entries;
    return this.#db.transactionSync(() => {
      const versionOf = (key: string): number =>
        entries.get(Buffer.from(key))?.readUIntLE(VERSION_AT, 6) ?? 0;
      if (Object.entries(expect).some(([key, version]) => versionOf(key) !== version)) return false;
      for (const key of deletes) entries.removeSync(Buffer.from(key));
      for (const [key, value] of Object.entries(put))
        entries.putSync(Buffer.from(key), pack(value, this.#db.transactionId));
      return true;
    });
  }

  async now(): Promise<number> {
    return Date.now();
  }

  close(): Promise<void> {
    return this.#db.close();
  }

  #unpack<T>(key: string, bytes: Buffer): Entry<T> {
    if (bytes.length < VALUE_AT || crc32(bytes.subarray(VERSION_AT)) !== bytes.readUInt32LE(0)) {
      const remedy = "restore a backup, or move that folder away and run webbase check --repair";
      throw new WebBaseError("damage", "damaged_state", `entry ${key} in ${this.path} is damaged; ${remedy}`);
    }
    // Decoded bytes are views of what they were decoded from, and callers may change them.
    const value = decode(Buffer.from(bytes.subarray(VALUE_AT))) as T;
    return { key, version: bytes.readUIntLE(VERSION_AT, 6), value };
  }
}

function pack(value: unknown, version: number): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(VALUE_AT), encode(value, { ignoreUndefined: true })]);
  bytes.writeUIntLE(version, VERSION_AT, 6);
  bytes.writeUInt32LE(crc32(bytes.subarray(VERSION_AT)), 0);
  return bytes;
}
