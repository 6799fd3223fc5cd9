// Reads an LMDB data file without LMDB's lock file, and so without writing anything or waiting for anyone.
// The layout is that of mdb.c in lmdb-js (data version 2) on a 64-bit little-endian machine.
import { closeSync, fstatSync, openSync, readSync, statSync } from "node:fs";
import { errorCode } from "./errors.js";

const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
/** Offsets in a page. Its header is followed by the offsets of its nodes, which count from there. */
const PAGE = { number: 0, flags: 18, offsetBytes: 20, header: 24 };
const BRANCH = 1;
const LEAF = 2;
/** Offsets in each of the two meta pages that start the file. Transactions write them in turn. */
const META = { magic: 24, version: 28, pageBytes: 48, root: 136, transaction: 152, end: 160 };
/** Offsets in a node. In a branch, its first six bytes are the number of a child page. */
const NODE = { valueBytes: 0, flags: 4, keyBytes: 6, key: 8 };
const ON_OVERFLOW_PAGES = 1;
/** Offsets in the main table's value for a named table. */
const TABLE = { flags: 4, branches: 8, leaves: 16, overflows: 24, root: 40 };
const INTEGER_KEYS = 8;
/** The low six bytes of an empty table's root. */
const NO_PAGE = 2 ** 48 - 1;
const MAX_DEPTH = 32;
const CACHE_BYTES = 2 ** 20;
const BATCH_BYTES = 2 ** 18;

/** Undefined is the main table. */
export type TableName = string | undefined;
export type RawEntry = [key: Buffer, value: Buffer];

export interface Seek {
  /** Without it, the first key or, in reverse, the last. */
  from?: Uint8Array;
  exclusive?: boolean;
  reverse?: boolean;
}

interface Tree {
  root: number;
  integerKeys: boolean;
  pages: number;
}

export class DamagedFileError extends Error {}

/** Writers committed during every attempt at a read. */
export class OvertakenError extends Error {}

function uint16(page: Buffer, at: number): number {
  return page[at] | (page[at + 1] << 8);
}

function nodeCount(page: Buffer): number {
  return uint16(page, PAGE.offsetBytes) >> 1;
}

function nodeAt(page: Buffer, index: number): number {
  return PAGE.header + uint16(page, PAGE.header + 2 * index);
}

