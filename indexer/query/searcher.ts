import { Anchors } from "../view/anchors.js";
import type { OpenedView } from "../view/open-view.js";
import { PageGraph } from "../view/page-graph.js";
import { Tally } from "../view/tally.js";
import type { View } from "../view/view.js";
import { Scoring } from "./scoring.js";

/** A view, with what queries on it share. */
export class Searcher {
  readonly view: View;
  readonly indexedSnapshot: number;
  readonly scoring: Scoring;
  readonly anchors: Anchors;
  readonly tally: Tally;
  #pageGraph: PageGraph | undefined;

  constructor({ view, indexedSnapshot }: OpenedView) {
    this.view = view;
    this.indexedSnapshot = indexedSnapshot;
    this.scoring = new Scoring(view);
    this.anchors = new Anchors(view);
    this.tally = new Tally(view.size);
  }

  get pageGraph(): PageGraph {
    this.#pageGraph ??= new PageGraph(this.view);
    return this.#pageGraph;
  }
}
