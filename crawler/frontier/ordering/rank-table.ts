// Builds and reads the hash table of PageRanks that the order "pagerank" uses.
import { hash } from "node:crypto";
import type { RankTable } from "../../settings.js";

function slotOf({ keys }: RankTable, key: number): number {
  let slot = key % keys.length;
  while (keys[slot] !== 0 && keys[slot] !== key) slot = (slot + 1) % keys.length;
  return slot;
}

function keyOf(url: string): number {
  return Number.parseInt(hash("sha1", url).slice(0, 12), 16) + 1;
}

/** `ranks` sum to 1. They are kept as multiples of the mean, which do not shrink as a corpus grows. */
export function rankTable(ranks: ArrayLike<number>, urlOf: (index: number) => string): RankTable {
  const slots = Math.ceil((ranks.length * 4) / 3) + 1;
  const table = {
    keys: new Float64Array(new SharedArrayBuffer(8 * slots)),
    ranks: new Float32Array(new SharedArrayBuffer(4 * slots)),
  };
  for (let index = 0; index < ranks.length; index++) {
    const key = keyOf(urlOf(index));
    const slot = slotOf(table, key);
    table.keys[slot] = key;
    table.ranks[slot] = ranks[index] * ranks.length;
  }
  return table;
}

export function rankIn(table: RankTable, url: string): number | undefined {
  const slot = slotOf(table, keyOf(url));
  return table.keys[slot] === 0 ? undefined : table.ranks[slot];
}
