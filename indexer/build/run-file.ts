// The scratch files that hold sorted runs: length-prefixed frames, written once and read once, in order.
import { closeSync, openSync, readSync, writeFileSync } from "node:fs";
import type { Link } from "../../page/content.js";
import { ByteReader } from "../files/bytes.js";
import { frequencyOf, type PostingBatch, type PostingSink } from "../lists/format.js";
import { clip, MAX_ANCHOR_LENGTH } from "../shards/schema.js";
import { fromTerm, type Term } from "../words/terms.js";

// Sorted runs are scratch files of length-prefixed frames, written once and read once, in order.

const ROWS_PER_FRAME = 256;

export function writeFrames(path: string, frames: Iterable<Uint8Array>): void {
  const descriptor = openSync(path, "w");
  try {
    for (const frame of frames) {
      writeFileSync(descriptor, Uint32Array.of(frame.length));
      writeFileSync(descriptor, frame);
    }
  } finally {
    closeSync(descriptor);
  }
}

function* readFrames(path: string): Generator<Buffer> {
  const descriptor = openSync(path, "r");
  try {
    for (const length = new Uint32Array(1); readSync(descriptor, length) > 0; ) {
      const frame = Buffer.allocUnsafeSlow(length[0]);
      if (readSync(descriptor, frame) < frame.length) throw new Error(`the sorted run ${path} ends early`);
      yield frame;
    }
  } finally {
    closeSync(descriptor);
  }
}

export function writeRows<Row>(path: string, rows: readonly Row[]): void {
  function* frames(): Generator<Buffer> {
    for (let start = 0; start < rows.length; start += ROWS_PER_FRAME) {
      yield Buffer.from(JSON.stringify(rows.slice(start, start + ROWS_PER_FRAME)));
    }
  }
  writeFrames(path, frames());
}

export function* readRows<Row>(path: string): Generator<Row> {
  for (const frame of readFrames(path)) yield* JSON.parse(frame.toString()) as Row[];
}

// A run's postings are plain varints, which are quicker to write and read than the list's codes. For
// each term: its length, its postings' length, its bytes; then for each posting the gap from the last
// document, its detail, and the gaps between its positions. indexer/words/kernel/run.ts writes them.

class RunBatch extends ByteReader implements PostingBatch, LinkPostings {
  term: Term = "";
  #end = 0;

  constructor(
    frame: Buffer,
    readonly base: number,
  ) {
    super(frame);
  }

  next(): boolean {
    this.at = this.#end;
    if (this.at === this.bytes.length) return false;
    const termLength = this.varint();
    const postingsLength = this.varint();
    this.term = this.bytes.toString("latin1", this.at, this.at + termLength);
    this.at += termLength;
    this.#end = this.at + postingsLength;
    return true;
  }

  copyTo(sink: PostingSink): void {
    for (let doc = this.base; this.at < this.#end; ) {
      doc += this.varint();
      const detail = this.varint();
      const frequency = frequencyOf(detail);
      this.varints(sink.roomForGaps(frequency), sink.gapCount, frequency);
      sink.add(doc, detail);
    }
  }

  addDocsTo(docs: number[]): void {
    for (let doc = this.base; this.at < this.#end; ) {
      doc += this.varint();
      docs.push(doc);
      for (let gaps = frequencyOf(this.varint()); gaps > 0; gaps--) this.varint();
    }
  }
}

/** The run's documents are numbered from `base`. */
export function* readRunPostings(path: string, base: number): Generator<PostingBatch & LinkPostings> {
  for (const frame of readFrames(path))
    for (const batch = new RunBatch(frame, base); batch.next(); ) yield batch;
}

// Links are inverted as words are. A link term is a URL, a byte for its role in the document (its own URL, its
// redirect, or a link), and for a link the anchor text. No URL holds such a byte, so link terms sort by URL.

export const ROLE = { own: "\x01", redirect: "\x02", link: "\x03" } as const;

/** A link term and its documents. It is valid until its source yields the next. */
export interface LinkPostings {
  term: Term;
  /** Appends the documents that have the term, in order. */
  addDocsTo(docs: number[]): void;
}

/** A document's link terms, a line each. Links to the page itself are dropped. */
export function linkTermLines(url: string, redirect: string, links: readonly Link[]): string {
  let lines = `${url}${ROLE.own}\n`;
  if (redirect !== "") lines += `${redirect}${ROLE.redirect}\n`;
  for (const link of links) {
    if (link.url !== url) lines += `${link.url}${ROLE.link}${clip(link.anchor, MAX_ANCHOR_LENGTH)}\n`;
  }
  return lines;
}

export function splitLinkTerm(term: Term): { url: string; role: string; anchor: string } {
  const text = fromTerm(term);
  let at = 0;
  while (text.charCodeAt(at) > ROLE.link.charCodeAt(0)) at++;
  return { url: text.slice(0, at), role: text[at], anchor: text.slice(at + 1) };
}
