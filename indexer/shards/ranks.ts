import type { IndexFile, IndexFiles } from "../files/index-file.js";

/** The index of `key` in ascending `keys`, or -1. */
export function findKey(keys: Float64Array, key: number): number {
  for (let low = 0, high = keys.length - 1; low <= high; ) {
    const middle = (low + high) >> 1;
    if (keys[middle] === key) return middle;
    if (keys[middle] < key) low = middle + 1;
    else high = middle - 1;
  }
  return -1;
}

/** PageRanks by `urlKey`, and so independent of shards and their merges. */
export class Ranks {
  /** For a page that is newer than the ranks: that of the least linked page. */
  readonly #least: number;

  private constructor(
    readonly keys: Float64Array,
    readonly values: Float32Array,
  ) {
    this.#least = values.reduce((least, value) => Math.min(least, value), values[0] ?? 0);
  }

  static from(keys: Float64Array, values: ArrayLike<number>): Ranks {
    const sortedKeys = keys.toSorted();
    const sortedValues = new Float32Array(keys.length);
    for (let i = 0; i < keys.length; i++) sortedValues[findKey(sortedKeys, keys[i])] = values[i];
    return new Ranks(sortedKeys, sortedValues);
  }

  static async read(files: IndexFiles, file: IndexFile | undefined): Promise<Ranks> {
    const buffer = file === undefined ? new ArrayBuffer(0) : await files.readNumbers(file);
    const count = buffer.byteLength / 12;
    return new Ranks(new Float64Array(buffer, 0, count), new Float32Array(buffer, 8 * count));
  }

  of(key: number, unranked = this.#least): number {
    const index = findKey(this.keys, key);
    return index < 0 ? unranked : this.values[index];
  }

  write(files: IndexFiles): Promise<IndexFile> {
    return files.writeNumbers("ranks", this.keys, this.values);
  }
}
