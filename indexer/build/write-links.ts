import { join } from "node:path";
import { mergeSorted } from "../../runtime/merge-sorted.js";
import type { ShardFileWriter } from "../files/shard-file.js";
import { TableWriter } from "../files/table.js";
import type { Piece } from "../lists/format.js";
import { writeList } from "../lists/list-writer.js";
import { ANCHOR_ROWS, NODE_ROWS, type NodeRow, SOURCES_ROWS, type SourcesRow } from "../shards/rows.js";
import { byTerm, type Term } from "../words/terms.js";
import { Inverter } from "./inverter.js";
import { ROLE, splitMention } from "./mentions.js";
import { readPieces } from "./run-postings.js";
import type { Source } from "./sources.js";

const RUN_LABELS = 2 ** 20;

/** Writes a shard's links file: every URL with the links to it, and a mixed list of their anchor texts. */
export function writeLinks(file: ShardFileWriter, sources: Source[], scratchDirectory: string): void {
  const writer = new LinksWriter(file, scratchDirectory);
  let term: Term = "";
  let docs: number[] = [];
  for (const mention of mergeSorted(
    sources.map(({ mentions }) => mentions),
    byTerm,
  )) {
    if (mention.term !== term && docs.length > 0) {
      writer.add(term, docs);
      docs = [];
    }
    term = mention.term;
    mention.addDocsTo(docs);
  }
  if (docs.length > 0) writer.add(term, docs);
  writer.finish();
}

class LinksWriter {
  readonly #nodes: TableWriter<NodeRow>;
  readonly #sources: TableWriter<SourcesRow>;
  readonly #anchors: TableWriter<string>;
  readonly #runs: Iterable<Piece>[] = [];
  readonly #inverter = new Inverter();
  // The node being gathered.
  #url = "";
  #firstLabel = 0;
  #docs: number[] = [];
  #redirects: number[] = [];

  constructor(
    readonly file: ShardFileWriter,
    readonly scratchDirectory: string,
  ) {
    this.#nodes = new TableWriter(file, "nodes", NODE_ROWS);
    this.#sources = new TableWriter(file, "sources", SOURCES_ROWS);
    this.#anchors = new TableWriter(file, "anchors", ANCHOR_ROWS);
  }

  /** Takes each mention once, in order, with all the documents that make it. */
  add(mention: Term, docs: number[]): void {
    const { url, role, anchor } = splitMention(mention);
    if (url !== this.#url) this.#endNode();
    this.#url = url;
    if (role === ROLE.own) this.#docs = docs;
    else if (role === ROLE.redirect) this.#redirects = docs;
    else this.#addLabel(anchor, docs);
  }

  finish(): void {
    this.#endNode();
    this.#flushRun();
    for (const table of [this.#nodes, this.#sources, this.#anchors]) table.flush();
    writeList(this.file, this.#runs);
    this.file.finish({
      nodes: this.#nodes.count,
      sources: this.#sources.count,
      anchors: this.#anchors.count,
    });
  }

  #addLabel(anchor: string, sources: number[]): void {
    this.#sources.add({ node: this.#nodes.count, doc: this.#docs.at(-1) ?? -1, sources });
    this.#anchors.add(anchor);
    this.#inverter.addWords(anchor);
    this.#inverter.endDocument();
    if (this.#inverter.isFull || this.#inverter.documents === RUN_LABELS) this.#flushRun();
  }

  #endNode(): void {
    if (this.#url === "") return;
    const labels = this.#sources.count - this.#firstLabel;
    this.#nodes.add([this.#url, this.#firstLabel, labels, this.#docs, this.#redirects]);
    this.#firstLabel += labels;
    this.#docs = [];
    this.#redirects = [];
  }

  #flushRun(): void {
    const path = join(this.scratchDirectory, `anchors-${this.#runs.length}`);
    this.#runs.push(readPieces(path, this.#sources.count - this.#inverter.documents));
    this.#inverter.flush(path);
  }
}
