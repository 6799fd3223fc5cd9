// The one way to use LMDB. Reads go straight to the data file, so that they need no write permission, no
// reader slot and no healthy lock file. LMDB itself is opened at the first write.
import { randomUUID } from "node:crypto";
import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Database, Key, RootDatabase, RootDatabaseOptions } from "lmdb";
import { errorCode, errorMessage, WebBaseError } from "./errors.js";
import { LmdbFile, OvertakenError, type TableName } from "./lmdb-file.js";
import { BrokenLockError, openSharedWriter, recoveryBackoff } from "./lmdb-writer.js";
import { isWriteRefused, whyUnwritable } from "./local-files.js";
import { onDemand } from "./on-demand.js";

const msgpackr = onDemand<typeof import("msgpackr")>("msgpackr");
const orderedBinary = onDemand<typeof import("ordered-binary")>("ordered-binary");

const FIRST_BATCH = 4;
const MAX_BATCH = 256;
/** Keys before this one are lmdb-js's own, such as that of a table's shared structures. */
const FIRST_ORDERED_KEY = Buffer.of(5);

/** As in lmdb-js. By default keys are in ordered-binary, and values in MessagePack. */
export interface TableOptions {
  /** Without one, the main table. */
  name?: string;
  keyEncoding?: "binary";
  encoding?: "binary" | "string";
  sharedStructuresKey?: symbol;
}

/** From `start` up to `end`, which is left out. In reverse, `start` is the greater. */
export interface Range<K> {
  start?: K;
  end?: K;
  exclusiveStart?: boolean;
  reverse?: boolean;
  limit?: number;
}

/** Runs `action`, and names the environment in any error from LMDB. */
export function explainingLmdb<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (cause) {
    if (cause instanceof WebBaseError) throw cause;
    const full = /no space|quota/i.test(errorMessage(cause));
    const message = `could not use ${path}: ${errorMessage(cause)}${full ? "; free some space and run the command again" : ""}`;
    if (cause instanceof OvertakenError) throw new WebBaseError("unavailable", "database_busy", message);
    throw new WebBaseError("failed", full ? "disk_full" : "database_failed", message, { cause });
  }
}

function readOnlyError(path: string, cause: unknown): WebBaseError {
  const reason = /read-only|EROFS/i.test(errorMessage(cause))
    ? "it is on a read-only file system; use a writable mount of it"
    : "this user may not write there; run the command as a user who may";
  const message = `this needs to change ${path}, but ${reason}, or work on a copy`;
  return new WebBaseError("failed", "read_only", message, { cause });
}

/** Throws `read_only` if this process may not write to the environment's files, or create them. */
export function requireWritable(path: string): void {
  const refusal = whyUnwritable(join(path, "data.mdb")) ?? whyUnwritable(join(path, "lock.mdb"));
  if (refusal !== undefined) throw readOnlyError(path, refusal);
}

/**
 * Opens an environment with all of lmdb-js's methods, for the one process that writes to it at a time. Its
 * reads take reader slots, which LMDB tells apart by process id, so other processes pass `readOnly`. They
 * get an `Lmdb`, whose tables have `get`, `doesExist`, `getRange` and `getKeys`.
 * @internal LMDB's declarations do not compile in every project, so ours must not reach them.
 */
export function openLmdb(path: string, options: RootDatabaseOptions = {}): RootDatabase {
  if (options.readOnly) return new Lmdb(path, { readOnly: true }) as unknown as RootDatabase;
  return explainingLmdb(path, () => {
    requireWritable(path);
    try {
      return openSharedWriter(path, options);
    } catch (error) {
      throw isWriteRefused(error) ? readOnlyError(path, error) : error;
    }
  });
}

/** Deletes an environment. Its folder is renamed first, so that no process can open a half-deleted one. */
export function deleteLmdb(path: string): void {
  if (!existsSync(path)) return;
  const renamed = `${path}.${randomUUID()}`;
  try {
    renameSync(path, renamed);
  } catch (cause) {
    if (errorCode(cause) === "ENOENT") return;
    if (process.platform !== "win32") throw isWriteRefused(cause) ? readOnlyError(path, cause) : cause;
    const message = `could not delete ${path}, which Windows refuses while it is open; stop the servers of this repository, and try again`;
    throw new WebBaseError("failed", "database_in_use", message, { cause });
  }
  rmSync(renamed, { recursive: true });
}

