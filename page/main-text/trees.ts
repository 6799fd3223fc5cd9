// Gradient-boosted decision trees (Friedman, "Greedy function approximation"), as the main text's model holds them.
// Every tree is complete and of one depth, so that walking it needs no branch.

export const TREE_DEPTH = 6;
export const LEAVES = 1 << TREE_DEPTH;
/** A feature is a whole number below this. */
export const FEATURE_LEVELS = 64;
/** Leaves are whole numbers, so that sums are the same on every machine. This many make one unit of log-odds. */
export const LEAF_SCALE = 2048;

/**
 * A tree is `2 * LEAVES` 16-bit numbers. Those from 1 are its splits in breadth-first order, each a feature
 * times `FEATURE_LEVELS` plus a threshold; a row whose feature is over the threshold goes right. Its leaves follow.
 */
export type Trees = Int16Array;

/** The sum of the leaves that the row at `row` in `features` reaches, in the trees from number `first` up to `last`. */
export function sumOfLeaves(
  trees: Trees,
  first: number,
  last: number,
  features: Uint8Array,
  row: number,
): number {
  let sum = 0;
  for (let tree = first * 2 * LEAVES; tree < last * 2 * LEAVES; tree += 2 * LEAVES) {
    let node = 1;
    for (let level = 0; level < TREE_DEPTH; level++) {
      const split = trees[tree + node];
      node = 2 * node + (((split & 63) - features[row + (split >> 6)]) >>> 31);
    }
    sum += trees[tree + node];
  }
  return sum;
}

export function countTrees(trees: Trees): number {
  return trees.length / (2 * LEAVES);
}

/** The highest value of a feature. The functions below give values up to it. */
export const TOP = FEATURE_LEVELS - 1;

/** A count on a logarithmic scale: four steps for each doubling. */
export function size(count: number): number {
  const whole = count | 0;
  if (whole < 8) return Math.max(0, whole);
  const bits = 29 - Math.clz32(whole);
  return Math.min(TOP, 4 * bits + (whole >> bits));
}

/** A fraction from 0 to 1. Only 0 gives 0. */
export function share(part: number, whole: number): number {
  return part <= 0 ? 0 : part >= whole ? TOP : (1 + ((TOP - 1) * part) / whole) | 0;
}

/** As `size`, at half the resolution, with 32 for zero. */
export function signedSize(count: number): number {
  return count < 0 ? 31 - (size(-count) >> 1) : 32 + (size(count) >> 1);
}
