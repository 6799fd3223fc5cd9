import { firstIndex } from "../../runtime/collections.js";
import { END } from "../lists/format.js";
import type { Occurrences } from "../lists/postings.js";
import type { IndexView } from "../view/view.js";
import type { Accumulator } from "./accumulator.js";

const BLOCK_BITS = 8;
const BLOCK_LABELS = 2 ** BLOCK_BITS;
/** The cache is emptied when it has this many blocks, which take 64 MiB. */
const MAX_BLOCKS = 2 ** 15;
/**
 * A block of the cache holds two numbers a label: its target page, and its links. 0 links means not resolved
 * yet.
 */
const NO_LINKS = -1;

/**
 * Credits anchor text to the pages that it describes. A link is indexed in the shard of the page
 * that it is on, so which page it leads to, and whether it still exists, is settled here, per snapshot.
 */
export class AnchorTextResolver {
  #blocks: (Int32Array | undefined)[] = [];
  #blockCount = 0;

  constructor(readonly view: IndexView) {}

  /** Adds to each page the number of links to it among these labels. */
  countLinks(labels: Pick<Occurrences, "seek">, accumulator: Accumulator): void {
    for (let label = labels.seek(0); label !== END; label = labels.seek(label + 1)) {
      const block = this.#blocks[label >> BLOCK_BITS] ?? this.#newBlock(label >> BLOCK_BITS);
      const at = 2 * (label & (BLOCK_LABELS - 1));
      if (block[at + 1] === 0) block.set(this.#resolve(label), at);
      if (block[at + 1] !== NO_LINKS) accumulator.add(block[at], block[at + 1]);
    }
  }

  #newBlock(number: number): Int32Array {
    if (this.#blockCount++ % MAX_BLOCKS === 0) this.#blocks = new Array(this.#blocks.length);
    const block = new Int32Array(2 * BLOCK_LABELS);
    this.#blocks[number] = block;
    return block;
  }

  #resolve(label: number): [target: number, links: number] {
    const { view } = this;
    const { shard, base, labelBase } =
      view.shards[firstIndex(view.shards, (each) => each.labelBase > label) - 1];
    const { node, doc, sources } = shard.sources.get(label - labelBase);
    if (doc < 0 && view.shards.length === 1) return [0, NO_LINKS];
    const target =
      doc >= 0 && view.isPage(base + doc) ? base + doc : view.follow(shard.nodes.get(node)[0]).doc;
    if (target === undefined) return [0, NO_LINKS];
    let links = 0;
    for (const source of sources) if (base + source !== target && view.isPage(base + source)) links++;
    return [target, links || NO_LINKS];
  }
}
