// The features of the model's second pass: how the first pass scored each block's neighbours and ancestors.
import { GROUP_LEVELS, ROW_BYTES, SECOND_PASS_FEATURES } from "./features.js";
import { bestGroup, distance, enclosing, plural, Sums } from "./groups.js";
import { type Layout, PROSE_LENGTH } from "./layout.js";
import { ROLE } from "./outline.js";
import { share, signedSize, size } from "./trees.js";

/** Completes the rows. `scores` holds the first pass's probability that each block is main text. */
export function addContextFeatures(layout: Layout, rows: Uint8Array, scores: Float32Array): void {
  const { measures, blocks, groups, groupOf, paths, lengths } = layout;
  const count = measures.length;
  const keptLength = (block: number): number => scores[block] * measures[block].length;
  const kept = new Sums(count, keptLength);
  const pathLengths = paths.sums((block) => measures[block].length);
  const pathKept = paths.sums(keptLength);
  const best = bestGroup(groups, (group) => 2 * kept.over(group) - lengths.over(group));
  const core = bestGroup(groups, (group) => (kept.over(group) > 0.6 * kept.total ? group.depth : -1));
  let top = 0;
  let sure = 0;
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
  let lastLong = -1;
  let lastHeading = -1;
  for (let index = 0; index < count; index++) {
    const group = groupOf[index];
    let at = index * ROW_BYTES + SECOND_PASS_FEATURES;
    for (let other = index - 2; other <= index + 2; other++) rows[at++] = score(other);
    rows[at++] = score(lastLong);
    rows[at++] = score(nextLong[index]);
    rows[at++] = score(lastHeading);
    rows[at++] = share(scores[index], top);
    for (let reach = 4; reach <= 16; reach *= 4) {
      rows[at++] = share(kept.between(index - reach, index), lengths.between(index - reach, index));
      rows[at++] = share(
        kept.between(index + 1, index + 1 + reach),
        lengths.between(index + 1, index + 1 + reach),
      );
    }
    for (
      let level = 0, around = plural(group);
      level <= GROUP_LEVELS;
      level++, around = around.parent ?? around
    ) {
      rows[at++] = share(kept.over(around), lengths.over(around));
      rows[at++] = share(kept.over(around), kept.total);
    }
    // The largest ancestor that stands beside the bulk of the main text, and does not hold it.
    let branch = group;
    while (branch.parent !== undefined && kept.over(branch.parent) < kept.total / 2) branch = branch.parent;
    rows[at++] = share(kept.over(branch), lengths.over(branch));
    rows[at++] = share(kept.over(branch), kept.total);
    rows[at++] = size(branch.end - branch.first);
    rows[at++] = size(branch.repeats);
    rows[at++] = size(group.depth - branch.depth);
    rows[at++] = share(pathKept[index], pathLengths[index]);
    rows[at++] = share(pathKept[index], kept.total);
    rows[at++] = share(kept.between(0, index), kept.total);
    rows[at++] = size(kept.between(index + 1, count));
    rows[at++] = signedSize(distance(index, best));
    rows[at++] = signedSize(distance(index, core));
    rows[at++] = size(core.depth - enclosing(core, index).depth);
    rows[at++] = share(kept.over(core), kept.total);
    rows[at++] = share(kept.over(core), lengths.over(core));
    rows[at++] = size(kept.total);
    rows[at++] = share(kept.total, lengths.total);
    rows[at++] = share(sure, kept.total);
    rows[at++] = share(top, 1);
    // What lies between the block and the middle of the main text.
    const from = Math.min(index + 1, middle);
    const to = Math.max(index, middle);
    rows[at++] = size(lengths.between(from, to) - kept.between(from, to));
    rows[at++] = size(dropped.between(from, to));
    rows[at++] = Number(index >= middle);
    rows[at++] = Number(paths.leader[index] === paths.leader[middle]);
    rows[at++] = size(groupOf[middle].depth - enclosing(groupOf[middle], index).depth);
    rows[at++] = share(scores[index] * kept.total, sure);
    if (measures[index].length >= PROSE_LENGTH) lastLong = index;
    if (blocks[index].owner.allRoles & ROLE.heading) lastHeading = index;
  }
}
