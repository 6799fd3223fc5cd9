import { Adjacency, GROUP_NODES } from "./adjacency.js";
import { BitWriter } from "./bits.js";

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
