import { type Adjacency, AdjacencyWriter } from "./adjacency.js";

const LINKS_PER_PASS = 2 ** 24;
const NONE = new Uint32Array(0);

/** A directed graph on the nodes 0 to `nodeCount - 1`, compressed in memory, readable in both directions. */
export class LinkGraph {
  readonly out: Adjacency;
  readonly in: Adjacency;

  constructor(
    readonly linkCount: number,
    forward: Adjacency,
    backward: Adjacency,
  ) {
    this.out = forward;
    this.in = backward;
  }

  get nodeCount(): number {
    return this.out.nodeCount;
  }

  /** The same graph with every link reversed; nothing is copied. */
  transposed(): LinkGraph {
    return new LinkGraph(this.linkCount, this.in, this.out);
  }
}

/** Compresses lists as they arrive. Beside the result it holds 4 bytes a node and `linksPerPass` links. */
export class GraphBuilder {
  readonly #writer: AdjacencyWriter;
  readonly #inDegrees: Uint32Array;
  #linkCount = 0;

  constructor(
    readonly nodeCount: number,
    readonly linksPerPass = LINKS_PER_PASS,
  ) {
    this.#writer = new AdjacencyWriter(nodeCount);
    this.#inDegrees = new Uint32Array(nodeCount);
  }

  /** Sources must ascend, and may skip nodes. Targets come in any order; repeats count once. */
  add(source: number, targets: ArrayLike<number>): void {
    const list = new Uint32Array(targets).sort();
    if (source < this.#writer.node || Math.max(source, list.at(-1) ?? 0) >= this.nodeCount) {
      throw new RangeError(`the links of node ${source} are out of order or out of range`);
    }
    let length = 0;
    for (const target of list) {
      if (length > 0 && list[length - 1] === target) continue;
      list[length++] = target;
      this.#inDegrees[target]++;
    }
    this.#skipTo(source);
    this.#writer.add(length === list.length ? list : list.subarray(0, length));
    this.#linkCount += length;
  }

  finish(): LinkGraph {
    this.#skipTo(this.nodeCount);
    const forward = this.#writer.finish();
    const backward = new AdjacencyWriter(this.nodeCount);
    while (backward.node < this.nodeCount) this.#transposeSome(forward, backward);
    return new LinkGraph(this.#linkCount, forward, backward.finish());
  }

  #skipTo(node: number): void {
    while (this.#writer.node < node) this.#writer.add(NONE);
  }

  /** One pass over all links, which gathers the sources of as many of the next nodes as fit. */
  #transposeSome(forward: Adjacency, backward: AdjacencyWriter): void {
    const first = backward.node;
    // Each count becomes the place for its node's next source, and so at last the end of its list.
    const places = this.#inDegrees;
    let end = first;
    let total = 0;
    while (end < this.nodeCount && (end === first || total + places[end] <= this.linksPerPass)) {
      const degree = places[end];
      places[end++] = total;
      total += degree;
    }
    const sources = new Uint32Array(total);
    for (const [source, targets] of forward) {
      for (let i = 0; i < targets.length && targets[i] < end; i++) {
        if (targets[i] >= first) sources[places[targets[i]]++] = source;
      }
    }
    for (let node = first; node < end; node++) {
      backward.add(sources.subarray(node === first ? 0 : places[node - 1], places[node]));
    }
  }
}

export interface ScoredNode {
  node: number;
  score: number;
}

/** The highest positive scores, ties by node. */
export function topScored(scored: readonly ScoredNode[], limit = scored.length): ScoredNode[] {
  const positive = scored.filter(({ score }) => score > 0);
  return positive.sort((a, b) => b.score - a.score || a.node - b.node).slice(0, limit);
}

/** At most `count` nodes, taken at even steps, so that the choice is the same on every run. */
export function evenSample(nodes: Uint32Array, count: number): Uint32Array {
  if (nodes.length <= count) return nodes;
  return Uint32Array.from({ length: count }, (_, i) => nodes[Math.floor((i * nodes.length) / count)]);
}
