// The features of the model's second pass: how the first pass scored each block's neighbours and ancestors.
import {
  type BlockFeatures,
  GROUP_LEVELS,
  PROSE_LENGTH,
  ROW_BYTES,
  SECOND_PASS_FEATURES,
} from "./features.js";
import { bestGroup, distance, enclosing, plural, Sums } from "./groups.js";
import { ROLE } from "./outline.js";
import { share, signedSize, size } from "./trees.js";

/** `scores` holds the first pass's probability that each block is main text. */
export function addContextFeatures(features: BlockFeatures, scores: ArrayLike<number>): void {
  const { rows, measures, blocks, groups, groupOf, paths, lengths } = features;
  let at = 0;
  const put = (value: number): void => {
    rows[at++] = value;
  };
  const count = measures.length;
  const keptLength = (block: number): number => scores[block] * measures[block].length;
  const kept = new Sums(count, keptLength);
  const pathLengths = paths.sums((block) => measures[block].length);
  const pathKept = paths.sums(keptLength);
  const best = bestGroup(groups, (group) => 2 * kept.over(group) - lengths.over(group));
  const core = bestGroup(groups, (group) => (kept.over(group) > 0.6 * kept.total ? group.depth : -1));
  let [top, sure] = [0, 0];
  for (let block = 0; block < count; block++) {
    top = Math.max(top, scores[block]);
    sure += scores[block] * keptLength(block);
  }
  const dropped = new Sums(count, (block) => Number(scores[block] < 0.3));
  // Squared scores keep a long run of doubtful blocks, such as comments, from drawing the middle to itself.
  let middle = 0;
  for (let passed = 0; middle < count - 1; middle++) {
    passed += scores[middle] * keptLength(middle);
    if (passed >= sure / 3) break;
  }
  const nextLong = new Int32Array(count + 1).fill(count);
  for (let block = count - 2; block >= 0; block--)
    nextLong[block] = measures[block + 1].length >= PROSE_LENGTH ? block + 1 : nextLong[block + 1];
  const score = (block: number): number => (block < 0 || block >= count ? 0 : share(scores[block], 1));
  let [lastLong, lastHeading] = [-1, -1];
  for (let index = 0; index < count; index++) {
    const group = groupOf[index];
    at = index * ROW_BYTES + SECOND_PASS_FEATURES;
    for (let other = index - 2; other <= index + 2; other++) put(score(other));
    put(score(lastLong));
    put(score(nextLong[index]));
    put(score(lastHeading));
    put(share(scores[index], top));
    for (const reach of [4, 16]) {
      put(share(kept.between(index - reach, index), lengths.between(index - reach, index)));
      put(share(kept.between(index + 1, index + 1 + reach), lengths.between(index + 1, index + 1 + reach)));
    }
    for (
      let level = 0, around = plural(group);
      level <= GROUP_LEVELS;
      level++, around = around.parent ?? around
    ) {
      put(share(kept.over(around), lengths.over(around)));
      put(share(kept.over(around), kept.total));
    }
    // The largest ancestor that stands beside the bulk of the main text, and does not hold it.
    let branch = group;
    while (branch.parent !== undefined && kept.over(branch.parent) < kept.total / 2) branch = branch.parent;
    put(share(kept.over(branch), lengths.over(branch)));
    put(share(kept.over(branch), kept.total));
    put(size(branch.end - branch.first));
    put(size(branch.repeats));
    put(size(group.depth - branch.depth));
    put(share(pathKept[index], pathLengths[index]));
    put(share(pathKept[index], kept.total));
    put(share(kept.between(0, index), kept.total));
    put(size(kept.between(index + 1, count)));
    put(signedSize(distance(index, best)));
    put(signedSize(distance(index, core)));
    put(size(core.depth - enclosing(core, index).depth));
    put(share(kept.over(core), kept.total));
    put(share(kept.over(core), lengths.over(core)));
    put(size(kept.total));
    put(share(kept.total, lengths.total));
    put(share(sure, kept.total));
    put(share(top, 1));
    // What lies between the block and the middle of the main text.
    const [from, to] = index < middle ? [index + 1, middle] : [middle, index];
    put(size(lengths.between(from, to) - kept.between(from, to)));
    put(size(dropped.between(from, to)));
    put(Number(index >= middle));
    put(Number(paths.leader[index] === paths.leader[middle]));
    put(size(groupOf[middle].depth - enclosing(groupOf[middle], index).depth));
    put(share(scores[index] * kept.total, sure));
    if (measures[index].length >= PROSE_LENGTH) lastLong = index;
    if (blocks[index].owner.allRoles & ROLE.heading) lastHeading = index;
  }
}
