import type { Piece, Renumber } from "../lists/format.js";
import { COLUMN_NAMES, type Document } from "../shards/rows.js";
import { Shard, type ShardPaths } from "../shards/shard.js";
import { toTerm } from "../words/terms.js";
import { type Mention, ROLE } from "./mentions.js";
import type { Run } from "./run-builder.js";
import { readRows } from "./run-file.js";
import { readPieces } from "./run-postings.js";

/** What a shard is written from: a sorted run, or an older shard. Each part is read at most once. */
export interface Source {
  documents: Iterable<Document>;
  /** These two are in term order, and give the documents' new numbers. */
  pieces: Iterable<Piece>;
  mentions: Iterable<Mention>;
  close?(): Promise<void>;
}

/** A source as it is named to another thread. */
export type SourcePlan =
  { run: Run; base: number } | { shard: ShardPaths; numbers: Int32Array; droppedNodes: Set<number> };

export function openSource(plan: SourcePlan): Source {
  if ("run" in plan) {
    const { run, base } = plan;
    return {
      documents: readRows(`${run.path}.pages`),
      pieces: readPieces(`${run.path}.text`, base),
      mentions: readPieces(`${run.path}.links`, base),
    };
  }
  const shard = new Shard(plan.shard);
  const renumber: Renumber = (doc) => plan.numbers[doc];
  return {
    documents: documentsOf(shard, renumber),
    pieces: shard.text.pieces(renumber),
    mentions: mentionsOf(shard, renumber, plan.droppedNodes),
    close: () => shard.close(),
  };
}

function* documentsOf({ pages, columns }: Shard, renumber: Renumber): Generator<Document> {
  let doc = 0;
  for (const row of pages) {
    const document = { row } as Document;
    for (const name of COLUMN_NAMES) document[name] = columns[name][doc];
    if (renumber(doc++) >= 0) yield document;
  }
}

function* mentionsOf(shard: Shard, renumber: Renumber, droppedNodes: Set<number>): Generator<Mention> {
  const mention = (text: string, old: Iterable<number>): Mention => ({
    term: toTerm(text),
    addDocsTo(docs): void {
      for (const doc of old) if (renumber(doc) >= 0) docs.push(renumber(doc));
    },
  });
  let node = 0;
  for (const [url, firstLabel, labels, docs, redirects] of shard.nodes) {
    if (droppedNodes.has(node++)) continue;
    yield mention(url + ROLE.own, docs);
    yield mention(url + ROLE.redirect, redirects);
    for (let label = firstLabel; label < firstLabel + labels; label++) {
      yield mention(url + ROLE.link + shard.anchors.inOrder(label), shard.sources.inOrder(label).sources);
    }
  }
}
