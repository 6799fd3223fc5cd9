import { BitReader, BitWriter } from "./elias-gamma.js";

/** A list copies only from its own group, so a group decodes without any other. */
export const GROUP_NODES = 64;

/** The lists of some consecutive nodes: that of `first + i` is `nodes` from `starts[i]` to `starts[i + 1]`. */
export interface Group {
  first: number;
  starts: Uint32Array;
  nodes: Uint32Array;
}

const NONE = new Uint32Array(0);

/**
 * Each node's neighbours in one direction, compressed after Boldi and Vigna's WebGraph: pages that are
 * close in URL order have similar links, so a list copies runs from an earlier one and stores the
 * rest as gaps. docs/formats/graph.md has the layout.
 */
export class Adjacency {
  readonly #reader: BitReader;

  /** `offsets` holds the position of each node's list in `bytes`. */
  constructor(
    readonly offsets: Uint32Array,
    readonly bytes: Uint8Array,
  ) {
    this.#reader = new BitReader(bytes);
  }

  get nodeCount(): number {
    return this.offsets.length;
  }

  get byteLength(): number {
    return this.offsets.byteLength + this.bytes.length;
  }

  degree(node: number): number {
    if (!(node >= 0 && node < this.offsets.length)) throw new RangeError(`the graph has no node ${node}`);
    this.#reader.seek(this.offsets[node]);
    return this.#reader.gamma();
  }

  /** In ascending order, in an array that the caller owns. */
  neighbours(node: number): Uint32Array {
    const list = new Uint32Array(this.degree(node));
    this.#decode(node, list, (reference) => this.neighbours(reference));
    return list;
  }

  /** The group that starts at `first`, a multiple of `GROUP_NODES`: the fast way to read every list. */
  group(first: number): Group {
    const count = Math.min(GROUP_NODES, this.nodeCount - first);
    const starts = new Uint32Array(count + 1);
    for (let i = 0; i < count; i++) starts[i + 1] = starts[i] + this.degree(first + i);
    const nodes = new Uint32Array(starts[count]);
    const listOf = (node: number): Uint32Array =>
      nodes.subarray(starts[node - first], starts[node - first + 1]);
    for (let node = first; node < first + count; node++) this.#decode(node, listOf(node), listOf);
    return { first, starts, nodes };
  }

  /** Every node with its neighbours, in order. */
  *[Symbol.iterator](): Generator<[node: number, neighbours: Uint32Array]> {
    for (let first = 0; first < this.nodeCount; first += GROUP_NODES) {
      const { starts, nodes } = this.group(first);
      for (let i = 0; i + 1 < starts.length; i++) yield [first + i, nodes.subarray(starts[i], starts[i + 1])];
    }
  }

  #decode(node: number, list: Uint32Array, listOf: (node: number) => Uint32Array): void {
    if (list.length === 0) return;
    const reader = this.#reader;
    const distance = this.#referenceDistance(node);
    const reference = distance === 0 ? NONE : listOf(node - distance);
    this.#referenceDistance(node); // Reading the reference may have moved the reader.
    const extras = distance === 0 ? list.length : reader.gamma();
    if (distance > 0) this.#copyRuns(reference, list, extras);
    // The copied nodes wait at the end of the list, and move forward as the extras are merged in.
    let copied = extras;
    let filled = 0;
    let extra = 0;
    for (let i = 0; i < extras; i++) {
      const code = reader.gamma();
      extra = i > 0 ? extra + code + 1 : node + (code & 1 ? ~(code >>> 1) : code >>> 1);
      while (copied < list.length && list[copied] < extra) list[filled++] = list[copied++];
      list[filled++] = extra;
    }
  }

  #referenceDistance(node: number): number {
    this.degree(node);
    return this.#reader.gamma();
  }

  #copyRuns(reference: Uint32Array, list: Uint32Array, from: number): void {
    let at = 0;
    for (let filled = from; filled < list.length; ) {
      at += this.#reader.gamma();
      for (let run = this.#reader.gamma(); run >= 0; run--) list[filled++] = reference[at++];
    }
  }
}

/** How many earlier lists are tried as a reference. */
const WINDOW = 7;
/** Reading a list decodes at most this many others. */
const MAX_CHAIN = 3;

interface Written {
  list: Uint32Array;
  chain: number;
}

function commonCount(a: Uint32Array, b: Uint32Array): number {
  let count = 0;
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    const difference = a[i] - b[j];
    if (difference === 0) count++;
    if (difference <= 0) i++;
    if (difference >= 0) j++;
  }
  return count;
}

/** Encodes the lists of node 0, 1, 2 and so on. */
export class AdjacencyWriter {
  /** The node whose list comes next. */
  node = 0;
  readonly #offsets: Uint32Array;
  readonly #bits = new BitWriter();
  /** The latest lists of this group, newest first. */
  #recent: Written[] = [];

  constructor(nodeCount: number) {
    this.#offsets = new Uint32Array(nodeCount);
  }

  /** `list` ascends strictly, and must not change afterwards. */
  add(list: Uint32Array): void {
    if (this.node % GROUP_NODES === 0) this.#recent = [];
    this.#offsets[this.node] = this.#bits.align();
    this.#bits.gamma(list.length);
    const chain = list.length === 0 ? 0 : this.#write(list);
    if (this.#recent.unshift({ list, chain }) > WINDOW) this.#recent.pop();
    this.node++;
  }

  finish(): Adjacency {
    return new Adjacency(this.#offsets, this.#bits.finish());
  }

  /** Gives the length of the list's chain of references. */
  #write(list: Uint32Array): number {
    let distance = 0;
    let mostCommon = 0;
    for (let i = 0; i < this.#recent.length && mostCommon < list.length; i++) {
      const candidate = this.#recent[i];
      // A much longer reference would make a short list slow to read.
      if (candidate.chain === MAX_CHAIN || candidate.list.length > 8 * list.length) continue;
      const common = commonCount(list, candidate.list);
      if (common > mostCommon) [distance, mostCommon] = [i + 1, common];
    }
    this.#bits.gamma(distance);
    if (distance === 0) {
      this.#writeGaps(list);
      return 0;
    }
    const reference = this.#recent[distance - 1];
    this.#bits.gamma(list.length - mostCommon);
    this.#writeGaps(this.#writeRuns(list, reference.list));
    return reference.chain + 1;
  }

  /** Writes which runs of the reference to copy, and gives the nodes that they leave out. */
  #writeRuns(list: Uint32Array, reference: Uint32Array): number[] {
    const extras: number[] = [];
    let runEnd = 0;
    for (let i = 0, at = 0; i < list.length; ) {
      while (at < reference.length && reference[at] < list[i]) at++;
      let run = 0;
      while (i + run < list.length && at + run < reference.length && reference[at + run] === list[i + run])
        run++;
      if (run === 0) {
        extras.push(list[i++]);
        continue;
      }
      this.#bits.gamma(at - runEnd);
      this.#bits.gamma(run - 1);
      i += run;
      at += run;
      runEnd = at;
    }
    return extras;
  }

  #writeGaps(nodes: ArrayLike<number>): void {
    if (nodes.length === 0) return;
    const offset = nodes[0] - this.node;
    this.#bits.gamma(offset < 0 ? -2 * offset - 1 : 2 * offset);
    for (let i = 1; i < nodes.length; i++) this.#bits.gamma(nodes[i] - nodes[i - 1] - 1);
  }
}
