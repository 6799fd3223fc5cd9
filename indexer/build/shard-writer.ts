// Writes a shard's two files by a k-way merge of sorted runs (in a build) or of older shards (in a merge).
import { join } from "node:path";
import { mergeSorted } from "../../runtime/merge-sorted.js";
import { compress } from "../../runtime/zstd.js";
import { ShardFileWriter, TableWriter } from "../files/shard-file.js";
import type { PostingBatch, Renumber } from "../lists/format.js";
import { writeList } from "../lists/list-writer.js";
import {
  COLUMN_NAMES,
  emptyColumns,
  type NodeRow,
  ROWS,
  type ShardDocument,
  type SourcesRow,
} from "../shards/schema.js";
import { Shard, type ShardPaths } from "../shards/shard.js";
import { byTerm, type Term, toTerm } from "../words/terms.js";
import { Inverter, type SortedRun } from "./run-builder.js";
import { type LinkPostings, ROLE, readRows, readRunPostings, splitLinkTerm } from "./run-file.js";

/** What a shard is written from: a sorted run, or an older shard. Each iterable is read at most once. */
export interface MergeSource {
  documents: Iterable<ShardDocument>;
  /** These two are in term order, and give the documents' new numbers. */
  batches: Iterable<PostingBatch>;
  linkTerms: Iterable<LinkPostings>;
  close?(): Promise<void>;
}

/**
 * Describes a source in plain data, so that another thread can open it. `numbers` maps old documents to new
 * ones, or to -1.
 */
export type MergeSourceSpec =
  { run: SortedRun; base: number } | { shard: ShardPaths; numbers: Int32Array; droppedNodes: Set<number> };

export type ShardFileKind = "text" | "links";

export interface ShardSpec {
  /** In the order of their documents' new numbers. */
  sources: MergeSourceSpec[];
  documents: number;
  scratchDirectory: string;
}

/** Merges the sources into one of a shard's two files. The caller makes it durable. */
export async function writeShardFile(kind: ShardFileKind, path: string, spec: ShardSpec): Promise<void> {
  const sources = spec.sources.map(openSource);
  const file = new ShardFileWriter(path);
  try {
    if (kind === "text") writeText(file, sources, spec.documents);
    else writeLinks(file, sources, spec.scratchDirectory);
  } finally {
    await Promise.all([file.close(), ...sources.map((source) => source.close?.())]);
  }
}

function openSource(spec: MergeSourceSpec): MergeSource {
  if ("run" in spec) {
    const { run, base } = spec;
    return {
      documents: readRows(`${run.path}.pages`),
      batches: readRunPostings(`${run.path}.text`, base),
      linkTerms: readRunPostings(`${run.path}.links`, base),
    };
  }
  const shard = new Shard(spec.shard);
  const renumber: Renumber = (doc) => spec.numbers[doc];
  return {
    documents: documentsOf(shard, renumber),
    batches: shard.text.batches(renumber),
    linkTerms: linkTermsOf(shard, renumber, spec.droppedNodes),
    close: () => shard.close(),
  };
}

function* documentsOf({ pages, columns }: Shard, renumber: Renumber): Generator<ShardDocument> {
  let doc = 0;
  for (const row of pages) {
    const document = { row } as ShardDocument;
    for (const name of COLUMN_NAMES) document[name] = columns[name][doc];
    if (renumber(doc++) >= 0) yield document;
  }
}

function* linkTermsOf(shard: Shard, renumber: Renumber, droppedNodes: Set<number>): Generator<LinkPostings> {
  const linkTerm = (text: string, old: Iterable<number>): LinkPostings => ({
    term: toTerm(text),
    addDocsTo(docs): void {
      for (const doc of old) if (renumber(doc) >= 0) docs.push(renumber(doc));
    },
  });
  let node = 0;
  for (const [url, firstLabel, labels, docs, redirects] of shard.nodes) {
    if (droppedNodes.has(node++)) continue;
    yield linkTerm(url + ROLE.own, docs);
    yield linkTerm(url + ROLE.redirect, redirects);
    for (let label = firstLabel; label < firstLabel + labels; label++) {
      yield linkTerm(url + ROLE.link + shard.anchors.inOrder(label), shard.sources.inOrder(label).sources);
    }
  }
}

/** Writes a shard's text file: its documents, and the postings and positions of their terms. */
export function writeText(file: ShardFileWriter, sources: MergeSource[], documents: number): void {
  const pages = new TableWriter(file, "pages", ROWS.pages);
  const columns = emptyColumns(documents);
  for (const source of sources) {
    for (const document of source.documents) {
      for (const name of COLUMN_NAMES) columns[name][pages.count] = document[name];
      pages.add(document.row);
    }
  }
  pages.flush();
  for (const [index, name] of COLUMN_NAMES.entries()) {
    file.append("columns", index, compress(new Uint8Array(columns[name].buffer), 1));
  }
  const batches = sources.map((source) => source.batches);
  writeList(file, batches, columns);
  file.finish({ pages: pages.count });
}

const RUN_LABELS = 2 ** 20;

/** Writes a shard's links file: every URL with the links to it, and a mixed list of their anchor texts. */
function writeLinks(file: ShardFileWriter, sources: MergeSource[], scratchDirectory: string): void {
  const writer = new LinksWriter(file, scratchDirectory);
  let term: Term = "";
  let docs: number[] = [];
  const linkTerms = sources.map((source) => source.linkTerms);
  for (const linkTerm of mergeSorted(linkTerms, byTerm)) {
    if (linkTerm.term !== term && docs.length > 0) {
      writer.add(term, docs);
      docs = [];
    }
    term = linkTerm.term;
    linkTerm.addDocsTo(docs);
  }
  if (docs.length > 0) writer.add(term, docs);
  writer.finish();
}

class LinksWriter {
  readonly #nodes: TableWriter<NodeRow>;
  readonly #sources: TableWriter<SourcesRow>;
  readonly #anchors: TableWriter<string>;
  readonly #runs: Iterable<PostingBatch>[] = [];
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
    this.#nodes = new TableWriter(file, "nodes", ROWS.nodes);
    this.#sources = new TableWriter(file, "sources", ROWS.sources);
    this.#anchors = new TableWriter(file, "anchors", ROWS.anchors);
  }

  /** Takes each link term once, in order, with all the documents that have it. */
  add(linkTerm: Term, docs: number[]): void {
    const { url, role, anchor } = splitLinkTerm(linkTerm);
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
    this.#runs.push(readRunPostings(path, this.#sources.count - this.#inverter.documents));
    this.#inverter.flush(path);
  }
}
