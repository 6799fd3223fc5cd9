import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import { newerFormat } from "../../page/block.js";
import { WebBaseError } from "../../page/errors.js";
import { Adjacency } from "./adjacency.js";
import { AdjacencyWriter } from "./adjacency-writer.js";

const MAGIC = 0x474257; // "WBG"
const VERSION = 1;
const HEADER_BYTES = 24;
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

  /** The file appears whole or not at all. */
  save(path: string): void {
    const offsets = [this.out, this.in].map(({ offsets }) =>
      Buffer.from(offsets.buffer, offsets.byteOffset, offsets.byteLength),
    );
    const file = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...offsets, this.out.bytes, this.in.bytes]);
    file.writeUInt32LE(MAGIC | (VERSION << 24), 4);
    file.writeBigUInt64LE(BigInt(this.linkCount), 8);
    file.writeUInt32LE(this.nodeCount, 16);
    file.writeUInt32LE(this.out.bytes.length, 20);
    file.writeUInt32LE(crc32(file.subarray(4)), 0);
    writeFileSync(`${path}.partial`, file, { flush: true });
    renameSync(`${path}.partial`, path);
  }

  static load(path: string): LinkGraph {
    const file = readFileSync(path);
    const isGraph = file.length >= HEADER_BYTES && file.readUIntLE(4, 3) === MAGIC;
    if (!isGraph || crc32(file.subarray(4)) !== file.readUInt32LE(0)) {
      const message = `the link graph ${path} is damaged; run webbase index --rebuild`;
      throw new WebBaseError("damage", "damaged_graph", message);
    }
    if (file[7] > VERSION) throw newerFormat(path, file[7], VERSION);
    const nodeCount = file.readUInt32LE(16);
    const offsets = new Uint32Array(file.buffer, file.byteOffset + HEADER_BYTES, 2 * nodeCount);
    const lists = file.subarray(HEADER_BYTES + offsets.byteLength);
    const outBytes = file.readUInt32LE(20);
    return new LinkGraph(
      Number(file.readBigUInt64LE(8)),
      new Adjacency(offsets.subarray(0, nodeCount), lists.subarray(0, outBytes)),
      new Adjacency(offsets.subarray(nodeCount), lists.subarray(outBytes)),
    );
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
