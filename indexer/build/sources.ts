import type { Piece, Renumber } from "../lists/format.js";
import { COLUMN_NAMES, type Document, type LinkedUrl } from "../shards/rows.js";
import { Shard, type ShardPaths } from "../shards/shard.js";
import type { Run } from "./run-builder.js";
import { readRows } from "./run-file.js";
import { readPieces } from "./run-postings.js";

/** What a shard is written from: a sorted run, or an older shard. Each part is read at most once. */
export interface Source {
  renumber: Renumber;
  documents: Iterable<Document>;
  /** In term order. */
  pieces: Iterable<Piece>;
  /** In URL order. */
  urls: Iterable<LinkedUrl>;
  close?(): Promise<void>;
}

/** A source as it is named to another thread. */
export type SourcePlan =
  { run: Run; base: number } | { shard: ShardPaths; numbers: Int32Array; droppedNodes: Set<number> };

export function openSource(plan: SourcePlan): Source {
  if ("run" in plan) {
    const { run, base } = plan;
    return {
      renumber: (doc) => base + doc,
      documents: readRows(`${run.path}.pages`),
      pieces: readPieces(`${run.path}.text`),
      urls: readRows(`${run.path}.links`),
    };
  }
  const shard = new Shard(plan.shard);
  const { numbers, droppedNodes } = plan;
  return {
    renumber: (doc) => numbers[doc],
    documents: documentsOf(shard),
    pieces: shard.text.pieces(),
    urls: urlsOf(shard, droppedNodes),
    close: () => shard.close(),
  };
}

function* documentsOf({ pages, columns }: Shard): Generator<Document> {
  let doc = 0;
  for (const row of pages) {
    const document = { row } as Document;
    for (const name of COLUMN_NAMES) document[name] = columns[name][doc];
    yield document;
    doc++;
  }
}

function* urlsOf(shard: Shard, droppedNodes: Set<number>): Generator<LinkedUrl> {
  const anchors = shard.anchors[Symbol.iterator]();
  const sources = shard.sources[Symbol.iterator]();
  let node = 0;
  for (const [url, , labelCount, docs, redirects] of shard.nodes) {
    const labels: LinkedUrl[3] = [];
    for (let i = 0; i < labelCount; i++) labels.push([anchors.next().value, sources.next().value.sources]);
    if (!droppedNodes.has(node++)) yield [url, docs, redirects, labels];
  }
}