function compareNode(page: Buffer, index: number, key: Uint8Array, { integerKeys }: Tree): number {
  const node = nodeAt(page, index);
  const length = uint16(page, node + NODE.keyBytes);
  const shared = Math.min(length, key.length);
  for (let step = 0; step < shared; step++) {
    const at = integerKeys ? shared - 1 - step : step;
    const difference = page[node + NODE.key + at] - key[at];
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

/** The first node from `low` on whose key is after `key` or, with `orEqual`, is `key`. */
function firstAfter(page: Buffer, low: number, key: Uint8Array, orEqual: boolean, tree: Tree): number {
  let [first, end] = [low, nodeCount(page)];
  while (first < end) {
    const middle = (first + end) >> 1;
    if (compareNode(page, middle, key, tree) >= (orEqual ? 0 : 1)) end = middle;
    else first = middle + 1;
  }
  return first;
}

/**
 * LMDB never overwrites a page of the newest transaction. So a read is right if the same transaction is the
 * newest before and after it, and is repeated otherwise. A missing file reads as empty. The buffers that
 * reads give must not be changed.
 */
export class LmdbFile {
  #descriptor: number | undefined;
  #closed = false;
  #pageBytes = 0;
  #metas = Buffer.alloc(0);
  #transaction = 0;
  #main: Tree = { root: NO_PAGE, integerKeys: false, pages: 0 };
  readonly #trees = new Map<string, Tree | undefined>();
  /** Two generations: a page that is used moves to the recent one, and the older one is dropped whole. */
  #recentPages = new Map<number, Buffer>();
  #olderPages = new Map<number, Buffer>();
  /** The buffers of a sealed file's dropped pages. Using one again costs much less than making one. */
  #spares: Buffer[] = [];
  #reading = false;
  /** Whether the present read has taken anything from the file, and not only from the cache. */
  #unconfirmed = false;

  /** Nobody writes a `sealed` file any more, so its reads need no confirming. Each is valid until the next. */
  constructor(
    readonly path: string,
    private readonly sealed = false,
  ) {}

  /** Reads call it themselves. False while the file is missing, or its creator has not written both meta pages. */
  open(): boolean {
    if (this.#closed) throw new Error("it has been closed");
    if (this.#pageBytes > 0) return true;
    try {
      this.#descriptor ??= openSync(this.path, "r");
    } catch (error) {
      if (errorCode(error) === "ENOENT") return false;
      throw error;
    }
    const { size } = fstatSync(this.#descriptor);
    if (size === 0) return false;
    const meta = this.#bytes(0, META.end);
    if (meta.readUInt32LE(META.magic) !== MAGIC || uint16(meta, META.version) !== DATA_VERSION)
      throw new DamagedFileError("it is not an LMDB file of a 64-bit machine, or its start is damaged");
    const pageBytes = meta.readUInt32LE(META.pageBytes);
    if (pageBytes < 512 || pageBytes > 2 ** 16) throw new DamagedFileError("its page size is damaged");
    if (size < 2 * pageBytes && meta.readUIntLE(META.transaction, 6) === 0) return false;
    this.#pageBytes = pageBytes;
    this.#metas = Buffer.alloc(pageBytes + META.end);
    return true;
  }

  /** Whether the file that is being read has been deleted, or another has taken its name. */
  get isReplaced(): boolean {
    if (this.#descriptor === undefined) return false;
    const named = statSync(this.path, { bigint: true, throwIfNoEntry: false });
    return named?.ino !== fstatSync(this.#descriptor, { bigint: true }).ino;
  }

  /**
   * Gives all the reads of `work` one transaction, the newest. `work` may run again, and its earlier runs may
   * have read nonsense, so it must only collect.
   */
  atOnce<T>(work: () => T, attempts = 8): T {
    if (this.#reading || (this.sealed && this.#transaction > 0)) return work();
    this.#reading = true;
    try {
      this.#moveToNewest();
      for (let left = attempts; left > 0; left--) {
        this.#unconfirmed = false;
        try {
          const result = work();
          if (!this.#unconfirmed || !this.#moveToNewest()) return result;
        } catch (error) {
          if (!this.#moveToNewest()) throw error;
        }
      }
      throw new OvertakenError("it was changed during every attempt to read it");
    } finally {
      this.#reading = false;
    }
  }

  get(table: TableName, key: Uint8Array): Buffer | undefined {
    return this.atOnce(() => this.#find(this.#tree(table), key));
  }

  /** Up to `count` entries in order, and fewer if they are large. None only at the table's end. */
  entries(table: TableName, seek: Seek, count: number): RawEntry[] {
    return this.atOnce(() => {
      const tree = this.#tree(table);
      const found: RawEntry[] = [];
      let bytes = 0;
      const take = (leaf: Buffer, node: number): boolean => {
        const key = leaf.subarray(node + NODE.key, node + NODE.key + uint16(leaf, node + NODE.keyBytes));
        const value = this.#value(leaf, node);
        bytes += value.length;
        return found.push([key, value]) < count && bytes < BATCH_BYTES;
      };
      if (tree !== undefined && tree.root !== NO_PAGE) this.#walk(tree, tree.root, 0, seek, take);
      return found;
    });
  }

  /** The room that a named table takes in the file. */
  bytesOf(table: string): number {
    return this.atOnce(() => (this.#tree(table)?.pages ?? 0) * this.#pageBytes);
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
    this.#closed = true;
    this.#transaction = 0;
    this.#forgetPages();
  }

  /** True if the newest transaction is another than before. */
  #moveToNewest(): boolean {
    if (!this.open()) return false;
    const metas = this.#fill(this.#metas, 0);
    const first = metas.readUIntLE(META.transaction, 6);
    const second = metas.readUIntLE(this.#pageBytes + META.transaction, 6);
    const transaction = Math.max(first, second);
    const root = metas.readUIntLE((second > first ? this.#pageBytes : 0) + META.root, 6);
    // The root is compared too, because a meta page may have been read while it was being written.
    if (transaction === this.#transaction && root === this.#main.root) return false;
    this.#transaction = transaction;
    this.#main = { ...this.#main, root };
    this.#forgetPages();
    return true;
  }

  #forgetPages(): void {
    this.#trees.clear();
    this.#recentPages.clear();
    this.#olderPages.clear();
    this.#spares = [];
  }

  #tree(name: TableName): Tree | undefined {
    if (name === undefined) return this.#main;
    if (this.#trees.has(name)) return this.#trees.get(name);
    const stored = this.#find(this.#main, Buffer.from(`${name}\0`));
    const number = (at: number): number => stored?.readUIntLE(at, 6) ?? 0;
    const tree = stored && {
      root: number(TABLE.root),
      integerKeys: (uint16(stored, TABLE.flags) & INTEGER_KEYS) !== 0,
      pages: number(TABLE.branches) + number(TABLE.leaves) + number(TABLE.overflows),
    };
    this.#trees.set(name, tree);
    return tree;
  }

  #find(tree: Tree | undefined, key: Uint8Array): Buffer | undefined {
    if (tree === undefined || tree.root === NO_PAGE) return undefined;
    let page = this.#page(tree.root, 0);
    for (let depth = 1; page[PAGE.flags] & BRANCH; depth++) {
      const child = nodeAt(page, firstAfter(page, 1, key, false, tree) - 1);
      page = this.#page(page.readUIntLE(child, 6), depth);
    }
    const index = firstAfter(page, 0, key, true, tree);
    const found = index < nodeCount(page) && compareNode(page, index, key, tree) === 0;
    return found ? this.#value(page, nodeAt(page, index)) : undefined;
  }

  /** Visits the leaf nodes under a page in order, until `visit` gives false. Gives false if it did. */
  #walk(
    tree: Tree,
    number: number,
    depth: number,
    seek: Seek,
    visit: (leaf: Buffer, node: number) => boolean,
  ): boolean {
    const { from, exclusive = false, reverse = false } = seek;
    const page = this.#page(number, depth);
    const isBranch = (page[PAGE.flags] & BRANCH) !== 0;
    const count = nodeCount(page);
    let index = reverse ? count - 1 : 0;
    // The first node of a branch has no key, and stands for all keys before that of the second.
    if (from !== undefined && isBranch) index = firstAfter(page, 1, from, false, tree) - 1;
    else if (from !== undefined)
      index = firstAfter(page, 0, from, exclusive === reverse, tree) - Number(reverse);
    for (; index >= 0 && index < count; index += reverse ? -1 : 1) {
      const node = nodeAt(page, index);
      const goOn = isBranch
        ? this.#walk(tree, page.readUIntLE(node, 6), depth + 1, seek, visit)
        : visit(page, node);
      if (!goOn) return false;
    }
    return true;
  }

  #value(leaf: Buffer, node: number): Buffer {
    const length = leaf.readUInt32LE(node + NODE.valueBytes);
    const start = node + NODE.key + uint16(leaf, node + NODE.keyBytes);
    if ((leaf[node + NODE.flags] & ON_OVERFLOW_PAGES) === 0) {
      if (start + length > leaf.length) throw new DamagedFileError("one of its pages is damaged");
      return leaf.subarray(start, start + length);
    }
    const position = leaf.readUIntLE(start, 6) * this.#pageBytes + PAGE.header;
    if (length > CACHE_BYTES && position + length > fstatSync(this.#descriptor as number).size)
      throw new DamagedFileError("one of its pages is damaged");
    return this.#bytes(position, length);
  }

  #page(number: number, depth: number): Buffer {
    if (depth > MAX_DEPTH) throw new DamagedFileError(`its page ${number} is damaged`);
    const recent = this.#recentPages.get(number);
    if (recent !== undefined) return recent;
    const page = this.#olderPages.get(number) ?? this.#readPage(number);
    this.#olderPages.delete(number);
    if (this.#recentPages.size * this.#pageBytes >= CACHE_BYTES) {
      if (this.sealed) this.#spares = [...this.#olderPages.values()];
      [this.#olderPages, this.#recentPages] = [this.#recentPages, new Map()];
    }
    this.#recentPages.set(number, page);
    return page;
  }

  #readPage(number: number): Buffer {
    this.#unconfirmed = true;
    const page = this.#fill(
      this.#spares.pop() ?? Buffer.allocUnsafe(this.#pageBytes),
      number * this.#pageBytes,
    );
    if (page.readUIntLE(PAGE.number, 6) === number && (page[PAGE.flags] & (BRANCH | LEAF)) !== 0) return page;
    throw new DamagedFileError(`its page ${number} is damaged`);
  }

  #bytes(position: number, length: number): Buffer {
    this.#unconfirmed = true;
    return this.#fill(Buffer.allocUnsafe(length), position);
  }

  #fill<Target extends Buffer>(target: Target, position: number): Target {
    for (let filled = 0; filled < target.length; ) {
      const got = readSync(
        this.#descriptor as number,
        target,
        filled,
        target.length - filled,
        position + filled,
      );
      if (got === 0) throw new DamagedFileError("it is cut short");
      filled += got;
    }
    return target;
  }
}