/**
 * An environment that any number of processes read and write. Each read sees every commit before it. The
 * first write creates the environment, and throws `read_only` if this process may not change it.
 */
export class Lmdb {
  readonly #file: LmdbFile;
  readonly #tables: TableOptions[] = [];
  #writer: { root: RootDatabase; tables: Map<TableOptions, Database> } | undefined;
  #writing = false;

  /** With `readOnly`, not even a read that writers keep overtaking opens LMDB. */
  constructor(
    readonly path: string,
    private readonly options: { readOnly?: boolean } = {},
  ) {
    this.#file = new LmdbFile(join(path, "data.mdb"));
  }

  /** Whether the environment that is open was deleted. Writes to it may then throw `database_replaced`. */
  get isReplaced(): boolean {
    return this.#file.isReplaced;
  }

  /** The id of the transaction under way, which is greater than that of any before it. */
  get transactionId(): number {
    return (this.#writer as { root: RootDatabase }).root.getWriteTxnId();
  }

  /** Name every table before the first write. */
  openDB<V, K>(options: TableOptions): Table<V, K> {
    this.#tables.push(options);
    const inTransaction = (): WrittenTable<V, K> | undefined =>
      this.#writing ? (this.#writer?.tables.get(options) as unknown as WrittenTable<V, K>) : undefined;
    return new Table(options, (work) => this.atOnce(() => work(this.#file)), inTransaction);
  }

  /** Gives all the reads of `work` one instant. It may run several times, and so must only collect. */
  atOnce<T>(work: () => T): T {
    return explainingLmdb(this.path, () => {
      try {
        return this.#file.atOnce(work);
      } catch (error) {
        if (!(error instanceof OvertakenError)) throw error;
        return this.#readBesideBusyWriters(work);
      }
    });
  }

  /** One transaction, durable when it returns. Reads inside it see its writes. */
  transactionSync<T>(action: () => T): T {
    const attempt = (): T => {
      const root = this.#openWriter();
      this.#writing = true;
      try {
        return root.transactionSync(action);
      } catch (error) {
        if (error instanceof BrokenLockError) void this.#closeWriter();
        throw error;
      } finally {
        this.#writing = false;
      }
    };
    const isBroken = (error: unknown): boolean => error instanceof BrokenLockError;
    return explainingLmdb(this.path, () => recoveryBackoff(isBroken).retrySync(attempt));
  }

  async close(): Promise<void> {
    this.#file.close();
    await this.#closeWriter();
  }

  /** Holds the writers off by taking their turn or, without the permission, waits for a gap between commits. */
  #readBesideBusyWriters<T>(work: () => T): T {
    try {
      if (!this.options.readOnly) return this.transactionSync(() => this.#file.atOnce(work));
    } catch (error) {
      if (errorCode(error) !== "read_only" && errorCode(error) !== "database_replaced") throw error;
    }
    return recoveryBackoff((error) => error instanceof OvertakenError).retrySync(() =>
      this.#file.atOnce(work),
    );
  }

  #openWriter(): RootDatabase {
    if (this.#writer !== undefined) return this.#writer.root;
    this.#requireSameFile();
    const root = openLmdb(this.path);
    try {
      this.#requireSameFile();
      const open = (options: TableOptions): [TableOptions, Database] => [
        options,
        root.openDB({ ...options, name: (options.name ?? null) as string }),
      ];
      this.#writer = { root, tables: new Map(root.transactionSync(() => this.#tables.map(open))) };
      return root;
    } catch (error) {
      void root.close();
      throw error;
    }
  }

  /** Reads and writes must go to one file. */
  #requireSameFile(): void {
    this.#file.open();
    if (!this.isReplaced) return;
    const message = `${this.path} was deleted or replaced while it was open; run the command again`;
    throw new WebBaseError("failed", "database_replaced", message);
  }

  /** It has closed when it returns, since no transaction is left to wait for. */
  async #closeWriter(): Promise<void> {
    const writer = this.#writer;
    this.#writer = undefined;
    await writer?.root.close();
  }
}

interface Row<V, K> {
  key: K;
  value: V;
}

/** The part of an lmdb-js table that a transaction uses. */
interface WrittenTable<V, K> {
  get(key: K): V | undefined;
  getRange(range: Range<K>): Iterable<Row<V, K>>;
  putSync(key: K, value: V): void;
  removeSync(key: K): void;
}

/** A lazy sequence, as lmdb-js gives for a range. */
export class Sequence<T> implements Iterable<T> {
  constructor(private readonly items: Iterable<T>) {}

  [Symbol.iterator](): Iterator<T> {
    return this.items[Symbol.iterator]();
  }

  map<U>(change: (item: T) => U): Sequence<U> {
    return new Sequence(this.#flatMap((item) => [change(item)]));
  }

  filter(keep: (item: T) => boolean): Sequence<T> {
    return new Sequence(this.#flatMap((item) => (keep(item) ? [item] : [])));
  }

  *#flatMap<U>(change: (item: T) => U[]): Generator<U> {
    for (const item of this.items) yield* change(item);
  }
}

/**
 * A table of an `Lmdb`, with the methods and encodings of lmdb-js. Binary keys and values that it gives must
 * not be changed. Write only inside `transactionSync`.
 */
export class Table<V, K> {
  readonly #name: TableName;
  #unpacker: { unpack(bytes: Buffer): unknown } | undefined;

  constructor(
    private readonly options: TableOptions,
    private readonly read: <T>(work: (file: LmdbFile) => T) => T,
    private readonly inTransaction: () => WrittenTable<V, K> | undefined,
  ) {
    this.#name = options.name;
  }

  get(key: K): V | undefined {
    const written = this.inTransaction();
    if (written !== undefined) return written.get(key);
    const bytes = this.#stored(this.#encodeKey(key));
    return bytes && this.#decode(bytes);
  }

  doesExist(key: K): boolean {
    const written = this.inTransaction();
    return (written === undefined ? this.#stored(this.#encodeKey(key)) : written.get(key)) !== undefined;
  }

  /** Outside `atOnce` and transactions, later rows may be of a later commit than earlier ones. */
  getRange(range: Range<K> = {}): Sequence<Row<V, K>> {
    return new Sequence(this.inTransaction()?.getRange(range) ?? this.#rows(range));
  }

  getKeys(range: Range<K> = {}): Sequence<K> {
    return this.getRange(range).map(({ key }) => key);
  }

  putSync(key: K, value: V): void {
    (this.inTransaction() as WrittenTable<V, K>).putSync(key, value);
  }

  removeSync(key: K): void {
    (this.inTransaction() as WrittenTable<V, K>).removeSync(key);
  }

  *#rows(range: Range<K>): Generator<Row<V, K>> {
    const { reverse = false, limit = Number.POSITIVE_INFINITY } = range;
    const isBinary = this.options.keyEncoding === "binary";
    const [start, end] = [range.start, range.end].map((key) =>
      key === undefined ? undefined : this.#encodeKey(key),
    );
    const first = isBinary ? undefined : FIRST_ORDERED_KEY;
    const stop = end ?? (reverse ? first : undefined);
    let seek = { from: start ?? (reverse ? undefined : first), exclusive: range.exclusiveStart, reverse };
    for (let left = limit, batch = FIRST_BATCH; left > 0; batch = Math.min(MAX_BATCH, 4 * batch)) {
      const entries = this.read((file) => file.entries(this.#name, seek, Math.min(left, batch)));
      for (const [key, value] of entries) {
        if (stop !== undefined && (reverse ? key.compare(stop) <= 0 : key.compare(stop) >= 0)) return;
        yield {
          key: (isBinary ? key : orderedBinary().fromBufferKey(Buffer.from(key))) as K,
          value: this.#decode(value),
        };
      }
      if (entries.length === 0) return;
      left -= entries.length;
      seek = { from: entries[entries.length - 1][0], exclusive: true, reverse };
    }
  }

  #stored(key: Buffer): Buffer | undefined {
    return this.read((file) => file.get(this.#name, key));
  }

  #encodeKey(key: K | symbol): Buffer {
    return this.options.keyEncoding === "binary"
      ? (key as Buffer)
      : orderedBinary().toBufferKey(key as Key as never);
  }

  #decode(bytes: Buffer): V {
    const { encoding, sharedStructuresKey } = this.options;
    if (encoding !== undefined) return (encoding === "binary" ? bytes : bytes.toString()) as V;
    const getStructures = (): object[] => {
      const stored = this.#stored(this.#encodeKey(sharedStructuresKey as symbol));
      return (stored && this.#decode(stored)) as object[];
    };
    this.#unpacker ??= new (msgpackr().Packr)({
      copyBuffers: true,
      ...(sharedStructuresKey && { getStructures }),
    });
    return this.#unpacker.unpack(bytes) as V;
  }
}
