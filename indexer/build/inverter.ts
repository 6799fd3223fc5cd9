import { Kernel } from "../words/kernel.js";
import { writeFrames } from "./run-file.js";

/** A run is written once it has this many tokens or its vocabulary this size, which bounds a thread's memory. */
const RUN_TOKENS = 2 ** 21;
const RUN_VOCABULARY_BYTES = 32 * 2 ** 20;

/** Gathers documents as term numbers, then sorts those into a run of postings. */
export class Inverter {
  documents = 0;
  readonly #kernel = new Kernel();
  readonly #calls = this.#kernel.calls;

  /** A vocabulary smaller than `keptBytes` is kept for the next run, which saves stemming its words again. */
  constructor(readonly keptBytes = 0.75 * RUN_VOCABULARY_BYTES) {}

  get isFull(): boolean {
    return this.#calls.tokenCount() >= RUN_TOKENS || this.#calls.vocabularyBytes() >= RUN_VOCABULARY_BYTES;
  }

  /** The position of the current document's next token. */
  get position(): number {
    return this.#calls.position();
  }

  /** Adds the words of a text, and tells how many were not stop words. */
  addWords(text: Uint8Array | string, field: "text" | "url" = "text"): number {
    return this.#calls.addWords(this.#kernel.load(text), field === "url" ? 1 : 0);
  }

  /** Adds each line as one term. Every line ends in a newline, and none holds a NUL. */
  addLines(lines: Uint8Array | string): void {
    this.#calls.addLines(this.#kernel.load(lines));
  }

  /** Leaves more positions empty than a phrase can span. */
  addBreak(): void {
    this.#calls.addEmptyPosition();
    this.#calls.addEmptyPosition();
  }

  endDocument(titleLength = 0): void {
    this.#calls.endDocument(titleLength);
    this.documents++;
  }

  /** Writes the sorted run, in which documents are numbered from 0, and starts the next. */
  flush(path: string): void {
    this.#calls.sortRun();
    writeFrames(path, this.#frames());
    this.#calls.clearDocuments();
    this.documents = 0;
    if (this.#calls.vocabularyBytes() >= this.keptBytes) this.#calls.forgetTerms();
  }

  *#frames(): Generator<Uint8Array> {
    for (let length = this.#calls.nextFrame(); length > 0; length = this.#calls.nextFrame()) {
      const address = this.#calls.frameAddress();
      yield this.#kernel.memory.subarray(address, address + length);
    }
  }
}
