import { LRUCache } from "lru-cache";
import type { Ranks } from "../shards/ranks.js";
import { Anchors } from "../view/anchors.js";
import type { OpenedView } from "../view/open-view.js";
import { PageGraph } from "../view/page-graph.js";
import { type Counted, Tally } from "../view/tally.js";
import type { View } from "../view/view.js";
import type { Term } from "../words/terms.js";
import { Scoring } from "./scoring.js";

const ANCHOR_WORD_BYTES = 16 * 2 ** 20;
const LIST_BYTES = 512;

/** A view, with what queries on it share. */
export class Searcher {
  readonly view: View;
  readonly indexedSnapshot: number;
  readonly scoring: Scoring;
  readonly anchors: Anchors;
  readonly tally: Tally;
  /** The shards list anchor words by label. For common words, this keeps the list by page that a query needs. */
  readonly commonAnchorWords = new LRUCache<Term, Counted>({
    maxSize: ANCHOR_WORD_BYTES,
    sizeCalculation: ({ docs }) => LIST_BYTES + 2 * docs.byteLength,
  });
  readonly #exactRanks: Ranks | undefined;
  #pageGraph: PageGraph | undefined;

  constructor({ view, indexedSnapshot, exactRanks }: OpenedView) {
    this.view = view;
    this.#exactRanks = exactRanks;
    this.indexedSnapshot = indexedSnapshot;
    this.scoring = new Scoring(view);
    this.anchors = new Anchors(view);
    this.tally = new Tally(view.size);
  }

  /** Of this very snapshot, unlike the view's. They take the whole graph, unless the stored ones will do. */
  get ranks(): Ranks {
    return this.#exactRanks ?? this.pageGraph.ranks;
  }

  get pageGraph(): PageGraph {
    this.#pageGraph ??= new PageGraph(this.view);
    return this.#pageGraph;
  }
}
