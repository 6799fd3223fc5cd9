import { crc32 } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import type { RootDatabase } from "lmdb";
import { WebBaseError } from "../../runtime/errors.js";
import { explainingLmdb, openLmdb } from "../../runtime/lmdb.js";
import { type Change, type Coordinator, type Entry, type ListOptions, PAST_KEYS } from "./coordinator.js";

/** A value is stored as CRC-32, version, MessagePack. The version is the id of the transaction that wrote it. */
const VERSION_AT = 4;
const VALUE_AT = 10;

/** The coordinator of a repository on one machine. LMDB's own lock serialises writers across processes. */
export class LmdbCoordinator implements Coordinator {
  readonly #db: RootDatabase<Buffer, string>;

  constructor(readonly path: string) {
    this.#db = openLmdb(path, { encoding: "binary" });
  }

  async get<T>(key: string): Promise<Entry<T> | undefined> {
    this.#db.resetReadTxn();
    const bytes = this.#db.getBinary(key);
    return bytes === undefined ? undefined : this.#unpack(key, bytes);
  }

  async list<T>(
    prefix: string,
    { after = "", limit = Number.POSITIVE_INFINITY, except = [] }: ListOptions = {},
  ): Promise<Entry<T>[]> {
    this.#db.resetReadTxn();
    const start = after < prefix ? prefix : after;
    const range = {
      start: start || undefined,
      exclusiveStart: start === after,
      end: prefix + PAST_KEYS,
    };
    const entries: Entry<T>[] = [];
    for (const { key, value } of this.#db.getRange(range)) {
      if (entries.length >= limit) break;
      if (!except.some((left) => key.startsWith(left))) entries.push(this.#unpack(key, value));
    }
    return entries;
  }

  async apply({ expect = {}, put = {}, delete: deletes = [] }: Change): Promise<boolean> {
    const db = this.#db;
    const write = (): boolean => {
      const versionOf = (key: string): number => db.getBinaryFast(key)?.readUIntLE(VERSION_AT, 6) ?? 0;
      if (Object.entries(expect).some(([key, version]) => versionOf(key) !== version)) return false;
      for (const key of deletes) db.removeSync(key);
      for (const [key, value] of Object.entries(put)) db.putSync(key, pack(value, db.getWriteTxnId()));
      return true;
    };
    return explainingLmdb(this.path, () => db.transactionSync(write));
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
    return { key, version: bytes.readUIntLE(VERSION_AT, 6), value: decode(bytes.subarray(VALUE_AT)) as T };
  }
}

function pack(value: unknown, version: number): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(VALUE_AT), encode(value, { ignoreUndefined: true })]);
  bytes.writeUIntLE(version, VERSION_AT, 6);
  bytes.writeUInt32LE(crc32(bytes.subarray(VERSION_AT)), 0);
  return bytes;
}
