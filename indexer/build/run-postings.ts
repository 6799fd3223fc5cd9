// A run's postings are plain varints, which are quicker to write and read than the list's codes. For
// each term: its length, its postings' length, its bytes; then for each posting the gap from the last
// document, its detail, and the gaps between its positions. indexer/words/kernel/run.ts writes them.
import { ByteReader } from "../files/bytes.js";
import { frequencyOf, type Piece, type PostingSink } from "../lists/format.js";
import type { Term } from "../words/terms.js";
import type { Mention } from "./mentions.js";
import { readFrames } from "./run-file.js";

class RunPiece extends ByteReader implements Piece, Mention {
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

  pour(sink: PostingSink): void {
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
export function* readPieces(path: string, base: number): Generator<Piece & Mention> {
  for (const frame of readFrames(path))
    for (const piece = new RunPiece(frame, base); piece.next(); ) yield piece;
}
