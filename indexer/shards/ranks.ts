import type { IndexFile, IndexFiles } from "../files/index-file.js";

const BYTES_PER_PAGE = 16;

/**
 * The index of `key` in ascending `keys`, or -1, by interpolation search: keys are hashes, and so evenly
 * spread.
 */
export function findKey(keys: Float64Array, key: number): number {
  for (let low = 0, high = keys.length - 1; low <= high && key >= keys[low] && key <= keys[high]; ) {
    const middle = low + Math.floor((high - low) * ((key - keys[low]) / (keys[high] - keys[low] + 1)));
    if (keys[middle] === key) return middle;
    if (keys[middle] < key) low = middle + 1;
    else high = middle - 1;
  }
  return -1;
}

/**
 * Each page's PageRank and number of in-links. They are keyed by `urlKey`, so merging shards does not change
 * them.
 */
export class Ranks {
  /** For a page that is newer than the ranks: that of the least linked page. */
  readonly #least: number;

  constructor(
    readonly keys: Float64Array,
    readonly pageranks: Float32Array,
    readonly inlinks: Uint32Array,
  ) {
    this.#least = pageranks.reduce((least, value) => Math.min(least, value), pageranks[0] ?? 0);
  }

  static readonly NONE = new Ranks(new Float64Array(0), new Float32Array(0), new Uint32Array(0));

  static from(keys: Float64Array, pageranks: Float64Array, inlinksOf: (index: number) => number): Ranks {
    const sortedKeys = keys.toSorted();
    const [sortedRanks, inlinks] = [new Float32Array(keys.length), new Uint32Array(keys.length)];
    for (let index = 0; index < keys.length; index++) {
      const place = findKey(sortedKeys, keys[index]);
      sortedRanks[place] = pageranks[index];
      inlinks[place] = inlinksOf(index);
    }
    return new Ranks(sortedKeys, sortedRanks, inlinks);
  }

  static async read(files: IndexFiles, file: IndexFile | undefined): Promise<Ranks> {
    if (file === undefined) return Ranks.NONE;
    const buffer = await files.readNumbers(file);
    const count = buffer.byteLength / BYTES_PER_PAGE;
    return new Ranks(
      new Float64Array(buffer, 0, count),
      new Float32Array(buffer, 8 * count, count),
      new Uint32Array(buffer, 12 * count, count),
    );
  }

  pagerankOf(key: number, unranked = this.#least): number {
    const index = findKey(this.keys, key);
    return index < 0 ? unranked : this.pageranks[index];
  }

  /** How many other pages link to it. */
  inlinksOf(key: number): number {
    const index = findKey(this.keys, key);
    return index < 0 ? 0 : this.inlinks[index];
  }

  write(files: IndexFiles): Promise<IndexFile> {
    return files.writeNumbers("ranks", this.keys, this.pageranks, this.inlinks);
  }
}
