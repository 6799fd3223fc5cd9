import { firstIndex } from "../../runtime/collections.js";
import { END } from "../lists/format.js";
import type { Occurrences } from "../lists/postings.js";
import type { IndexView } from "../view/view.js";
import type { Accumulator } from "./accumulator.js";

const PAGE_BITS = 8;
const PAGE_LABELS = 2 ** PAGE_BITS;
/** 64 MiB of them; then all are forgotten. */
const MAX_PAGES = 2 ** 15;
/** A page holds two numbers a label: its target, and its links. 0 links is not known yet. */
const NO_LINKS = -1;

/**
 * Credits anchor text to the pages that it describes. A link is indexed in the shard of the page
 * that it is on, so which page it leads to, and whether it still exists, is settled here, per snapshot.
 */
export class AnchorTextResolver {
  #pages: (Int32Array | undefined)[] = [];
  #pageCount = 0;

  constructor(readonly view: IndexView) {}

  /** Adds to each page the number of links to it among these labels. */
  credit(labels: Pick<Occurrences, "seek">, accumulator: Accumulator): void {
    for (let label = labels.seek(0); label !== END; label = labels.seek(label + 1)) {
      const page = this.#pages[label >> PAGE_BITS] ?? this.#newPage(label >> PAGE_BITS);
      const at = 2 * (label & (PAGE_LABELS - 1));
      if (page[at + 1] === 0) page.set(this.#resolve(label), at);
      if (page[at + 1] !== NO_LINKS) accumulator.add(page[at], page[at + 1]);
    }
  }

  #newPage(number: number): Int32Array {
    if (this.#pageCount++ % MAX_PAGES === 0) this.#pages = new Array(this.#pages.length);
    const page = new Int32Array(2 * PAGE_LABELS);
    this.#pages[number] = page;
    return page;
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
