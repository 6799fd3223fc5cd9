// Finds which blocks of a page its expected text was taken from.

/** Long runs are matched first, since they are seldom equal by chance. */
const RUN_LENGTHS = [24, 8, 4];

/**
 * For each block, the share of its words that the expected text has. Each expected word is matched at most once
 * (greedy string tiling), so a menu item gets no credit for a heading that it repeats.
 */
export function labelBlocks(blocks: string[][], expected: string[]): number[] {
  const words = blocks.flat();
  const matched = new Uint8Array(words.length);
  const taken = new Uint8Array(expected.length);
  const places = new Map<string, number[]>();
  for (const [at, word] of expected.entries()) places.get(word)?.push(at) ?? places.set(word, [at]);

  /** Matches the longest free run from this word on, if it has at least `least` words. */
  const match = (start: number, least: number, most: number): void => {
    let [best, longest] = [0, 0];
    for (const place of places.get(words[start]) ?? []) {
      let length = 0;
      while (
        length < most &&
        taken[place + length] === 0 &&
        matched[start + length] === 0 &&
        words[start + length] === expected[place + length]
      )
        length++;
      if (length > longest) [best, longest] = [place, length];
    }
    if (longest < least) return;
    matched.fill(1, start, start + longest);
    taken.fill(1, best, best + longest);
  };
  for (const least of RUN_LENGTHS)
    for (let at = 0; at < words.length; at++) if (!matched[at]) match(at, least, words.length);

  const starts = [0];
  for (const { length } of blocks) starts.push(starts[starts.length - 1] + length);
  const shareOf = (block: number): number =>
    matched.subarray(starts[block], starts[block] + blocks[block].length).reduce((a, b) => a + b, 0) /
    (blocks[block].length || 1);
  // Short blocks must match whole, and those nearest to matched text go first.
  const distances = blocks.map((_, block) => (shareOf(block) > 0.5 ? 0 : blocks.length));
  for (let block = 1; block < blocks.length; block++)
    distances[block] = Math.min(distances[block], distances[block - 1] + 1);
  for (let block = blocks.length - 2; block >= 0; block--)
    distances[block] = Math.min(distances[block], distances[block + 1] + 1);
  for (const block of [...blocks.keys()].sort((a, b) => distances[a] - distances[b])) {
    const { length } = blocks[block];
    if (length > 0 && length < 4 && distances[block] < 30) match(starts[block], length, length);
  }
  return blocks.map((_, block) => shareOf(block));
}
