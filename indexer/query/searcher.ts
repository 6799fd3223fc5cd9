import { LRUCache } from "lru-cache";
import type { Ranks } from "../shards/ranks.js";
import { Anchors } from "../view/anchors.js";
import type { OpenedView } from "../view/open-view.js";
import { type PageGraph, readPageGraph, revivePageGraph } from "../view/page-graph.js";
import { type Counted, Tally } from "../view/tally.js";
import type { View } from "../view/view.js";
import type { Term } from "../words/terms.js";
import { Scoring } from "./scoring.js";

const ANCHOR_WORD_BYTES = 16 * 2 ** 20;
const LIST_BYTES = 512;
/** The graph of more documents than this is read on another thread, so that a server goes on answering. */
const THREAD_WORTHY_DOCUMENTS = 2000;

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
  #pageGraph: Promise<PageGraph> | undefined;

  constructor({ view, indexedSnapshot, exactRanks }: OpenedView) {
    this.view = view;
    this.#exactRanks = exactRanks;
    this.indexedSnapshot = indexedSnapshot;
    this.scoring = new Scoring(view);
    this.anchors = new Anchors(view);
    this.tally = new Tally(view.size);
  }

  /** Of this very snapshot, unlike the view's. They take the whole graph, unless the stored ones will do. */
  async ranks(): Promise<Ranks> {
    return this.#exactRanks ?? (await this.pageGraph()).ranks;
  }

  pageGraph(): Promise<PageGraph> {
    this.#pageGraph ??= readAside(this.view).catch((error) => {
      this.#pageGraph = undefined;
      throw error;
    });
    return this.#pageGraph;
  }
}

async function readAside(view: View): Promise<PageGraph> {
  if (view.size <= THREAD_WORTHY_DOCUMENTS) return readPageGraph(view);
  // Loaded here, because most queries need none of it.
  const { withCrew } = await import("../build/crew.js");
  const parts = view.parts.map(({ shard, base }) => ({
    paths: shard.paths,
    kinds: view.columns.kind.slice(base, base + shard.pages.count),
  }));
  return revivePageGraph(await withCrew(true, ([hand]) => hand.call("readPageGraph", parts), 1));
}
