// Decides which blocks are main text. Two sets of boosted trees score each block: the first by the block and
// its place in the page, the second also by how the first scored those around it. ops/training/ makes them.
import { readFileSync } from "node:fs";
import { addContextFeatures } from "./context-features.js";
import { type BlockFeatures, ROW_BYTES } from "./features.js";
import { countTrees, LEAF_SCALE, LEAVES, sumOfLeaves, type Trees } from "./trees.js";

const SHARE_OF_TYPICAL_SCORE = 2 / 3;

export interface Model {
  first: Trees;
  second: Trees;
}

/** The number of trees of the first pass, and then the trees of both: 16-bit numbers, little-endian. */
export function encodeModel({ first, second }: Model): Uint8Array {
  return new Uint8Array(Int16Array.from([countTrees(first), ...first, ...second]).buffer);
}

let shipped: Model | undefined;

function shippedModel(): Model {
  if (shipped === undefined) {
    const numbers = new Int16Array(
      Uint8Array.from(readFileSync(new URL("./model.bin", import.meta.url))).buffer,
    );
    const end = 1 + numbers[0] * 2 * LEAVES;
    shipped = { first: numbers.slice(1, end), second: numbers.slice(end) };
  }
  return shipped;
}

/** For each block, the probability that it is main text. */
export function scoreRows(trees: Trees, rows: Uint8Array): Float32Array {
  const scores = new Float32Array(rows.length / ROW_BYTES);
  for (let block = 0; block < scores.length; block++) {
    const sum = sumOfLeaves(trees, 0, countTrees(trees), rows, block * ROW_BYTES);
    scores[block] = 1 / (1 + Math.exp(-sum / LEAF_SCALE));
  }
  return scores;
}

/**
 * Chooses the blocks that score at least a share of the page's typical score. So a doubtful block is left out beside
 * an article that the model is sure of, and kept on a page, such as a shop's, where all blocks are doubtful.
 */
function aboveThreshold(scores: Float32Array, { measures }: BlockFeatures): boolean[] {
  let [expected, squares] = [0, 0];
  for (let block = 0; block < scores.length; block++) {
    expected += scores[block] * measures[block].length;
    squares += scores[block] ** 2 * measures[block].length;
  }
  return Array.from(scores, (score) => score * expected >= SHARE_OF_TYPICAL_SCORE * squares);
}

/** For each block, whether it is main text. */
export function chooseBlocks(features: BlockFeatures, { first, second }: Model = shippedModel()): boolean[] {
  addContextFeatures(features, scoreRows(first, features.rows));
  return aboveThreshold(scoreRows(second, features.rows), features);
}
