// A run's postings are plain varints, which are quicker to write and read than the list's codes. For
// each term: its length, its postings' length, its bytes; then for each posting the gap from the last
// document, its detail, and the gaps between its positions.
import { ByteReader, ByteWriter } from "../files/bytes.js";
import { frequencyOf, type Piece, type PostingSink, type Renumber } from "../lists/format.js";
import type { Term } from "../words/terms.js";
import { readFrames, writeFrames } from "./run-file.js";

const FRAME_BYTES = 64 * 1024;

/** `encode` writes the postings of the term at an index of the sorted `terms`. */
export function writePieces(
  path: string,
  terms: Term[],
  encode: (index: number, out: ByteWriter) => void,
): void {
  function* frames(): Generator<Uint8Array> {
    const [frame, postings] = [new ByteWriter(), new ByteWriter()];
    for (const [index, term] of terms.entries()) {
      encode(index, postings);
      frame.varint(term.length);
      frame.varint(postings.length);
      frame.latin1(term);
      frame.take(postings);
      if (frame.length >= FRAME_BYTES) yield frame.drain();
    }
    if (frame.length > 0) yield frame.drain();
  }
  writeFrames(path, frames());
}

class RunPiece extends ByteReader implements Piece {
  term: Term = "";
  #end = 0;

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

  pour(sink: PostingSink, renumber: Renumber): void {
    for (let doc = 0; this.at < this.#end; ) {
      doc += this.varint();
      const detail = this.varint();
      const gaps = sink.roomForGaps(frequencyOf(detail));
      for (let i = sink.gapCount, end = i + frequencyOf(detail); i < end; i++) gaps[i] = this.varint();
      sink.add(renumber(doc), detail);
    }
  }
}

export function* readPieces(path: string): Generator<Piece> {
  for (const frame of readFrames(path)) for (const piece = new RunPiece(frame); piece.next(); ) yield piece;
}
