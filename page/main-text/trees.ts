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

const TREE_LENGTH = 2 * LEAVES;

function childOf(trees: Trees, tree: number, node: number, features: Uint8Array, row: number): number {
  const split = trees[tree + node];
  return 2 * node + (((split & (FEATURE_LEVELS - 1)) - features[row + (split >> 6)]) >>> 31);
}

/** The leaf that the row at `row` in `features` reaches in the first tree. */
export function leafOf(trees: Trees, features: Uint8Array, row: number): number {
  let node = 1;
  while (node < LEAVES) node = childOf(trees, 0, node, features, row);
  return trees[node];
}

/**
 * The sum of the row's leaves in all the trees, whose number must be a multiple of four. Four are walked at once,
 * since each step of a walk has to wait for the one before.
 */
export function sumOfLeaves(trees: Trees, features: Uint8Array, row: number): number {
  let sum = 0;
  for (let tree = 0; tree < trees.length; tree += 4 * TREE_LENGTH) {
    let a = 1;
    let b = 1;
    let c = 1;
    let d = 1;
    for (let level = 0; level < TREE_DEPTH; level++) {
      a = childOf(trees, tree, a, features, row);
      b = childOf(trees, tree + TREE_LENGTH, b, features, row);
      c = childOf(trees, tree + 2 * TREE_LENGTH, c, features, row);
      d = childOf(trees, tree + 3 * TREE_LENGTH, d, features, row);
    }
    sum +=
      trees[tree + a] +
      trees[tree + TREE_LENGTH + b] +
      trees[tree + 2 * TREE_LENGTH + c] +
      trees[tree + 3 * TREE_LENGTH + d];
  }
  return sum;
}

export function countTrees(trees: Trees): number {
  return trees.length / TREE_LENGTH;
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
  return part <= 0 ? 0 : part >= whole ? TOP : 1 + Math.trunc(((TOP - 1) * part) / whole);
}

/** As `size`, at half the resolution, with 32 for zero. */
export function signedSize(count: number): number {
  return count < 0 ? 31 - (size(-count) >> 1) : 32 + (size(count) >> 1);
}
