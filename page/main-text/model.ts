// Decides which blocks are main text. Two sets of boosted trees score each block: the first by the block and
// its place in the page, the second also by how the first scored those around it. ops/training/ makes them.
import { readFileSync } from "node:fs";
import { addContextFeatures } from "./context-features.js";
import { featureRows, ROW_BYTES } from "./features.js";
import type { Layout } from "./layout.js";
import { ROLE } from "./outline.js";
import { countTrees, LEAF_SCALE, LEAVES, sumOfLeaves, type Trees } from "./trees.js";

const SHARE_OF_TYPICAL_SCORE = 0.72;
const RULED_OUT_SCORE = 0.01;
const MAX_GAP_BLOCKS = 6;
const MAX_BLOCKS_UNDER_HEADLINE = 8;
/** Roles that set a block apart from the text around it. */
const APART = ROLE.nav | ROLE.aside | ROLE.footer | ROLE.form | ROLE.control | ROLE.figure | ROLE.hidden;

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

/** For each block, the probability that it is main text. One that an `earlier` pass has ruled out keeps that score. */
export function scoreRows(trees: Trees, rows: Uint8Array, earlier?: Float32Array): Float32Array {
  const scores = new Float32Array(rows.length / ROW_BYTES);
  for (let block = 0; block < scores.length; block++) {
    if (earlier !== undefined && earlier[block] < RULED_OUT_SCORE) scores[block] = earlier[block];
    else scores[block] = 1 / (1 + Math.exp(-sumOfLeaves(trees, rows, block * ROW_BYTES) / LEAF_SCALE));
  }
  return scores;
}

/**
 * A share of the page's typical score. So a doubtful block is left out beside an article that the model is sure of,
 * and kept on a page, such as a shop's, where all blocks are doubtful.
 */
function thresholdOf(scores: Float32Array, { measures }: Layout): number {
  let expected = 0;
  let squares = 0;
  for (let block = 0; block < scores.length; block++) {
    expected += scores[block] * measures[block].length;
    squares += scores[block] ** 2 * measures[block].length;
  }
  return (SHARE_OF_TYPICAL_SCORE * squares) / expected;
}

/**
 * The model judges each block alone, and the texts that it learned from often omit headlines and listings. So a short
 * gap within the text is closed, unless its blocks are links, pictures' captions or very unlikely.
 */
function closeGaps(chosen: boolean[], scores: Float32Array, threshold: number, { blocks }: Layout): void {
  const fits = (index: number): boolean => {
    const { owner, start, end, linkBytes, codeBytes, imagesBefore } = blocks[index];
    if (owner.allRoles & APART || 2 * linkBytes > end - start) return false;
    return codeBytes > 0 || (imagesBefore === 0 && scores[index] >= threshold / 2);
  };
  let last = -1;
  for (let block = 0; block < chosen.length; block++) {
    if (!chosen[block]) continue;
    if (last >= 0 && block - last <= MAX_GAP_BLOCKS + 1)
      for (let index = last + 1; index < block; index++) chosen[index] = fits(index);
    last = block;
  }
}

/** A heading goes with what it heads: it is kept before chosen text, and dropped at the end. The headline is kept near the start. */
function settleHeadings(chosen: boolean[], { blocks, headline }: Layout): void {
  const isHeading = (block: number): boolean => (blocks[block].owner.allRoles & ROLE.heading) !== 0;
  const lastText = chosen.findLastIndex((isChosen, block) => isChosen && !isHeading(block));
  if (lastText < 0) return;
  chosen.fill(false, lastText + 1);
  const first = chosen.indexOf(true);
  for (let block = lastText - 1; block >= Math.max(0, first - 1); block--)
    chosen[block] ||=
      chosen[block + 1] &&
      isHeading(block) &&
      blocks[block].linkBytes === 0 &&
      !(blocks[block].owner.allRoles & APART);
  if (
    isHeading(headline) &&
    headline < lastText &&
    headline >= first - MAX_BLOCKS_UNDER_HEADLINE &&
    !(blocks[headline].owner.allRoles & ROLE.nav)
  )
    chosen[headline] = true;
}

/** For each block, whether it is main text. */
export function chooseBlocks(layout: Layout, { first, second }: Model = shippedModel()): boolean[] {
  const rows = featureRows(layout);
  const earlier = scoreRows(first, rows);
  addContextFeatures(layout, rows, earlier);
  const scores = scoreRows(second, rows, earlier);
  const threshold = thresholdOf(scores, layout);
  const chosen = layout.blocks.map((_, block) => scores[block] >= threshold);
  closeGaps(chosen, scores, threshold, layout);
  settleHeadings(chosen, layout);
  return chosen;
}
