import { join } from "node:path";
import { mergeSorted } from "../files/merge-sorted.js";
import type { ShardFileWriter } from "../files/shard-file.js";
import { TableWriter } from "../files/table.js";
import type { Renumber } from "../lists/format.js";
import { type PieceSource, writeList } from "../lists/list-writer.js";
import {
  ANCHOR_ROWS,
  type LinkedUrl,
  NODE_ROWS,
  type NodeRow,
  SOURCES_ROWS,
  type SourcesRow,
} from "../shards/rows.js";
import { Inverter } from "./inverter.js";
import { readPieces } from "./run-postings.js";
import type { Source } from "./sources.js";

const RUN_LABELS = 2 ** 20;

/** Writes a shard's links file: every URL with the links to it, and a mixed list of their anchor texts. */
export function writeLinks(file: ShardFileWriter, sources: Source[], scratchDirectory: string): void {
  const writer = new LinksWriter(file, scratchDirectory);
  mergeSorted(
    sources.map(({ urls }) => urls),
    ([url]) => url,
    (linked, source) => writer.add(linked, sources[source].renumber),
  );
  writer.finish();
}

function appendKept(list: number[], docs: readonly number[], renumber: Renumber): number[] {
  for (const doc of docs) {
    const renumbered = renumber(doc);
    if (renumbered >= 0) list.push(renumbered);
  }
  return list;
}

class LinksWriter {
  readonly #nodes: TableWriter<NodeRow>;
  readonly #sources: TableWriter<SourcesRow>;
  readonly #anchors: TableWriter<string>;
  readonly #runs: PieceSource[] = [];
  readonly #inverter = new Inverter();
  // The node being gathered.
  #url = "";
  #docs: number[] = [];
  #redirects: number[] = [];
  #labels = new Map<string, number[]>();

  constructor(
    readonly file: ShardFileWriter,
    readonly scratchDirectory: string,
  ) {
    this.#nodes = new TableWriter(file, "nodes", NODE_ROWS);
    this.#sources = new TableWriter(file, "sources", SOURCES_ROWS);
    this.#anchors = new TableWriter(file, "anchors", ANCHOR_ROWS);
  }

  add([url, docs, redirects, labels]: LinkedUrl, renumber: Renumber): void {
    if (url !== this.#url) this.#endNode();
    this.#url = url;
    appendKept(this.#docs, docs, renumber);
    appendKept(this.#redirects, redirects, renumber);
    for (const [anchor, sources] of labels) {
      const kept = appendKept(this.#labels.get(anchor) ?? [], sources, renumber);
      if (kept.length > 0) this.#labels.set(anchor, kept);
    }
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

  #endNode(): void {
    if (this.#docs.length + this.#redirects.length + this.#labels.size === 0) return;
    const node = this.#nodes.count;
    const doc = this.#docs.at(-1) ?? -1;
    this.#nodes.add([this.#url, this.#sources.count, this.#labels.size, this.#docs, this.#redirects]);
    for (const [anchor, sources] of this.#labels) {
      this.#sources.add({ node, doc, sources });
      this.#anchors.add(anchor);
      this.#inverter.addWords(Buffer.from(anchor));
      this.#inverter.endDocument();
      if (this.#inverter.isFull || this.#inverter.documents === RUN_LABELS) this.#flushRun();
    }
    this.#docs = [];
    this.#redirects = [];
    this.#labels = new Map();
  }

  #flushRun(): void {
    const path = join(this.scratchDirectory, `anchors-${this.#runs.length}`);
    const base = this.#sources.count - this.#inverter.documents;
    this.#inverter.flush(path);
    this.#runs.push({ pieces: readPieces(path), renumber: (label) => base + label });
  }
}
